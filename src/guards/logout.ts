import type { Clock } from '../clock.js';
import { TokenwrightError } from '../errors.js';
import type { EventBus } from '../events.js';
import type { Lease } from '../revocation/lease.js';
import type { Accounts } from '../users/accounts.js';
import { identifierOf } from '../validation/normal-claims.js';
import type { TokenRevocation } from '../validation/token-revocation.js';
import type { Validation, ValidationRequest } from '../validation/validation.js';
import { type Bearer, invalidToken } from './authentication.js';
import type { Guard } from './guard.js';
import type { Login, LoginStore } from './login-store.js';
import type { Logins } from './logins.js';

export interface LogoutServices {
  store: Pick<LoginStore, 'find' | 'listOf'>;
  validation: Validation;
  logins: Logins;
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
    const nothingLeft = !login && (broke('revoked') || broke('expired'));
    // A repeat comes without the cookie, and the first logout may still be waiting for the other replicas.
    if (nothingLeft) return lease.outlast();
    if (OWNERSHIP_RULES.some(broke)) throw invalidToken(violations);

    const { provider, subjectClaim } = guard.settings;
    const userId = identifierOf(signed.token.claims[subjectClaim])!;
    if (everywhere && broke('revoked')) throw invalidToken(violations);
    // A foreign token has no login to end, and its `iat` may lie past the cutoff.
    if (!login) await tokens.revoke([{ target: guard.target, signed }], 'logout');
    if (everywhere) await accounts.logOutEverywhere({ provider, id: userId });
    else if (login) await logins.end(login, 'logout');
    events.emit('logout', { guard: guard.name, provider, userId, loginId: signed.login?.id, everywhere });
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
