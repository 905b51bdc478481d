import { isoFromSeconds } from '../clock.js';
import type { IssuedToken } from './generator.js';

export interface TokenAnswer {
  access_token: string;
  token_type: 'Bearer';
  expires_in?: number;
  expires_at?: string;
  refresh_token?: string;
}

export function tokenAnswerOf({
  token,
  issuedAt,
  expiresAt,
  refreshToken,
}: IssuedToken & { refreshToken?: string }): TokenAnswer {
  return {
    access_token: token,
    token_type: 'Bearer',
    expires_in: expiresAt === null ? undefined : expiresAt - issuedAt,
    expires_at: expiresAt === null ? undefined : isoFromSeconds(expiresAt),
    refresh_token: refreshToken,
  };
}
