import type { Clock } from '../clock.js';
import { TokenwrightError } from '../errors.js';
import type { EventBus } from '../events.js';
import type { Lease } from '../revocation/lease.js';
import type { RevocationView } from '../revocation/view.js';
import type { Accounts } from '../users/accounts.js';
import type { UserRef } from '../users/user.js';
import type { FingerprintSource } from '../validation/fingerprint.js';
import { identifierOf } from '../validation/normal-claims.js';
import type { TokenRevocation } from '../validation/token-revocation.js';
import type { Validation, ValidationRequest } from '../validation/validation.js';
import type { SignedToken } from '../validation/verifier.js';
import { type Bearer, invalidToken } from './authentication.js';
import type { Guard } from './guard.js';
import type { Login, LoginStore } from './login-store.js';
import { describeLogin, type Logins } from './logins.js';
import { checkLoginFingerprint, type Refresh } from './refresh.js';

export interface LogoutServices {
  store: Pick<LoginStore, 'find' | 'listOf'>;
  validation: Validation;
  logins: Logins;
  refresh: Refresh;
  view: RevocationView;
  accounts: Accounts;
  tokens: TokenRevocation;
  lease: Lease;
  events: EventBus;
  clock: Clock;
}

/** Without these, the caller has not shown that the login is theirs. Other faults do not stop a logout. */
const OWNERSHIP_RULES = [
  'guard',
  'provider',
  'subject',
  'issuedBy',
  'permittedFor',
  'fingerprintMissing',
  'fingerprintMismatch',
];

export class Logout {
  constructor(private readonly services: LogoutServices) {}

  async logOut(guard: Guard, request: ValidationRequest, everywhere: boolean): Promise<void> {
    const { validation, store, logins, accounts, tokens, lease, events } = this.services;
    const outcome = await validation.validate(guard.target, { ...request, applyDefault: false });
    const violations = outcome.valid ? [] : outcome.violations;
    const { signed } = outcome;
    if (!signed) throw invalidToken(violations);
    const broke = (rule: string): boolean => violations.some((violation) => violation.rule === rule);

    // An expired token still ends its login, which the refresh token would keep alive.
    const login = signed.login && (await store.find(signed.login.id));
    const { provider, subjectClaim } = guard.settings;
    const userId = identifierOf(signed.token.claims[subjectClaim]) ?? '';
    if (!login && (broke('revoked') || broke('expired'))) {
      // Such a token has no say over other logins, and a 204 must not claim that they have ended.
      if (everywhere && !(await this.#isLoggedOutEverywhere({ provider, id: userId }, signed)))
        throw invalidToken(violations);
      // A repeat comes without the cookie, and the first logout may still be waiting for the other replicas.
      return lease.outlast();
    }
    if (OWNERSHIP_RULES.some(broke)) throw invalidToken(violations);
    if (everywhere && broke('revoked')) throw invalidToken(violations);
    // A foreign token has no login to end, and its `iat` may lie past the cutoff.
    if (!login) await tokens.revoke([{ target: guard.target, signed }], 'logout');
    if (everywhere) await accounts.logOutEverywhere({ provider, id: userId });
    else if (login) await logins.end(login, 'logout');
    events.emit('logout', { guard: guard.name, provider, userId, loginId: signed.login?.id, everywhere });
  }

  /** For a browser whose access cookie is gone or has outlived its key. False if the token shows no login of this guard. */
  async logOutByRefreshToken(
    guard: Guard,
    token: string,
    source: FingerprintSource,
    everywhere: boolean,
  ): Promise<boolean> {
    const { refresh, accounts, logins, events } = this.services;
    const held = await refresh.find(token);
    if (held?.guard !== guard || checkLoginFingerprint(held, source)) return false;
    const { login } = held;
    await (everywhere
      ? accounts.logOutEverywhere({ provider: login.provider, id: login.userId })
      : logins.end(login, 'logout'));
    events.emit('logout', { ...describeLogin(login), everywhere });
    return true;
  }

  async #isLoggedOutEverywhere(user: UserRef, { users, token }: SignedToken): Promise<boolean> {
    const { store, view, clock } = this.services;
    const isCutOff = users.every((each) => view.isCutOff(each, token.claims.iat as number | undefined));
    return isCutOff && (await store.listOf(user, clock.now())).length === 0;
  }

  loginsOf({ user }: Bearer): Promise<Login[]> {
    return this.services.store.listOf(user, this.services.clock.now());
  }

  async endLogin({ user }: Bearer, id: string): Promise<void> {
    const login = await this.services.store.find(id);
    if (login?.provider === user.provider && login.userId === user.id)
      return this.services.logins.end(login, 'logout');
    await this.services.lease.outlast();
    throw new TokenwrightError('not_found', 'You have no such login.');
  }
}
