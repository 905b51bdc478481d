import { later, type Login, type LoginStore, type StoredRefreshToken } from '../guards/login-store.js';
import type { JsonObject } from '../json.js';
import { loginDigest, type NewEntry, revokedEntry } from '../revocation/log.js';
import type { Columns } from './bulk.js';
import { type Database, numberOrNull, type Queries } from './database.js';
import type { Raw } from './direct.js';
import type { Login as LoginRow, Prisma } from './generated/postgresql/client.js';
import { appendEntries } from './log-store.js';

const MOST_LISTED = 1000;

const COLUMNS: Columns = {
  id: 'TEXT',
  provider: 'TEXT',
  user_id: 'TEXT',
  guard: 'TEXT',
  fingerprint_hash: 'TEXT',
  claims: 'TEXT',
  address: 'TEXT',
  user_agent: 'TEXT',
  created_at: 'BIGINT',
  refreshed_at: 'BIGINT',
  tokens_expire_at: 'BIGINT',
  expires_at: 'BIGINT',
};

function toRow(login: Login): unknown[] {
  const { id, provider, userId, guard, fingerprintHash, claims, address, userAgent } = login;
  const times = [login.createdAt, login.refreshedAt, login.tokensExpireAt, login.expiresAt];
  return [id, provider, userId, guard, fingerprintHash, JSON.stringify(claims), address, userAgent, ...times];
}

function toLogin(row: LoginRow): Login {
  return {
    ...row,
    claims: JSON.parse(row.claims) as JsonObject,
    createdAt: Number(row.createdAt),
    refreshedAt: Number(row.refreshedAt),
    tokensExpireAt: numberOrNull(row.tokensExpireAt),
    expiresAt: numberOrNull(row.expiresAt),
  };
}

/** An update that changes nothing takes the rows' locks, and returns what the last holder left. */
function lockLogins(
  queries: Queries,
  where: Prisma.LoginWhereInput,
): Promise<Pick<LoginRow, 'id' | 'tokensExpireAt' | 'expiresAt'>[]> {
  return queries.login.updateManyAndReturn({
    where,
    data: { createdAt: { increment: 0 } },
    select: { id: true, tokensExpireAt: true, expiresAt: true },
  });
}

export async function lockUser(queries: Queries, where: Prisma.UserWhereInput): Promise<boolean> {
  return (await queries.user.updateMany({ where, data: { createdAt: { increment: 0 } } })).count > 0;
}

/** Returns the log entries that revoke their tokens. */
export async function deleteLogins(queries: Queries, where: Prisma.LoginWhereInput): Promise<NewEntry[]> {
  const logins = await lockLogins(queries, where);
  await queries.login.deleteMany({ where });
  return logins.map(({ id, tokensExpireAt }) => revokedEntry(loginDigest(id), numberOrNull(tokensExpireAt)));
}

export function loginStore(database: Database): LoginStore {
  const { bulk } = database;
  const stampAt = Object.keys(COLUMNS).length;
  const userIsUnchanged = `EXISTS (SELECT 1 FROM ${bulk.table('tw_users')} WHERE provider = item.value ->> 1 AND id = item.value ->> 2
    AND password_stamp = item.value ->> ${stampAt} AND NOT disabled ${bulk.dialect.shareLock})`;
  const addRefreshToken = (
    queries: Raw,
    loginId: string,
    { hash, expiresAt }: StoredRefreshToken,
  ): Promise<number> =>
    bulk.insert(queries, 'tw_refresh_tokens', { hash: 'TEXT', login_id: 'TEXT', expires_at: 'BIGINT' }, [
      [hash, loginId, expiresAt],
    ]);

  return {
    create: (login, passwordStamp, refreshToken) =>
      database.writeDirectly(async (queries) => {
        if (
          (await bulk.insert(
            queries,
            'tw_logins',
            COLUMNS,
            [[...toRow(login), passwordStamp]],
            userIsUnchanged,
          )) === 0
        )
          return false;
        if (refreshToken) await addRefreshToken(queries, login.id, refreshToken);
        return true;
      }),

    async find(id) {
      const row = await database.read((queries) => queries.login.findUnique({ where: { id } }));
      return row ? toLogin(row) : undefined;
    },

    async findByRefreshToken(hash) {
      const row = await database.read((queries) =>
        queries.refreshToken.findUnique({ where: { hash }, include: { login: true } }),
      );
      // Prisma reads the login in a second query, by when it may have ended.
      return row?.login
        ? { login: toLogin(row.login), expiresAt: Number(row.expiresAt), usedAt: numberOrNull(row.usedAt) }
        : undefined;
    },

    async listOf({ provider, id }, now) {
      const where = { provider, userId: id, OR: [{ expiresAt: null }, { expiresAt: { gt: now } }] };
      const rows = await database.read((queries) =>
        queries.login.findMany({ where, orderBy: { createdAt: 'desc' }, take: MOST_LISTED }),
      );
      return rows.map(toLogin);
    },

    rotate: ({ loginId, spentHash, successor, tokensExpireAt, now, graceMs }) =>
      database.write(async (queries) => {
        const [login] = await lockLogins(queries, { id: loginId });
        const spent = login && (await queries.refreshToken.findUnique({ where: { hash: spentHash } }));
        if (!login || !spent) return 'gone';
        if (spent.usedAt === null) {
          await queries.refreshToken.updateMany({ where: { hash: spentHash }, data: { usedAt: now } });
          await addRefreshToken(queries, loginId, successor);
        } else if (Math.max(0, now - Number(spent.usedAt)) >= graceMs) return 'reused';
        const lastToken = later(numberOrNull(login.tokensExpireAt), tokensExpireAt);
        const expiresAt = later(later(numberOrNull(login.expiresAt), lastToken), successor.expiresAt);
        await queries.login.updateMany({
          where: { id: loginId },
          data: { refreshedAt: now, tokensExpireAt: lastToken, expiresAt },
        });
        return 'rotated';
      }),

    end: (id) =>
      database.write(async (queries) => {
        const entries = await deleteLogins(queries, { id });
        if (entries.length > 0) await appendEntries(database.bulk, queries, entries);
        return entries.length > 0;
      }),
  };
}
