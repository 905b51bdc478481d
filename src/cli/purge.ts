import type { Command } from 'commander';
import { print, withService } from './context.js';

export function purge(parent: Command): void {
  parent
    .command('purge')
    .description('delete expired rows now; the server does it by itself every minute')
    .action((_, command: Command) =>
      withService(command, async ({ housekeeping }) => {
        const { refreshTokens, logins, throttles, revocations } = await housekeeping.purge();
        const text = `Purged ${logins} logins, ${refreshTokens} refresh tokens, ${revocations} revocations and ${throttles} throttle counters.`;
        print(command, { logins, refresh_tokens: refreshTokens, revocations, throttles }, text);
      }),
    );
}
