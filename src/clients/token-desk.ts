import type { Clock } from '../clock.js';
import { TokenwrightError } from '../errors.js';
import type { Guard } from '../guards/guard.js';
import type { Logins } from '../guards/logins.js';
import { isRefreshToken } from '../guards/refresh-token.js';
import { checkLoginFingerprint, type HeldRefreshToken, type Refresh } from '../guards/refresh.js';
import type { JsonObject } from '../json.js';
import type { Lease } from '../revocation/lease.js';
import type { Origin, Origins } from '../validation/origins.js';
import type { Target } from '../validation/target.js';
import type { TokenRevocation } from '../validation/token-revocation.js';
import type { Validation } from '../validation/validation.js';
import type { Client } from './clients.js';

export interface TokenDeskServices {
  origins: Origins;
  guards: Map<string, Guard>;
  validation: Validation;
  tokens: TokenRevocation;
  refresh: Refresh;
  logins: Logins;
  lease: Lease;
  clock: Clock;
}

type Caller = Pick<Client, 'may'>;

const reachesToken = (caller: Caller, { target, signed }: Origin): boolean =>
  caller.may('generators', target.generator) ||
  signed.guards.some((guard) => caller.may('guards', guard.name));

const reachesLogin = (caller: Caller, { guard }: HeldRefreshToken): boolean =>
  caller.may('generators', guard.generator.name) || caller.may('guards', guard.name);

/** RFC 7009, section 2.1: a client is told when the token is not its to revoke. */
const notYours = (): TokenwrightError =>
  new TokenwrightError('unauthorized_client', "The token is of none of this client's generators and guards.");

/** Introspects and revokes tokens that come with no word on whose they are. */
export class TokenDesk {
  constructor(private readonly services: TokenDeskServices) {}

  async originsOf(token: string): Promise<Origin[]> {
    const { lease, origins, guards, clock } = this.services;
    await lease.hold();
    const found = origins.of(token, clock.now());
    // It may be in the envelope of a guard's adapter.
    for (const { target } of guards.values()) {
      const unwrapped = found.length === 0 && (await target.unwrap?.(token));
      if (unwrapped) found.push(...origins.of(unwrapped, clock.now()));
    }
    return found;
  }

  /** A user's token is held to its guard's checks. */
  targetOf({ target, signed }: Origin): Target {
    const [owner] = signed.token.claims.client_id === undefined ? signed.guards : [];
    return (owner && this.services.guards.get(owner.name)?.target) ?? target;
  }

  /** The members of an RFC 7662 answer, or nothing for a token that is not active. */
  async introspect(
    caller: Caller,
    token: string,
    fingerprint: string | undefined,
  ): Promise<JsonObject | undefined> {
    if (isRefreshToken(token)) {
      const held = await this.services.refresh.find(token);
      if (
        !held ||
        held.usedAt !== null ||
        !reachesLogin(caller, held) ||
        checkLoginFingerprint(held, { fingerprint })
      )
        return undefined;
      return {
        sub: held.login.userId,
        sid: held.login.id,
        grd: held.guard.name,
        exp: Math.floor(held.expiresAt / 1000),
      };
    }
    const origin = (await this.originsOf(token)).find((each) => reachesToken(caller, each));
    if (!origin) return undefined;
    const reveal = caller.may('generators', origin.target.generator);
    const outcome = await this.services.validation.validate(this.targetOf(origin), {
      token,
      fingerprint,
      reveal,
      mode: 'first',
    });
    return outcome.valid ? { ...outcome.token.claims, token_type: 'Bearer' } : undefined;
  }

  /** An access token is revoked alone; a refresh token ends its login. False if the token is none of ours. */
  async revoke(caller: Caller, token: string): Promise<boolean> {
    const { refresh, logins, tokens, lease } = this.services;
    if (isRefreshToken(token)) {
      const held = await refresh.find(token);
      if (held && !reachesLogin(caller, held)) throw notYours();
      // If it is gone, another caller may have ended the login a moment ago.
      await (held ? logins.end(held.login, 'revoked') : lease.outlast());
      return held !== undefined;
    }
    const origins = await this.originsOf(token);
    if (origins.length === 0) return false;
    const own = origins.filter((origin) => reachesToken(caller, origin));
    if (own.length === 0) throw notYours();
    await tokens.revoke(own, 'revoked');
    return true;
  }
}
