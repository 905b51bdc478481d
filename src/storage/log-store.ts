import { randomBytes } from 'node:crypto';
import type { LogEntry, LogStore, NewEntry } from '../revocation/log.js';
import { type Database, numberOrNull, type Queries } from './database.js';

/**
 * Moves the head and locks it until the transaction ends, so positions become visible in order, with no gaps.
 * Every transaction takes its locks in one order: a user, then logins, then this.
 */
export async function advanceHead(queries: Queries, by: number): Promise<number> {
  const head = await queries.logHead.update({ where: { id: 1 }, data: { position: { increment: by } } });
  return Number(head.position);
}

export async function appendEntries(queries: Queries, entries: NewEntry[]): Promise<void> {
  const first = (await advanceHead(queries, entries.length)) - entries.length + 1;
  const stamp = randomBytes(9).toString('base64url');
  await queries.logEntry.createMany({
    data: entries.map((entry, index) => ({ ...entry, stamp, position: first + index })),
  });
}

export function logStore(database: Database): LogStore {
  return {
    append: (entries) => database.write((queries) => appendEntries(queries, entries)),

    async readFrom(position, limit) {
      const rows = await database.read((queries) =>
        queries.logEntry.findMany({
          where: { position: { gte: position } },
          orderBy: { position: 'asc' },
          take: limit,
        }),
      );
      return rows.map((row) => ({
        position: Number(row.position),
        stamp: row.stamp,
        kind: row.kind as LogEntry['kind'],
        target: row.target,
        cutoff: numberOrNull(row.cutoff),
        expiresAt: numberOrNull(row.expiresAt),
      }));
    },
  };
}
