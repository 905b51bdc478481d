import { hash } from 'node:crypto';

export interface NewEntry {
  /**
   * `revoked`: a token or a login, by digest. `user`: a user has changed. `cutoff`: the same, and the user's
   * tokens without a login, issued up to `cutoff`, are revoked. `keys`: the managed keys have changed.
   */
  kind: 'revoked' | 'user' | 'cutoff' | 'keys';
  target: string;
  cutoff: number | null;
  /** When the last token that this affects has expired; null for never. */
  expiresAt: number | null;
}

export interface LogEntry extends NewEntry {
  position: number;
  stamp: string;
}

export interface LogStore {
  append(entries: NewEntry[]): Promise<void>;
  /** Entries from `position` on, in order. The newest entry is never purged. */
  readFrom(position: number, limit: number): Promise<LogEntry[]>;
}

// Stored format: entries written by any release are matched against these digests.
const digest = (text: string): string => hash('sha256', text, 'hex').slice(0, 24);

export const loginDigest = (loginId: string): string => digest(`login:${loginId}`);

/** Never covers the signature: an ECDSA signature has a second valid form. */
export function tokenDigest(generator: string, jti: unknown, signingInput: string): string {
  return digest(
    typeof jti === 'string' && jti !== ''
      ? `jti:${generator}:${jti}`
      : `content:${generator}:${signingInput}`,
  );
}

/** A provider's name holds no colon, so this is unambiguous. */
export const userTarget = (provider: string, id: string): string => `${provider}:${id}`;

export function revokedEntry(target: string, expiresAt: number | null): NewEntry {
  return { kind: 'revoked', target, cutoff: null, expiresAt };
}

/** Longer than an idle replica goes without a catch-up. Purging a replica's last entry makes it read the log anew. */
const NOTICE_KEPT_MS = 5 * 60_000;

/** Tells replicas to reload something. Once it is purged, the gap that it leaves says the same. */
export function noticeEntry(kind: 'user' | 'keys', target: string, now: number): NewEntry {
  return { kind, target, cutoff: null, expiresAt: now + NOTICE_KEPT_MS };
}
