import { randomBytes } from 'node:crypto';
import type { LogEntry, LogStore, NewEntry } from '../revocation/log.js';
import type { Bulk, Columns } from './bulk.js';
import type { Database, Queries } from './database.js';

const COLUMNS: Columns = {
  position: 'BIGINT',
  stamp: 'TEXT',
  kind: 'TEXT',
  target: 'TEXT',
  cutoff: 'BIGINT',
  expires_at: 'BIGINT',
};
type Row = [number, string, LogEntry['kind'], string, number | null, number | null];

/**
 * Moves the head and locks it until the transaction ends, so positions become visible in order, with no gaps.
 * Every transaction takes its locks in one order: a user, then logins, then this.
 */
export async function advanceHead(queries: Queries, by: number): Promise<number> {
  const head = await queries.logHead.update({ where: { id: 1 }, data: { position: { increment: by } } });
  return Number(head.position);
}

export async function appendEntries(bulk: Bulk, queries: Queries, entries: NewEntry[]): Promise<void> {
  const first = (await advanceHead(queries, entries.length)) - entries.length + 1;
  const stamp = randomBytes(9).toString('base64url');
  const rows = entries.map(({ kind, target, cutoff, expiresAt }, index): Row => [
    first + index,
    stamp,
    kind,
    target,
    cutoff,
    expiresAt,
  ]);
  await bulk.insert(queries, 'tw_log', COLUMNS, rows);
}

export function logStore(database: Database): LogStore {
  const { bulk } = database;
  const { parameter } = bulk.dialect;
  const page = `SELECT * FROM ${bulk.table('tw_log')} WHERE position >= ${parameter(1)} ORDER BY position LIMIT ${parameter(2)}`;
  return {
    append: (entries) => database.write((queries) => appendEntries(bulk, queries, entries)),

    async readFrom(from, limit) {
      const rows = await database.select<Row>(Object.keys(COLUMNS), page, from, limit);
      return rows
        .map(([position, stamp, kind, target, cutoff, expiresAt]) => ({
          position,
          stamp,
          kind,
          target,
          cutoff,
          expiresAt,
        }))
        .sort((a, b) => a.position - b.position);
    },
  };
}
