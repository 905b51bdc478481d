// Tokens as another issuer, or a forger, would make them.
import { createHash, createHmac, generateKeyPairSync } from 'node:crypto';
import { START } from './clock.js';

export const SECRET = 'a-shared-secret-of-more-than-32-bytes';

export const encode = (part) =>
  Buffer.from(typeof part === 'string' ? part : JSON.stringify(part)).toString('base64url');

export const sha256 = (text) => createHash('sha256').update(text).digest('hex');

/** `claims` are added to good ones, unless they are the payload's text. */
export function forge(claims = {}, { header, secret = SECRET, hash = 'sha256' } = {}) {
  const payload =
    typeof claims === 'string' ? claims : { sub: '42', iat: START, exp: START + 3600, ...claims };
  const input = `${encode({ alg: 'HS256', ...header })}.${encode(payload)}`;
  return `${input}.${createHmac(hash, secret).update(input).digest('base64url')}`;
}

export const headerOf = (token) => JSON.parse(Buffer.from(token.split('.')[0], 'base64url'));
export const claimsOf = (token) => JSON.parse(Buffer.from(token.split('.')[1], 'base64url'));

export function withClaims(token, changes) {
  return token
    .split('.')
    .with(1, encode({ ...claimsOf(token), ...changes }))
    .join('.');
}

export function pemPair(type, options) {
  const { privateKey, publicKey } = generateKeyPairSync(type, options);
  return {
    privateKey,
    publicKey,
    privatePem: privateKey.export({ format: 'pem', type: 'pkcs8' }),
    publicPem: publicKey.export({ format: 'pem', type: 'spki' }),
  };
}

export const ecPair = () => pemPair('ec', { namedCurve: 'P-256' });
