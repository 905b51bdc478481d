import { LRUCache } from 'lru-cache';
import { ValueError, type Violation } from '../errors.js';
import { deepFreeze, type JsonObject, quote } from '../json.js';
import type { KeyRing } from '../keys/key-ring.js';
import type { Key } from '../keys/key.js';
import { type Digest, digestFromHex } from '../revocation/digest-table.js';
import { loginDigest, tokenDigest, userTarget } from '../revocation/log.js';
import { decodeToken, type Token } from '../tokens/compact.js';
import { REFUSED_HEADERS } from '../tokens/reserved.js';
import type { VerifySettings } from './default-validator.js';
import type { FingerprintCookie } from './fingerprint.js';
import { identifierOf, normaliseClaims } from './normal-claims.js';

/** What the always-on checks must know of a guard, even when a token is validated by its generator. */
export interface GuardIdentity {
  name: string;
  provider: string;
  subjectClaim: string;
  cookie: FingerprintCookie;
  /** Whether the claims leave open that the token is this guard's. */
  mayOwn(claims: Readonly<JsonObject>): boolean;
}

/** A token whose signature holds, with what follows from its text alone. It holds no verdict. */
export interface SignedToken {
  readonly text: string;
  readonly token: Token;
  readonly key: Key;
  readonly revocationId: string;
  readonly digest: Digest;
  readonly login?: { id: string; digest: Digest };
  /** For a token without a login: the users whose cutoff would revoke it. */
  readonly users: readonly string[];
  readonly guards: readonly GuardIdentity[];
  /** Room for the HTTP layer to keep its rendering of `token`. */
  asJson: string | undefined;
}

export interface VerifierSettings {
  generator: string;
  keys: KeyRing;
  verify: VerifySettings;
  guards: GuardIdentity[];
  cachedTokens: number;
}

const USUAL_TOKEN_BYTES = 640;

/** Finds a token's place in the cache without hashing all of it. A hit is then compared whole. */
const tailOf = (text: string): string => text.slice(-12);

/** Checks form and signature for one generator, and remembers signatures that held. */
export class Verifier {
  readonly #seen: LRUCache<string, SignedToken>;

  constructor(readonly settings: VerifierSettings) {
    this.#seen = new LRUCache({
      maxSize: settings.cachedTokens * USUAL_TOKEN_BYTES,
      sizeCalculation: ({ text }) => Math.max(USUAL_TOKEN_BYTES, text.length),
    });
  }

  verify(text: string, now: number): SignedToken | Violation {
    const seen = this.#seen.get(tailOf(text));
    if (seen?.text === text && this.settings.keys.stillTrusts(seen.key, now)) return seen;
    try {
      const signed = this.#verifyAnew(text, now);
      if ('token' in signed) this.#seen.set(tailOf(signed.text), signed);
      return signed;
    } catch (error) {
      if (error instanceof ValueError) return { rule: 'malformed', message: error.message };
      throw error;
    }
  }

  #verifyAnew(text: string, now: number): SignedToken | Violation {
    const { header, claims, signingInput, signature } = decodeToken(text);
    const { keys, generator, verify } = this.settings;
    const refused = REFUSED_HEADERS.find((name) => name in header);
    if (refused) throw new ValueError(`expected no "${refused}" in the header, found one`);
    const bytes = Buffer.from(text, 'latin1');
    const input = bytes.subarray(0, signingInput.length);
    const key = keys.candidates(header, now).find((candidate) => candidate.verify(input, signature));
    if (!key) return { rule: 'signature', message: this.#describeBadSignature(header, now) };

    normaliseClaims(claims, verify.stringDates);
    const revocationId = tokenDigest(generator, claims.jti, signingInput);
    const guards = this.settings.guards.filter((guard) => guard.mayOwn(claims));
    // Another issuer's `sid` names no login of ours.
    const loginId = typeof claims.sid === 'string' && claims.grd !== undefined ? claims.sid : undefined;
    return {
      // A copy: a slice of a Cookie header would keep the whole header alive.
      text: bytes.toString('latin1'),
      token: Object.freeze({ header, claims: deepFreeze(claims) }),
      key,
      revocationId,
      digest: digestFromHex(revocationId),
      login: loginId === undefined ? undefined : { id: loginId, digest: digestFromHex(loginDigest(loginId)) },
      users:
        loginId === undefined
          ? guards.map((guard) => userTarget(guard.provider, identifierOf(claims[guard.subjectClaim]) ?? ''))
          : [],
      guards,
      asJson: undefined,
    };
  }

  #describeBadSignature(header: JsonObject, now: number): string {
    const { keys, generator } = this.settings;
    const algorithms = [...new Set(keys.live(now).map((key) => key.algorithm))];
    const found =
      keys.candidates(header, now).length > 0
        ? 'one that does not verify'
        : `the algorithm ${quote(header.alg)}`;
    return `expected a signature by a key of the generator "${generator}" (${algorithms.join(', ')}), found ${found}`;
  }
}
