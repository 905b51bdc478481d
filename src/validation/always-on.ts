// The checks that follow the signature. No setting, request or plugin switches them off.
import type { Violation } from '../errors.js';
import type { RevocationView } from '../revocation/view.js';
import { unlessFuture, unlessPast } from './constraints/time.js';
import {
  checkFingerprint,
  DEFAULT_COOKIE_NAME,
  type FingerprintCookie,
  type FingerprintSource,
} from './fingerprint.js';
import type { SignedToken } from './verifier.js';

const DEFAULT_COOKIE: FingerprintCookie = { name: DEFAULT_COOKIE_NAME };

function revokedAs(signed: SignedToken, view: RevocationView): string | undefined {
  if (view.isRevoked(signed.digest)) return 'the token has been revoked';
  if (signed.login && view.isRevoked(signed.login.digest)) return "the token's login has ended";
  for (const user of signed.users) {
    if (view.isCutOff(user, signed.token.claims.iat as number | undefined))
      return "the user's logins have been ended";
  }
  return undefined;
}

export function alwaysOnViolations(
  signed: SignedToken,
  source: FingerprintSource,
  {
    now,
    leeway,
    view,
    cookie,
  }: { now: number; leeway: number; view: RevocationView; cookie?: FingerprintCookie },
): Violation[] {
  const { exp, nbf, fgpt } = signed.token.claims;
  const violations: Violation[] = [];

  const expired = exp !== undefined && unlessFuture('exp', exp, now, leeway);
  if (expired) violations.push({ rule: 'expired', ...expired });
  const early = nbf !== undefined && unlessPast('nbf', nbf, now, leeway);
  if (early) violations.push({ rule: 'notYetValid', ...early });
  const revoked = revokedAs(signed, view);
  if (revoked) violations.push({ rule: 'revoked', message: revoked });
  const unbound =
    typeof fgpt === 'string' &&
    checkFingerprint(fgpt, source, cookie ?? signed.guards[0]?.cookie ?? DEFAULT_COOKIE);
  if (unbound) violations.push(unbound);
  return violations;
}
