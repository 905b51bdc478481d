import { setFlagsFromString } from 'node:v8';
import type { DatabaseLocation } from '../config/environment.js';
import { TokenwrightError } from '../errors.js';
import type { LoginStore } from '../guards/login-store.js';
import type { PurgeStore } from '../housekeeping.js';
import type { KeyStore } from '../keys/schedule.js';
import type { SecretStore } from '../keys/stored-secret.js';
import type { LogStore } from '../revocation/log.js';
import type { ImportStore } from '../users/import/importer.js';
import type { ThrottleStore } from '../users/throttle.js';
import type { UserStore } from '../users/user-store.js';
import { causeOf, Database, type Driver, type DriverOptions } from './database.js';
import { importStore } from './import-store.js';
import { keyStore, secretStore } from './key-store.js';
import { logStore } from './log-store.js';
import { loginStore } from './login-store.js';
import { migrate } from './migrations.js';
import { purgeStore } from './purge-store.js';
import { throttleStore } from './throttle-store.js';
import { userStore } from './user-store.js';

export interface Storage {
  users: UserStore;
  imports: ImportStore;
  logins: LoginStore;
  throttles: ThrottleStore;
  log: LogStore;
  keys: KeyStore;
  secrets: SecretStore;
  purge: PurgeStore;
  /** Statements sent so far. */
  queryCount(): number;
  close(): Promise<void>;
}

/** Each client brings its own query compiler, so only the one in use is loaded. */
async function openDriver(location: DatabaseLocation, options: DriverOptions): Promise<Driver> {
  // Optimising that WebAssembly costs a second of CPU and 60 MB, and gains nothing, as Prisma caches its plans.
  setFlagsFromString('--no-wasm-dynamic-tiering --no-wasm-tier-up');
  if (location.kind === 'sqlite') return (await import('./sqlite.js')).openSqlite(location.path, options);
  return (await import('./postgresql.js')).openPostgresql(location.url, options);
}

/** Connects and migrates. */
export async function openStorage(
  location: DatabaseLocation,
  options: Omit<DriverOptions, 'onQuery'>,
): Promise<Storage> {
  let queries = 0;
  let driver: Driver | undefined;
  try {
    driver = await openDriver(location, { ...options, onQuery: () => void queries++ });
    await migrate(driver);
  } catch (error) {
    await driver?.client.$disconnect();
    if (error instanceof TokenwrightError) throw error;
    const name = location.kind === 'sqlite' ? location.path : 'at DATABASE_URL';
    throw new TokenwrightError('unavailable', `Cannot open the database ${name}: ${causeOf(error)}`);
  }
  const database = new Database(driver);
  return {
    users: userStore(database),
    imports: importStore(database),
    logins: loginStore(database),
    throttles: throttleStore(database),
    log: logStore(database),
    keys: keyStore(database),
    secrets: secretStore(database),
    purge: purgeStore(database),
    queryCount: () => queries,
    close: () => database.close(),
  };
}
