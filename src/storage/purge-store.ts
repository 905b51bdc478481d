import type { PurgeStore } from '../housekeeping.js';
import type { Database, Queries } from './database.js';

type Expired = { expiresAt: { lt: number } };

export function purgeStore(database: Database): PurgeStore {
  /** The delete repeats the condition, as a row may have been renewed since it was found. */
  const batch =
    (run: (queries: Queries, expired: Expired, take: number) => Promise<{ count: number }>) =>
    async (before: number, limit: number): Promise<number> =>
      (await database.write((queries) => run(queries, { expiresAt: { lt: before } }, limit))).count;

  return {
    refreshTokens: batch(async ({ refreshToken }, where, take) => {
      const rows = await refreshToken.findMany({
        where,
        take,
        orderBy: { expiresAt: 'asc' },
        select: { hash: true },
      });
      return refreshToken.deleteMany({ where: { ...where, hash: { in: rows.map(({ hash }) => hash) } } });
    }),

    logins: batch(async ({ login }, where, take) => {
      const rows = await login.findMany({ where, take, orderBy: { expiresAt: 'asc' }, select: { id: true } });
      return login.deleteMany({ where: { ...where, id: { in: rows.map(({ id }) => id) } } });
    }),

    throttles: batch(async ({ throttle }, where, take) => {
      const rows = await throttle.findMany({
        where,
        take,
        orderBy: { expiresAt: 'asc' },
        select: { id: true },
      });
      return throttle.deleteMany({ where: { ...where, id: { in: rows.map(({ id }) => id) } } });
    }),

    revocations: batch(async ({ logEntry, logHead }, expired, take) => {
      // The newest entry stays: replicas recognise the log by it.
      const head = await logHead.findUniqueOrThrow({ where: { id: 1 } });
      const where = { ...expired, position: { not: head.position } };
      const rows = await logEntry.findMany({
        where,
        take,
        orderBy: { expiresAt: 'asc' },
        select: { position: true },
      });
      const positions = rows.map(({ position }) => position).filter((position) => position < head.position);
      return logEntry.deleteMany({ where: { position: { in: positions } } });
    }),
  };
}
