import { rmSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { codeBlocks } from '../support/docs.js';
import { newDatabase } from '../support/postgres.js';
import { startProcess } from '../support/process.js';
import { newSite, onBothDatabases } from '../support/site.js';
import { mustExecute } from '../support/system.js';

const [backUpSqlite, restoreSqlite, backUpPostgresql, restorePostgresql] = codeBlocks(
  'docs/operations.md',
  'sh',
  'Backup and restore',
);

onBothDatabases(
  t,
  'a backup taken as the docs say restores, with tokens and revocations intact',
  async (t, database) => {
    const isSqlite = database === 'sqlite';
    const site = await newSite(t, { database, env: isSqlite ? { TOKENWRIGHT_SECRET: '' } : {} });
    const shell = (script) => mustExecute('bash', ['-ec', script], site);
    const before = await startProcess(t, site);
    await before.addUser();
    const [live, ended] = [await before.logIn(), await before.logIn()];
    await before.post('/logout', {}, { as: ended });
    await shell(isSqlite ? backUpSqlite : backUpPostgresql);
    await before.stop();

    if (isSqlite) rmSync(join(site.cwd, 'data'), { recursive: true });
    else site.env.DATABASE_URL = await newDatabase(t);
    await shell(isSqlite ? restoreSqlite : restorePostgresql);
    const after = await startProcess(t, site);
    t.strictSame(
      [await after.verdict(live), await after.verdict(ended), (await after.refresh(live)).status],
      ['valid', 'revoked', 200],
    );
    await after.post('/logout', {}, { as: live });
    t.strictSame([await after.verdict(live), await after.verdict(await after.logIn())], ['revoked', 'valid']);
  },
);
