import { performance } from 'node:perf_hooks';
import { setTimeout } from 'node:timers/promises';

export interface Clock {
  /** Milliseconds since 1970. May differ between replicas, and may jump. */
  now(): number;
  /** Milliseconds from an arbitrary start. Never jumps. */
  monotonic(): number;
  sleep(milliseconds: number): Promise<void>;
}

export const systemClock: Clock = {
  now: Date.now,
  monotonic: () => performance.now(),
  sleep: (milliseconds) => setTimeout(milliseconds),
};

/** Timers may fire early, so the clock has the last word. */
export async function sleepUntil(clock: Clock, monotonic: number): Promise<void> {
  while (clock.monotonic() < monotonic) await clock.sleep(Math.ceil(monotonic - clock.monotonic()));
}

/** How long expired keys and revocations are kept, for replicas whose clocks run behind. */
export const CLOCK_SKEW_MS = 60_000;

export function isoFromSeconds(seconds: number): string {
  const date = new Date(seconds * 1000);
  return Number.isNaN(date.getTime()) ? String(seconds) : date.toISOString().replace('.000Z', 'Z');
}

const ISO_DATE = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?)(\.\d{1,9})?(Z|[+-]\d\d:?\d\d)?)?$/;

/** Seconds since 1970 for an ISO 8601 date, read as UTC where it names no zone. */
export function secondsFromIso(text: string): number | undefined {
  const [, day, time = '00:00', fraction = '', zone = 'Z'] = ISO_DATE.exec(text) ?? [];
  const whole = Date.parse(`${day}T${time}${zone}`);
  // Date.parse takes the 30th of February.
  if (day === undefined || Number.isNaN(whole) || !new Date(day).toISOString().startsWith(day))
    return undefined;
  return whole / 1000 + Number(fraction);
}
