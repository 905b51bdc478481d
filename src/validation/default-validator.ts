import type { Check } from './constraint.js';
import { contains } from './constraints/presence.js';
import { issuedBy, permittedFor } from './constraints/registered.js';
import { unlessPast } from './constraints/time.js';

export const DEFAULT_VALIDATOR = 'default';

const CLOCK_DRIFT_SECONDS = 5;

export interface VerifySettings {
  leeway: number;
  required: { header: string[]; payload: string[] };
  /** False: unchecked. */
  issuer: string[] | false;
  audience: string[] | false;
  stringDates: boolean;
}

/** What tells a generator's tokens from another's, apart from the key. */
export function identityChecks({ issuer, audience }: VerifySettings): Check[] {
  return [
    ...(issuer ? [{ rule: 'issuedBy', constraint: issuedBy(issuer) }] : []),
    ...(audience ? [{ rule: 'permittedFor', constraint: permittedFor(audience) }] : []),
  ];
}

export function completenessChecks({ required, leeway }: VerifySettings): Check[] {
  const drift = Math.max(leeway, CLOCK_DRIFT_SECONDS);
  return [
    { rule: 'required', constraint: contains(required.header, 'header') },
    { rule: 'required', constraint: contains(required.payload, 'payload') },
    {
      rule: 'issuedAt',
      constraint: {
        check: ({ claims: { iat } }, { now }) =>
          iat === undefined || (unlessPast('iat', iat, now, drift) ?? true),
      },
    },
  ];
}
