import t from 'tap';
import { parseExpiry } from '../../dist/tokens/expiry.js';
import { cliJson } from '../support/process.js';
import { startService } from '../support/service.js';
import { writeFiles } from '../support/system.js';
import { phpVectors } from '../support/vectors.js';

/** PHP reads the first as a year and refuses the second. */
const OUR_OWN = { 3600: 3600, '1h': 3600 };

t.test("expiries give PHP's instants", async (t) => {
  for (const { input, method, results } of phpVectors('php-durations')) {
    const spans = () =>
      results.map(
        ({ start }) => parseExpiry(input).from(Date.parse(start) / 1000) - Date.parse(start) / 1000,
      );
    if (input in OUR_OWN)
      t.strictSame(
        spans(),
        results.map(() => OUR_OWN[input]),
        input,
      );
    else if (method === 'invalid') t.throws(spans, /must be whole seconds/, input);
    else if (results.some(({ seconds }) => seconds <= 0)) t.throws(spans, /at or before/, input);
    else
      t.strictSame(
        spans(),
        results.map(({ seconds }) => seconds),
        input,
      );
  }
});

t.test("PHP's hashes import, and each first login agrees with password_verify", async (t) => {
  const api = await startService(t);
  // An account for each attempt, as a login upgrades the hash.
  const attempts = phpVectors('php-password-hashes').flatMap(({ name, hash, passwordHex, checks }) =>
    [{ label: 'its password', passwordHex, verifies: true }, ...checks].map((check, index) => ({
      ...check,
      hash,
      email: `${name}.${index}@example.com`,
    })),
  );
  writeFiles(api.site.cwd, {
    'users.json': JSON.stringify(attempts.map(({ email, hash }) => ({ email, password: hash }))),
  });
  t.has(await cliJson(api.site, ['user', 'import', 'users.json']), { imported: 40, failed: 0 });
  for (const { email, label, passwordHex, verifies } of attempts) {
    t.equal(
      (await api.tryLogIn({ email, password: Buffer.from(passwordHex, 'hex').toString() })).status,
      verifies ? 200 : 401,
      `${email}: ${label}`,
    );
  }
});
