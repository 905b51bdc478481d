// Where node:crypto gains on jose: taskset -c 0 node bench/signatures.js
import { CompactSign, compactVerify, importJWK } from 'jose';
import { ALGORITHMS, specOf } from '../dist/keys/algorithms.js';
import { generateMaterial, makeKey } from '../dist/keys/key.js';
import { decodeToken } from '../dist/tokens/compact.js';
import { inParallel } from '../test/support/system.js';

async function rateOf(verify) {
  const began = performance.now();
  let count = 0;
  await inParallel(32, async () => {
    for (; performance.now() - began < 500; count++)
      if (!(await verify())) throw new Error('a good signature was refused');
  });
  return Math.round((count * 1000) / (performance.now() - began));
}

function cryptoKeyOf(algorithm, key) {
  const { family, keyBytes } = specOf(algorithm);
  const jwk = key.export({ format: 'jwk' });
  if (family !== 'hmac') return importJWK(jwk, algorithm);
  return crypto.subtle.importKey('jwk', jwk, { name: 'HMAC', hash: `SHA-${keyBytes * 8}` }, false, [
    'sign',
    'verify',
  ]);
}

const claims = { sub: 'x'.repeat(300) };
const rows = {};
for (const alg of ALGORITHMS.filter((name) => name !== 'BLAKE2B')) {
  const material = await generateMaterial(alg);
  const key = makeKey(alg, undefined, material, true);
  const token = await key.sign({ alg }, claims);
  const [signing, verification] = [
    await cryptoKeyOf(alg, material),
    await cryptoKeyOf(alg, key.verification),
  ];
  const gain = async (ours, jose) => Number(((await rateOf(ours)) / (await rateOf(jose))).toFixed(2));
  rows[alg] = {
    verify: await gain(
      () => {
        const { signingInput, signature } = decodeToken(token);
        return key.verify(Buffer.from(signingInput), signature);
      },
      async () => JSON.parse(Buffer.from((await compactVerify(token, verification)).payload)),
    ),
    sign: await gain(
      () => key.sign({ alg }, claims),
      () => new CompactSign(Buffer.from(JSON.stringify(claims))).setProtectedHeader({ alg }).sign(signing),
    ),
  };
}
console.log(
  "Tokenwright's rate as a multiple of jose's. Signing with RSA, ES384 and ES512 is jose on both sides.",
);
console.table(rows);
