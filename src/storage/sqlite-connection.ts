import Libsql from 'libsql';
import { LRUCache } from 'lru-cache';

interface Result {
  columns: string[];
  columnTypes: string[];
  rows: unknown[];
  rowsAffected: number;
}

type Prepared = { statement: Libsql.Statement } & Pick<Result, 'columns' | 'columnTypes'>;

/**
 * The part of a libsql client that Prisma's adapter calls, on one lasting connection. The stock client opens
 * a new one after every transaction, which loses the pragmas, and prepares each statement anew, which holds
 * native memory until the next garbage collection. The adapter lets only one call in at a time.
 */
export class SqliteConnection {
  readonly #database: Libsql.Database;
  readonly #prepared = new LRUCache<string, Prepared>({ max: 200 });

  constructor(
    path: string,
    private readonly options: { timeoutMs: number; onQuery(): void },
  ) {
    this.#database = new Libsql(path);
    this.#waitWhenBusy(options.timeoutMs);
    this.#database.exec(
      'PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA wal_autocheckpoint = 8000',
    );
  }

  execute({ sql, args }: { sql: string; args: unknown[] }): Result {
    this.options.onQuery();
    const { statement, columns, columnTypes } = this.#prepare(sql);
    const values = args.map((value) => (typeof value === 'boolean' ? Number(value) : value));
    try {
      if (columns.length === 0)
        return { columns, columnTypes, rows: [], rowsAffected: statement.run(values).changes };
      return { columns, columnTypes, rows: statement.all(values), rowsAffected: 0 };
    } catch (error) {
      this.#prepared.delete(sql);
      throw error;
    }
  }

  /** Takes the write lock or fails at once: waiting for it here would hold the event loop. */
  transaction(): this {
    this.#waitWhenBusy(0);
    try {
      this.#database.exec('BEGIN IMMEDIATE');
    } finally {
      this.#waitWhenBusy(this.options.timeoutMs);
    }
    return this;
  }

  commit(): void {
    try {
      this.#database.exec('COMMIT');
    } finally {
      this.rollback();
    }
  }

  rollback(): void {
    if (this.#database.inTransaction) this.#database.exec('ROLLBACK');
  }

  close(): void {
    this.#prepared.clear();
    this.#database.close();
  }

  #waitWhenBusy(milliseconds: number): void {
    this.#database.exec(`PRAGMA busy_timeout = ${milliseconds}`);
  }

  #prepare(sql: string): Prepared {
    const known = this.#prepared.get(sql);
    if (known) return known;
    const statement = this.#database.prepare(sql);
    const columns = statement.columns();
    if (columns.length > 0) statement.raw(true);
    const prepared = {
      statement,
      columns: columns.map(({ name }) => name),
      columnTypes: columns.map(({ type }) => type ?? ''),
    };
    this.#prepared.set(sql, prepared);
    return prepared;
  }
}
