import { constants, createHmac, type KeyObject, timingSafeEqual, verify, webcrypto } from 'node:crypto';
import { blake2b } from '@noble/hashes/blake2.js';
import { CompactSign } from 'jose/jws/compact/sign';
import { importJWK } from 'jose/key/import';
import type { JsonObject } from '../json.js';
import { type Algorithm, specOf } from './algorithms.js';

export type Verify = (signingInput: Buffer, signature: Buffer) => boolean;
export type Sign = (header: JsonObject & { alg: string }, claims: JsonObject) => Promise<string>;

const keyedBlake2b = (key: KeyObject, input: Buffer): Uint8Array =>
  blake2b(input, { key: key.export(), dkLen: 32 });

const sameBytes = (a: Uint8Array, b: Uint8Array): boolean => a.length === b.length && timingSafeEqual(a, b);

/**
 * node:crypto, not jose: WebCrypto costs a round trip to the thread pool, where it also queues behind
 * password hashing. bench/signatures.js measures the gain, and a differential test holds the two together.
 */
export function verifierFor(algorithm: Algorithm, key: KeyObject): Verify {
  const spec = specOf(algorithm);
  switch (spec.family) {
    case 'hmac':
      return (input, signature) => sameBytes(createHmac(spec.hash, key).update(input).digest(), signature);
    case 'blake2b':
      return (input, signature) => sameBytes(keyedBlake2b(key, input), signature);
    case 'ed25519':
      return (input, signature) => verify(null, input, key, signature);
    case 'ec':
      return (input, signature) => verify(spec.hash, input, { key, dsaEncoding: 'ieee-p1363' }, signature);
    case 'rsa': {
      const padding = spec.pssSaltBytes ? constants.RSA_PKCS1_PSS_PADDING : constants.RSA_PKCS1_PADDING;
      const bytes = Math.ceil((key.asymmetricKeyDetails?.modulusLength ?? 0) / 8);
      return (input, signature) =>
        signature.length === bytes &&
        verify(spec.hash, input, { key, padding, saltLength: spec.pssSaltBytes }, signature);
    }
  }
}

/** For signatures that jose cannot make: BLAKE2B's and a plugin's. */
export function signWith(signBytes: (signingInput: Buffer) => Uint8Array | Promise<Uint8Array>): Sign {
  const encode = (part: JsonObject): string => Buffer.from(JSON.stringify(part)).toString('base64url');
  return async (header, claims) => {
    const input = `${encode(header)}.${encode(claims)}`;
    return `${input}.${Buffer.from(await signBytes(Buffer.from(input))).toString('base64url')}`;
  };
}

export function signerFor(algorithm: Algorithm, key: KeyObject): Sign {
  const spec = specOf(algorithm);
  if (spec.family === 'blake2b') return signWith((input) => keyedBlake2b(key, input));
  const importKey = (): ReturnType<typeof importJWK> =>
    spec.family === 'hmac'
      ? webcrypto.subtle.importKey(
          'raw',
          key.export(),
          { name: 'HMAC', hash: `SHA-${spec.keyBytes * 8}` },
          false,
          ['sign'],
        )
      : importJWK(key.export({ format: 'jwk' }), algorithm);
  let imported: ReturnType<typeof importKey> | undefined;
  return async (header, claims) =>
    new CompactSign(Buffer.from(JSON.stringify(claims)))
      .setProtectedHeader(header)
      .sign(await (imported ??= importKey()));
}
