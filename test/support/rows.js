import { join } from 'node:path';
import Libsql from 'libsql';
import { sql } from './postgres.js';

/** Runs SQL on a site's database, behind the service's back. */
export async function query({ cwd, env }, text) {
  if (env.DATABASE_URL) return sql(env.DATABASE_URL, text);
  const database = new Libsql(join(cwd, 'data/tokenwright.db'), { timeout: 5000 });
  try {
    return /^(SELECT|PRAGMA)/.test(text) ? database.prepare(text).all() : database.exec(text);
  } finally {
    database.close();
  }
}

export const countRows = async (site, table) =>
  Number((await query(site, `SELECT count(*) AS n FROM ${table}`))[0].n);

/** `columns` is SQL over the counter `n`, which runs from 1. */
export function insertMany(site, table, count, columns) {
  const counter = `WITH RECURSIVE counter(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counter WHERE n < ${count})`;
  return query(
    site,
    `${counter} INSERT INTO ${table} (${Object.keys(columns)}) SELECT ${Object.values(columns)} FROM counter`,
  );
}
