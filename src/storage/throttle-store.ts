import type { ThrottleStore } from '../users/throttle.js';
import type { Database } from './database.js';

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

    increment: (id, now, expiresAt) =>
      database.write(async ({ throttle }) => {
        await throttle.deleteMany({ where: { id, expiresAt: { lte: now } } });
        // With this shape Prisma sends one INSERT … ON CONFLICT, which is atomic.
        const row = await throttle.upsert({
          where: { id },
          create: { id, failures: 1, expiresAt },
          update: { failures: { increment: 1 } },
        });
        return { ...row, expiresAt: Number(row.expiresAt) };
      }),

    async clear(id) {
      await database.write(({ throttle }) => throttle.deleteMany({ where: { id } }));
    },
  };
}
