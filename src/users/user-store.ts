import type { NewEntry } from '../revocation/log.js';
import type { Account, Credential, User, UserRef } from './user.js';

export type UserChanges = Partial<Pick<User, 'email' | 'name' | 'claims' | 'disabled'>> & {
  credential?: Credential;
};

/** What is committed together with a change to a user. */
export interface Consequences {
  announcement: NewEntry;
  endLogins: boolean;
  keepLoginId?: string;
}

/** Throws `email_taken` or `id_taken` on a clash. */
export interface UserStore {
  create(account: Account): Promise<void>;
  findById(ref: UserRef): Promise<Account | undefined>;
  findByEmail(provider: string, email: string): Promise<Account | undefined>;
  /** In order of id. */
  list(provider: string, page: { email?: string; after?: string; limit: number }): Promise<User[]>;
  /** Changes nothing if the user is missing, or `ifStamp` is given and the password has changed. */
  update(
    ref: UserRef,
    changes: UserChanges,
    consequences: Consequences,
    ifStamp?: string,
  ): Promise<User | undefined>;
  delete(ref: UserRef, announcement: NewEntry): Promise<boolean>;
  /** Works for a user who is not stored, too. */
  endLogins(ref: UserRef, announcement: NewEntry): Promise<void>;
  /** Does nothing if the password has changed since `credential` was read. */
  upgradeHash(ref: UserRef, credential: Credential): Promise<void>;
}
