// SQL sent straight to Prisma's driver adapter. The client's query pipeline costs more than the statement it
// sends, which matters on every login and every renewal of the lease.
import type { PrismaPg } from '@prisma/adapter-pg';

type Adapter = Pick<Awaited<ReturnType<PrismaPg['connect']>>, 'queryRaw' | 'executeRaw' | 'startTransaction'>;
type Queryable = Pick<Adapter, 'queryRaw' | 'executeRaw'>;
type Statement = Parameters<Adapter['queryRaw']>[0];

/** The raw calls of a Prisma transaction, so that the same code runs in either. */
export interface Raw {
  $executeRawUnsafe(sql: string, ...values: unknown[]): Promise<number>;
  $queryRawUnsafe(sql: string, ...values: unknown[]): Promise<unknown>;
}

function statementOf(sql: string, args: unknown[]): Statement {
  return { sql, args, argTypes: args.map(() => ({ scalarType: 'unknown', arity: 'scalar' })) };
}

export function rawOn(queryable: Queryable): Raw {
  return {
    $executeRawUnsafe: (sql, ...values) => queryable.executeRaw(statementOf(sql, values)),
    async $queryRawUnsafe(sql, ...values) {
      const { columnNames, rows } = await queryable.queryRaw(statementOf(sql, values));
      return rows.map((row) => Object.fromEntries(columnNames.map((name, index) => [name, row[index]])));
    },
  };
}

export async function transactOn<T>(adapter: Adapter, work: (raw: Raw) => Promise<T>): Promise<T> {
  const transaction = await adapter.startTransaction();
  const raw = rawOn(transaction);
  // One adapter sends COMMIT and ROLLBACK itself; the other only returns the connection.
  const send = async (sql: string): Promise<unknown> =>
    transaction.options.usePhantomQuery || raw.$executeRawUnsafe(sql);
  let result: T;
  try {
    result = await work(raw);
    await send('COMMIT');
  } catch (error) {
    await send('ROLLBACK').catch(() => undefined);
    await transaction.rollback();
    throw error;
  }
  await transaction.commit();
  return result;
}

/** Connects once, so that the Prisma client and direct statements share the connections. */
export async function connectShared<Connected>(factory: {
  connect(): Promise<Connected>;
}): Promise<Connected> {
  const adapter = await factory.connect();
  factory.connect = () => Promise.resolve(adapter);
  return adapter;
}
