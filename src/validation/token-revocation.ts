import type { EventBus } from '../events.js';
import type { Lease } from '../revocation/lease.js';
import { type LogStore, revokedEntry } from '../revocation/log.js';
import type { RevocationView } from '../revocation/view.js';
import type { Origin } from './origins.js';

/** Past this, an expiry does not fit the database and counts as never. */
const LATEST_MS = Date.UTC(9999, 0);

/** When a token with this `exp` stops being accepted; null for never. */
export function acceptedUntil(exp: unknown, leeway: number): number | null {
  const until = typeof exp === 'number' ? Math.max(0, Math.ceil((exp + leeway) * 1000)) : Infinity;
  return until > LATEST_MS ? null : until;
}

/** Revokes single tokens. */
export class TokenRevocation {
  constructor(
    private readonly services: {
      store: Pick<LogStore, 'append'>;
      view: RevocationView;
      lease: Lease;
      events: EventBus;
    },
  ) {}

  /** Returns once every replica refuses the token. Hold the lease first. */
  async revoke(origins: Origin[], reason: 'logout' | 'revoked'): Promise<void> {
    const { store, view, lease, events } = this.services;
    for (const { target, signed } of origins) {
      const { exp, jti } = signed.token.claims;
      const until = acceptedUntil(exp, target.verifier.settings.verify.leeway);
      if (view.isRevokedUntil(signed.digest, until)) continue;
      await store.append([revokedEntry(signed.revocationId, until)]);
      events.emit('revocation', {
        target: 'token',
        reason,
        generator: target.generator,
        jti: typeof jti === 'string' ? jti : undefined,
      });
    }
    // Also when the entry was there: its writer may still be waiting for the other replicas.
    await lease.outlast();
  }
}
