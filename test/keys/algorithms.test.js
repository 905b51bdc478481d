import fc from 'fast-check';
import { CompactSign, compactVerify, createLocalJWKSet, jwtVerify } from 'jose';
import t from 'tap';
import { ALGORITHMS, isSymmetric } from '../../dist/keys/algorithms.js';
import { generateMaterial, makeKey } from '../../dist/keys/key.js';
import { headerOf, withClaims } from '../support/jwt.js';
import { query } from '../support/rows.js';
import { startService } from '../support/service.js';

t.test('every algorithm issues and validates, and the JWKS holds only public parts', async (t) => {
  const generators = Object.fromEntries(ALGORITHMS.map((algo) => [algo, { algo }]));
  const api = await startService(t, { config: { generators } });
  const answer = await api.get('/.well-known/jwks.json');
  for (const generator of ALGORITHMS) {
    const token = await api.mint({ generator });
    t.equal(headerOf(token).alg, generator);
    t.equal(await api.verdict(token, { generator }), 'valid', generator);
    t.equal(await api.verdict(withClaims(token, { sub: '43' }), { generator }), 'signature');
    if (!isSymmetric(generator))
      await t.resolves(
        jwtVerify(token, createLocalJWKSet(answer.body), { currentDate: new Date(api.clock.now()) }),
      );
  }
  t.strictSame(
    answer.body.keys.map(({ alg }) => alg),
    ALGORITHMS.filter((algo) => !isSymmetric(algo)),
  );
  t.strictSame([...new Set(answer.body.keys.flatMap(Object.keys))].sort(), [
    'alg',
    'crv',
    'e',
    'kid',
    'kty',
    'n',
    'use',
    'x',
    'y',
  ]);
  t.equal(answer.headers['cache-control'], 'public, max-age=600');

  const point = api.service.generators
    .get('ES256')
    .settings.keys.managed[0].verification.export({ format: 'der', type: 'spki' })
    .subarray(-32);
  const [{ sealed }] = await query(api.site, "SELECT sealed FROM tw_keys WHERE generator = 'ES256'");
  t.notOk(Buffer.from(sealed, 'base64url').includes(point), 'the stored key is encrypted');
});

const DAMAGE = fc.oneof(
  fc.constant((bytes) => bytes),
  fc.tuple(fc.nat(), fc.integer({ min: 1, max: 255 })).map(
    ([at, bits]) =>
      (bytes) =>
        bytes.map((byte, index) => (index === at % bytes.length ? byte ^ bits : byte)),
  ),
  fc.nat().map((length) => (bytes) => bytes.subarray(0, length % bytes.length)),
  fc.constantFrom(
    (bytes) => Buffer.concat([Buffer.alloc(1), bytes]),
    (bytes) => Buffer.concat([bytes, Buffer.alloc(1)]),
    (bytes) => Buffer.alloc(bytes.length),
  ),
);

for (const algorithm of ALGORITHMS.filter((name) => name !== 'BLAKE2B')) {
  t.test(`${algorithm}: node:crypto and jose agree on whole and damaged signatures`, async (t) => {
    const material = await generateMaterial(algorithm);
    const key = makeKey(algorithm, undefined, material, true);
    await t.resolves(
      compactVerify(await key.sign({ alg: algorithm }, { sub: 'Zoë' }), key.verification),
      'jose takes what we sign',
    );
    const verdicts = new Set();
    const property = fc.asyncProperty(fc.uint8Array(), DAMAGE, async (payload, damage) => {
      const [header, body, whole] = (
        await new CompactSign(payload).setProtectedHeader({ alg: algorithm }).sign(material)
      ).split('.');
      const signature = Buffer.from(damage(Buffer.from(whole, 'base64url')));
      const theirs = await compactVerify(
        `${header}.${body}.${signature.toString('base64url')}`,
        key.verification,
      ).then(
        () => true,
        () => false,
      );
      verdicts.add(theirs);
      return key.verify(Buffer.from(`${header}.${body}`), signature) === theirs;
    });
    await t.resolves(fc.assert(property, { seed: 1, numRuns: 60 }));
    t.equal(verdicts.size, 2, 'both verdicts came up');
  });
}
