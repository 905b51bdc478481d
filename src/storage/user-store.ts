import { TokenwrightError } from '../errors.js';
import type { JsonObject } from '../json.js';
import type { Consequences, UserChanges, UserStore } from '../users/user-store.js';
import { type Account, emailKey, type UserRef } from '../users/user.js';
import type { Database, Queries } from './database.js';
import type { Prisma, User as UserRow } from './generated/postgresql/client.js';
import { appendEntries } from './log-store.js';
import { deleteLogins, lockUser } from './login-store.js';

function toAccount({ provider, id, email, name, disabled, ...row }: UserRow): Account {
  return {
    user: {
      provider,
      id,
      email,
      name,
      disabled,
      claims: JSON.parse(row.claims) as JsonObject,
      createdAt: Number(row.createdAt),
    },
    credential: { hash: row.passwordHash, imported: row.passwordImported, stamp: row.passwordStamp },
  };
}

/** Prisma leaves a column alone where its value is undefined. */
function toColumns({ credential, claims, ...plain }: UserChanges): Partial<Prisma.UserCreateManyInput> {
  return {
    ...plain,
    emailKey: plain.email && emailKey(plain.email),
    claims: claims && JSON.stringify(claims),
    passwordHash: credential?.hash,
    passwordImported: credential?.imported,
    passwordStamp: credential?.stamp,
  };
}

const toRow = ({ user, credential }: Account): Prisma.UserCreateManyInput =>
  toColumns({ ...user, credential }) as Prisma.UserCreateManyInput;

const emailTaken = (): TokenwrightError =>
  new TokenwrightError('email_taken', 'A user with this email already exists.');

export function userStore(database: Database): UserStore {
async function commitConsequences(
  queries: Queries,
  { provider, id }: UserRef,
  { announcement, endLogins, keepLoginId }: Consequences,
): Promise<void> {
  const ended = endLogins
    ? await deleteLogins(queries, { provider, userId: id, id: { not: keepLoginId } })
    : [];
  await appendEntries(database.bulk, queries, [...ended, announcement]);
}

  async function find(where: Prisma.UserWhereUniqueInput): Promise<Account | undefined> {
    const row = await database.read((queries) => queries.user.findUnique({ where }));
    return row ? toAccount(row) : undefined;
  }

  const store: UserStore = {
    async create(account) {
      if (await database.writeUnique((queries) => queries.user.create({ data: toRow(account) }))) return;
      if (await store.findByEmail(account.user.provider, account.user.email)) throw emailTaken();
      throw new TokenwrightError('id_taken', 'A user with this id already exists.');
    },

    findById: ({ provider, id }) => find({ provider_id: { provider, id } }),

    findByEmail: (provider, email) => find({ provider_emailKey: { provider, emailKey: emailKey(email) } }),

    async list(provider, { email, after, limit }) {
      const where = {
        provider,
        emailKey: email === undefined ? undefined : emailKey(email),
        id: { gt: after },
      };
      const rows = await database.read((queries) =>
        queries.user.findMany({ where, orderBy: { id: 'asc' }, take: limit }),
      );
      return rows.map((row) => toAccount(row).user);
    },

    async update({ provider, id }, changes, consequences, ifStamp) {
      const written = await database.writeUnique(async (queries) => {
        const data = { ...toColumns(changes), createdAt: { increment: 0 } };
        const [row] = await queries.user.updateManyAndReturn({
          where: { provider, id, passwordStamp: ifStamp },
          data,
        });
        if (row) await commitConsequences(queries, row, consequences);
        return row && toAccount(row).user;
      });
      if (!written) throw emailTaken();
      return written.result;
    },

    delete: ({ provider, id }, announcement) =>
      database.write(async (queries) => {
        const { count } = await queries.user.deleteMany({ where: { provider, id } });
        if (count > 0) await commitConsequences(queries, { provider, id }, { announcement, endLogins: true });
        return count > 0;
      }),

    endLogins: ({ provider, id }, announcement) =>
      database.write(async (queries) => {
        await lockUser(queries, { provider, id });
        await commitConsequences(queries, { provider, id }, { announcement, endLogins: true });
      }),

    async upgradeHash({ provider, id }, credential) {
      const where = { provider, id, passwordStamp: credential.stamp, passwordImported: true };
      await database.write((queries) => queries.user.updateMany({ where, data: toColumns({ credential }) }));
    },
  };
  return store;
}
