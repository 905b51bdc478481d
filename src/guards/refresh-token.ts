import { createHmac, hash, randomBytes } from 'node:crypto';

/** Tells a refresh token from a JWT, for people and for secret scanners. */
const PREFIX = 'twr_';

export const isRefreshToken = (token: string): boolean => token.startsWith(PREFIX);

export const newRefreshToken = (): string => PREFIX + randomBytes(32).toString('base64url');

/** Derived, so that every replica gives the same successor again without storing it. */
export const successorOf = (token: string, key: Buffer): string =>
  PREFIX + createHmac('sha256', key).update(token).digest('base64url');

export const hashRefreshToken = (token: string): string => hash('sha256', token, 'base64url');
