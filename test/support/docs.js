import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../scripts/project.js';

export const projectFile = (path) => readFileSync(join(root, path), 'utf8');

/** The fenced blocks of a page, or of one of its sections. */
export function codeBlocks(page, language, heading) {
  const text = projectFile(page);
  const section = heading ? text.split(/^##+ /m).find((each) => each.startsWith(`${heading}\n`)) : text;
  return [...section.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms'))].map(
    (match) => match[1],
  );
}
