import { type Digest, digestFromHex, DigestTable } from './digest-table.js';
import type { LogEntry, LogStore } from './log.js';

/** Something that caches what the log announces changes of. */
export interface Follower {
  userChanged?(target: string): void;
  keysChanged?(): Promise<void>;
  /** Entries may have been missed. */
  forgetUsers?(): void;
}

const PAGE_SIZE = 2000;

/** This process's copy of the log. It says nothing about its own age: the Lease does. */
export class RevocationView {
  #revoked = new DigestTable();
  #cutoffs = new Map<string, { cutoff: number; expiresAt: number }>();
  #last: LogEntry | undefined;
  #keysAreStale = true;
  readonly #followers: Follower[] = [];

  constructor(private readonly store: Pick<LogStore, 'readFrom'>) {}

  get size(): number {
    return this.#revoked.size + this.#cutoffs.size;
  }

  follow(follower: Follower): void {
    this.#followers.push(follower);
  }

  isRevoked(digest: Digest): boolean {
    return this.#revoked.has(digest);
  }

  isRevokedUntil(digest: Digest, expiresAt: number | null): boolean {
    return this.#revoked.hasUntil(digest, expiresAt);
  }

  /** A token that does not say when it was issued may be from before the cutoff. */
  isCutOff(user: string, issuedAtSeconds: number | undefined): boolean {
    const entry = this.#cutoffs.get(user);
    return entry !== undefined && (issuedAtSeconds === undefined || issuedAtSeconds * 1000 <= entry.cutoff);
  }

  /** Reads all that was committed before the call. Never run two at once. */
  async catchUp(): Promise<void> {
    if (!(await this.#readToEnd())) await this.#rebuild();
    if (!this.#keysAreStale) return;
    for (const follower of this.#followers) await follower.keysChanged?.();
    this.#keysAreStale = false;
  }

  dropExpired(before: number): void {
    this.#revoked.dropExpired(before);
    for (const [user, { expiresAt }] of this.#cutoffs) if (expiresAt < before) this.#cutoffs.delete(user);
  }

  /** False if the log has moved backwards, as after a restore or a failover. */
  async #readToEnd(): Promise<boolean> {
    for (;;) {
      const last = this.#last;
      const page = await this.store.readFrom(last?.position ?? 0, PAGE_SIZE);
      if (last && (page[0]?.position !== last.position || page[0].stamp !== last.stamp)) return false;
      for (const entry of last ? page.slice(1) : page) this.#apply(entry);
      if (page.length < PAGE_SIZE) return true;
    }
  }

  /** Built aside, so that a check under way never meets a half-empty view. */
  async #rebuild(): Promise<void> {
    let rebuilt: RevocationView;
    do rebuilt = new RevocationView(this.store);
    while (!(await rebuilt.#readToEnd()));
    this.#revoked = rebuilt.#revoked;
    this.#cutoffs = rebuilt.#cutoffs;
    this.#last = rebuilt.#last;
    this.#assumeEverythingChanged();
  }

  #apply(entry: LogEntry): void {
    // Positions have no gaps, except where entries were purged before this process saw them.
    if (entry.position !== (this.#last?.position ?? 0) + 1) this.#assumeEverythingChanged();
    this.#last = entry;
    if (entry.kind === 'revoked') return this.#revoked.add(digestFromHex(entry.target), entry.expiresAt);
    if (entry.kind === 'keys') {
      this.#keysAreStale = true;
      return;
    }
    if (entry.cutoff !== null) {
      const earlier = this.#cutoffs.get(entry.target);
      this.#cutoffs.set(entry.target, {
        cutoff: Math.max(entry.cutoff, earlier?.cutoff ?? 0),
        expiresAt: Math.max(entry.expiresAt ?? Infinity, earlier?.expiresAt ?? 0),
      });
    }
    for (const follower of this.#followers) follower.userChanged?.(entry.target);
  }

  #assumeEverythingChanged(): void {
    this.#keysAreStale = true;
    for (const follower of this.#followers) follower.forgetUsers?.();
  }
}
