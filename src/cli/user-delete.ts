import type { Command } from 'commander';
import { actOnUser, userCommand } from './user-lookup.js';

export function userDelete(parent: Command): void {
  userCommand(parent, 'delete', 'delete a user, and end all logins').action(
    (_user, _options, command: Command) =>
      actOnUser(command, 'Deleted', (user, { accounts }) => accounts.delete(user)),
  );
}
