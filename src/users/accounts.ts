import { randomUUID } from 'node:crypto';
import type { Clock } from '../clock.js';
import { atField, invalidField, TokenwrightError } from '../errors.js';
import type { EventBus, Events } from '../events.js';
import { unknownName } from '../issues.js';
import type { JsonObject } from '../json.js';
import { LIMITS } from '../limits.js';
import type { Lease } from '../revocation/lease.js';
import { type NewEntry, noticeEntry, userTarget } from '../revocation/log.js';
import { checkForeignHash } from './foreign-hash.js';
import { checkNewPassword } from './password-policy.js';
import { newStamp, type Passwords } from './passwords.js';
import type { UserChanges, UserStore } from './user-store.js';
import type { Account, Credential, User, UserRef } from './user.js';

export interface Provider {
  /** Until when a token without a login, issued by `now`, may be accepted: null for ever, 0 if there are none. */
  foreignTokensUntil(now: number): number | null;
}

export interface UserFields extends Omit<UserChanges, 'credential'> {
  password?: string;
  passwordHash?: string;
}

export interface AccountServices {
  store: UserStore;
  passwords: Passwords;
  lease: Lease;
  events: EventBus;
  clock: Clock;
  providers: Map<string, Provider>;
  defaultProvider: string;
  minPasswordLength: number;
  /** Throws if a user may not hold these claims. */
  checkClaims(claims: JsonObject): void;
}

export const noSuchUser = (): TokenwrightError => new TokenwrightError('not_found', 'There is no such user.');

/** Makes and changes users. A change returns once every replica sees it. */
export class Accounts {
  constructor(private readonly services: AccountServices) {}

  provider(name = this.services.defaultProvider): string {
    const { providers } = this.services;
    if (!providers.has(name)) throw invalidField('provider', unknownName('provider', name, providers.keys()));
    return name;
  }

  async get(ref: UserRef): Promise<User> {
    const account = await this.services.store.findById(ref);
    if (!account) throw noSuchUser();
    return account.user;
  }

  list(...page: Parameters<UserStore['list']>): Promise<User[]> {
    return this.services.store.list(...page);
  }

  async create(provider: string, fields: UserFields & { email: string; id?: string }): Promise<Account> {
    const { id = randomUUID(), ...rest } = fields;
    const { credential, name = null, claims = {}, disabled = false } = await this.#changesOf(rest);
    if (!credential) throw invalidField('password', 'is required, unless password_hash is given');
    const user = {
      provider,
      id,
      email: fields.email,
      name,
      claims,
      disabled,
      createdAt: this.services.clock.now(),
    };
    await this.services.store.create({ user, credential });
    return { user, credential };
  }

  /** `own` is for users who change their own password: that login stays, if the password was still the checked one. */
  async update(ref: UserRef, fields: UserFields, own?: { loginId?: string; stamp: string }): Promise<User> {
    const changes = await this.#changesOf(fields);
    const reason = changes.disabled ? 'disabled' : changes.credential && 'password';
    const announcement = reason
      ? this.#cutoff(ref)
      : noticeEntry('user', userTarget(ref.provider, ref.id), this.services.clock.now());
    const consequences = { announcement, endLogins: reason !== undefined, keepLoginId: own?.loginId };
    const user = await this.services.store.update(ref, changes, consequences, own?.stamp);
    if (!user)
      throw own
        ? new TokenwrightError('invalid_credentials', 'The password was changed meanwhile.')
        : noSuchUser();
    await (reason ? this.#revoked(ref, reason) : this.services.lease.outlast());
    return user;
  }

  async delete(ref: UserRef): Promise<void> {
    if (await this.services.store.delete(ref, this.#cutoff(ref))) return this.#revoked(ref, 'deleted');
    // Another caller may have deleted the user a moment ago.
    await this.services.lease.outlast();
    throw noSuchUser();
  }

  async logOutEverywhere(ref: UserRef): Promise<void> {
    await this.services.store.endLogins(ref, this.#cutoff(ref));
    await this.#revoked(ref, 'logout');
  }

  async #changesOf({ password, passwordHash, ...changes }: UserFields): Promise<UserChanges> {
    if (changes.claims) this.services.checkClaims(changes.claims);
    if (Buffer.byteLength(JSON.stringify(changes.claims ?? {})) > LIMITS.userClaimsBytes) {
      throw invalidField(
        'claims',
        `are over the limit of ${LIMITS.userClaimsBytes} bytes (4 KiB), as they must fit in a token`,
      );
    }
    return { ...changes, credential: await this.#credentialOf(password, passwordHash) };
  }

  async #credentialOf(password?: string, hash?: string): Promise<Credential | undefined> {
    if (hash !== undefined) {
      if (password !== undefined)
        throw invalidField('password_hash', 'cannot be given together with password');
      atField('password_hash', () => checkForeignHash(hash));
      return { hash, imported: true, stamp: newStamp() };
    }
    if (password === undefined) return undefined;
    await checkNewPassword(password, this.services.minPasswordLength);
    return this.services.passwords.create(password);
  }

  /** Our own tokens end with their logins. Only those without one need the clock. */
  #cutoff({ provider, id }: UserRef): NewEntry {
    const now = this.services.clock.now();
    const target = userTarget(provider, id);
    const expiresAt = this.services.providers.get(provider)!.foreignTokensUntil(now);
    return expiresAt !== null && expiresAt < now
      ? noticeEntry('user', target, now)
      : { kind: 'cutoff', target, cutoff: now, expiresAt };
  }

  async #revoked({ provider, id }: UserRef, reason: Events['revocation']['reason']): Promise<void> {
    this.services.events.emit('revocation', { target: 'user', reason, provider, userId: id });
    await this.services.lease.outlast();
  }
}
