import { readdirSync, readFileSync } from 'node:fs';
import { TokenwrightError } from '../errors.js';
import type { Driver } from './database.js';

/** Applies the SQL files in prisma/migrations that are not yet recorded, all in one transaction. */
export async function migrate(driver: Driver): Promise<void> {
  const folder = new URL(`../../prisma/migrations/${driver.kind}/`, import.meta.url);
  const names = readdirSync(folder)
    .filter((name) => name.endsWith('.sql'))
    .sort();
  await driver.migrate(async (queries) => {
    await queries.$executeRaw`CREATE TABLE IF NOT EXISTS tw_migrations (name TEXT NOT NULL PRIMARY KEY)`;
    const applied = (await queries.$queryRaw<{ name: string }[]>`SELECT name FROM tw_migrations`).map(
      ({ name }) => name,
    );
    const unknown = applied.find((name) => !names.includes(name));
    if (unknown) {
      throw new TokenwrightError(
        'invalid_config',
        `The database has the migration ${unknown}, of a newer release. Run that release, or restore a backup.`,
      );
    }
    for (const name of names.filter((each) => !applied.includes(each))) {
      // A statement ends with a semicolon at the end of a line.
      for (const statement of readFileSync(new URL(name, folder), 'utf8').split(/;\s*$/m)) {
        if (statement.trim() !== '') await queries.$executeRawUnsafe(statement);
      }
      await queries.$executeRaw`INSERT INTO tw_migrations (name) VALUES (${name})`;
    }
  });
}
