import type { Counter, ThrottleStore } from '../users/throttle.js';
import type { Database } from './database.js';
import type { Throttle as CounterRow } from './generated/postgresql/client.js';

const toCounter = (row: CounterRow): Counter => ({ ...row, expiresAt: Number(row.expiresAt) });

export function throttleStore(database: Database): ThrottleStore {
  const { bulk } = database;
  const wanted = `SELECT * FROM ${bulk.table('tw_throttles')} WHERE id IN (SELECT item.value ->> 0 FROM ${bulk.items})`;
  return {
    async read(ids, now) {
      const rows = await database.select<[string, number, number]>(
        ['id', 'failures', 'expires_at'],
        wanted,
        JSON.stringify(ids.map((id) => [id])),
      );
      return rows
        .map(([id, failures, expiresAt]) => ({ id, failures, expiresAt }))
        .filter(({ expiresAt }) => expiresAt > now);
    },

    increment: (ids, now, expiresAt) =>
      database.write(async ({ throttle }) => {
        const counters = [];
        for (const id of ids) {
          await throttle.deleteMany({ where: { id, expiresAt: { lte: now } } });
          // With this shape Prisma sends one INSERT … ON CONFLICT, which is atomic.
          counters.push(
            await throttle.upsert({
              where: { id },
              create: { id, failures: 1, expiresAt },
              update: { failures: { increment: 1 } },
            }),
          );
        }
        return counters.map(toCounter);
      }),

    async clear(id) {
      await database.write(({ throttle }) => throttle.deleteMany({ where: { id } }));
    },
  };
}
