import { LRUCache } from 'lru-cache';
import { deepFreeze, isStorableText } from '../json.js';
import { userTarget } from '../revocation/log.js';
import type { Follower } from '../revocation/view.js';
import type { UserStore } from './user-store.js';
import type { User } from './user.js';

const USUAL_USER_BYTES = 300;

/**
 * Users by id, from memory. Every change to a user passes through the revocation log, so an entry is as
 * fresh as the view. That a user is missing is never remembered, so creating one needs no log entry.
 */
export class UserDirectory implements Follower {
  readonly #known: LRUCache<string, User>;
  readonly #loading = new Map<string, Promise<User | undefined>>();

  constructor(
    private readonly store: Pick<UserStore, 'findById'>,
    capacity: number,
  ) {
    this.#known = new LRUCache({
      maxSize: capacity * USUAL_USER_BYTES,
      sizeCalculation: (user) => Math.max(USUAL_USER_BYTES, JSON.stringify(user).length),
    });
  }

  /** Not a promise for a known user: validation is on the hot path. */
  find(provider: string, id: string): User | Promise<User | undefined> {
    const target = userTarget(provider, id);
    return this.#known.get(target) ?? this.#loading.get(target) ?? this.#load(target, provider, id);
  }

  userChanged(target: string): void {
    this.#known.delete(target);
    this.#loading.delete(target);
  }

  forgetUsers(): void {
    if (this.#known.size > 0) this.#known.clear();
    this.#loading.clear();
  }

  #load(target: string, provider: string, id: string): Promise<User | undefined> {
    if (!isStorableText(id)) return Promise.resolve(undefined);
    const loading = this.store.findById({ provider, id }).then((account) => deepFreeze(account?.user));
    const settle = (user?: User): void => {
      // A change was announced meanwhile, so this read may be from before it.
      if (this.#loading.get(target) !== loading) return;
      this.#loading.delete(target);
      if (user) this.#known.set(target, user);
    };
    this.#loading.set(target, loading);
    loading.then(settle, () => settle());
    return loading;
  }
}
