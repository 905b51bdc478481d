import type { ImportStore } from '../users/import/importer.js';
import type { Database } from './database.js';
import { toUserRow, USER_COLUMNS } from './user-rows.js';

/** Sorted by the email's key, so that a batch visits each page of that index once. */
function inIndexOrder(rows: unknown[][], keyAt: number): unknown[][] {
  return rows.sort((a, b) => ((a[keyAt] as string) < (b[keyAt] as string) ? -1 : 1));
}

export function importStore(database: Database): ImportStore {
  const { bulk } = database;
  const holderBy = (column: string, index: number): string =>
    `SELECT id FROM ${bulk.table('tw_users')} WHERE provider = item.value ->> 0 AND ${column} = item.value ->> ${index}`;
  // Subqueries, not a join, so that each is one index look-up whatever the planner believes of a growing table.
  const holders = `SELECT item.value ->> 2 AS email_key, (${holderBy('id', 1)}) AS id_holder,
    (${holderBy('email_key', 2)}) AS email_holder FROM ${bulk.items}`;

  return {
    async taken(provider, wanted) {
      const asked = JSON.stringify(
        inIndexOrder(
          wanted.map((each) => [provider, each.id, each.emailKey]),
          2,
        ),
      );
      const rows = await database.select<[string, string | null, string | null]>(
        ['email_key', 'id_holder', 'email_holder'],
        holders,
        asked,
      );
      return {
        ids: new Set(rows.flatMap(([, id]) => id ?? [])),
        idByEmail: new Map(rows.flatMap(([email, , id]) => (id === null ? [] : [[email, id]]))),
      };
    },

    async createAll(accounts) {
      if (accounts.length === 0) return true;
      const rows = inIndexOrder(accounts.map(toUserRow), 3);
      return (
        (await database.writeUnique((queries) => bulk.insert(queries, 'tw_users', USER_COLUMNS, rows))) !==
        undefined
      );
    },
  };
}
