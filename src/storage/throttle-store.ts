import type { Counter, ThrottleStore } from '../users/throttle.js';
import type { Database } from './database.js';
import type { Throttle as CounterRow } from './generated/postgresql/client.js';

const toCounter = (row: CounterRow): Counter => ({ ...row, expiresAt: Number(row.expiresAt) });

export function throttleStore(database: Database): ThrottleStore {
  return {
    async read(ids, now) {
      const rows = await database.read(({ throttle }) =>
        throttle.findMany({ where: { id: { in: ids }, expiresAt: { gt: now } } }),
      );
      return rows.map(toCounter);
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
