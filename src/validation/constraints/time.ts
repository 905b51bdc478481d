import { z } from 'zod';
import { isoFromSeconds, secondsFromIso } from '../../clock.js';
import { type Factory, withOptions } from '../../registry.js';
import { secondsSchema } from '../../tokens/expiry-schema.js';
import { type Constraint, type Failure, mismatch, own } from '../constraint.js';
import { type Part, partOf } from './presence.js';
import { located } from './values.js';

function secondsOf(value: unknown): number | undefined {
  return typeof value === 'string' ? secondsFromIso(value) : typeof value === 'number' ? value : undefined;
}

function failure(claim: string, expected: string, limit: number, value: unknown): Failure {
  return mismatch(
    claim,
    `to be ${expected} ${isoFromSeconds(limit)}`,
    typeof value === 'number' ? isoFromSeconds(value) : value,
  );
}

/** Holds from the instant itself on, less the leeway. */
export function unlessPast(claim: string, value: unknown, now: number, leeway: number): Failure | undefined {
  return (secondsOf(value) ?? Infinity) <= now + leeway
    ? undefined
    : failure(claim, 'at or before', now + leeway, value);
}

/** Fails from the instant itself on, plus the leeway. */
export function unlessFuture(
  claim: string,
  value: unknown,
  now: number,
  leeway: number,
): Failure | undefined {
  return (secondsOf(value) ?? -Infinity) > now - leeway
    ? undefined
    : failure(claim, 'after', now - leeway, value);
}

const TIME_CLAIMS = [
  ['iat', unlessPast],
  ['nbf', unlessPast],
  ['exp', unlessFuture],
] as const;

function validAt(leeway: number, strict: boolean): Constraint {
  return {
    check({ claims }, { now }) {
      const failures = TIME_CLAIMS.filter(([claim]) => strict || claims[claim] !== undefined).flatMap(
        ([claim, test]) => test(claim, claims[claim], now, leeway) ?? [],
      );
      return failures.length === 0 || failures;
    },
  };
}

function relativeToNow(
  test: typeof unlessPast,
): (options: { claim: string; in: Part; leeway: number }) => Constraint {
  return ({ claim, leeway, in: part }) => ({
    check: (token, { now }) => test(claim, own(partOf(token, part), claim), now, leeway) ?? true,
  });
}

const leeway = secondsSchema.prefault(0);
const withLeeway = z.strictObject({ leeway }).prefault({});

export const TIME_CONSTRAINTS: Record<string, Factory<Constraint>> = {
  strictValidAt: withOptions(withLeeway, (options) => validAt(options.leeway, true)),
  looseValidAt: withOptions(withLeeway, (options) => validAt(options.leeway, false)),
  past: withOptions(located.extend({ leeway }), relativeToNow(unlessPast)),
  future: withOptions(located.extend({ leeway }), relativeToNow(unlessFuture)),
};
