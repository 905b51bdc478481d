import fc from 'fast-check';
import t from 'tap';
import { DigestTable } from '../../dist/revocation/digest-table.js';

const MINUTE = 60_000;

t.test('it agrees with a Map, through collisions, growth and expiry', async (t) => {
  // Few first words, and some at the table's end, so that probes collide and wrap around.
  const digest = fc.tuple(
    fc.integer({ min: -3, max: 3 }),
    fc.integer({ min: 0, max: 40 }),
    fc.integer({ min: -20, max: 20 }),
  );
  const entries = fc.array(fc.tuple(digest, fc.option(fc.nat(100 * MINUTE), { freq: 20 })), {
    minLength: 900,
    maxLength: 1500,
  });
  const property = fc.property(
    entries,
    fc.array(digest, { minLength: 50 }),
    fc.nat(100 * MINUTE),
    (added, probes, now) => {
      const [table, model] = [new DigestTable(), new Map()];
      for (const [key, expiresAt] of added) {
        table.add(key, expiresAt);
        model.set(String(key), Math.max(model.get(String(key)) ?? 0, expiresAt ?? Infinity));
      }
      const agrees =
        table.size === model.size && probes.every((key) => table.has(key) === model.has(String(key)));
      table.dropExpired(now);
      return agrees && added.every(([key]) => model.get(String(key)) <= now || table.has(key));
    },
  );
  t.doesNotThrow(() => fc.assert(property, { seed: 4, numRuns: 20 }));
});

t.test('expired digests leave, and those with no expiry stay', async (t) => {
  const table = new DigestTable();
  table.add([1, 0, 0], MINUTE);
  table.add([2, 0, 0], null);
  t.strictSame([table.hasUntil([1, 0, 0], MINUTE), table.hasUntil([1, 0, 0], null)], [true, false]);
  table.dropExpired(Date.UTC(3000, 0));
  t.strictSame([table.has([1, 0, 0]), table.has([2, 0, 0]), table.size], [false, true, 1]);
});
