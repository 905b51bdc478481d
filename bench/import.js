// The time and the peak memory of `user import`: node bench/import.js
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { launch, MAIN } from '../test/support/process.js';
import { DATABASES, newSite } from '../test/support/site.js';
import { times } from '../test/support/system.js';
import { memoryOf, Scope } from './harness.js';

async function measure(scope, database, count) {
  const site = await newSite(scope, { database, files: { 'users.csv': 'id,name,email,password\n' } });
  const row = (id) =>
    `${id},"User ${id}",${crypto.randomUUID().slice(0, 13)}@example.com,$2y$10$${'a'.repeat(53)}\n`;
  for (let done = 0; done < count; done += 10_000)
    appendFileSync(join(site.cwd, 'users.csv'), times(10_000, (index) => row(done + index)).join(''));

  const began = performance.now();
  const { child, output } = launch(scope, process.execPath, [MAIN, 'user', 'import', 'users.csv'], site);
  let peak;
  while (child.exitCode === null && child.signalCode === null && performance.now() - began < 600_000) {
    try {
      peak = memoryOf(child.pid, 'VmHWM');
    } catch {
      // It has just ended.
    }
    await setTimeout(50);
  }
  if (child.exitCode !== 0 || !output().includes(`${count} imported, 0 already there`))
    throw new Error(output());
  console.log(
    `${database}: ${count} users in ${((performance.now() - began) / 1000).toFixed(1)} s, at most ${peak.toFixed(0)} MB`,
  );
}

for (const database of DATABASES)
  for (const count of [100_000, 1_000_000]) await Scope.run((scope) => measure(scope, database, count));
