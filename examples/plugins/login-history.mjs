// Event listeners: one guard's logins and logouts go to a file. Config:
//
//   plugins: [{ path: ./login-history.mjs, options: { file: /var/log/logins.jsonl }, guards: [api] }]
import { appendFile } from 'node:fs/promises';

/** @type {import('tokenwright').PluginModule<{ file: string }>} */
export default ({ file }) => {
  const record = (event) => (details) => appendFile(file, `${JSON.stringify({ event, ...details })}\n`);
  return { listeners: { login: record('login'), logout: record('logout') } };
};
