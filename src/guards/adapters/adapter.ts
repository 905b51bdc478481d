import type { ClaimStep } from '../../tokens/claim-steps.js';
import type { Token } from '../../tokens/compact.js';
import type { User } from '../../users/user.js';
import type { Constraint } from '../../validation/constraint.js';

/** What a plugin can add to any guard. The always-on checks run whatever these do. */
export interface GuardHooks {
  /** Runs after the generator's claim steps. */
  claims?: ClaimStep;
  /** A further check of each token. */
  validate?: Constraint['check'];
}

export interface UserLookup {
  readonly subject: string;
  readonly token: Token;
  /** The look-up that the guard would do by itself. */
  readonly stored: () => Promise<User | undefined>;
}

export interface Adapter extends GuardHooks {
  /** Binds tokens to a cookie. True unless it is set to false. */
  readonly fingerprint?: boolean;
  /** Takes the JWT out of what the user presented, such as an envelope. */
  parse?: (presented: string) => string | Promise<string>;
  /** Replaces the look-up of the token's user. Nothing means that there is none. */
  findUser?: (lookup: UserLookup) => User | undefined | Promise<User | undefined>;
}
