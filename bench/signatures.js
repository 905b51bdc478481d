// Why verification uses node:crypto: taskset -c 0 node bench/signatures.js
import { compactVerify, importJWK } from 'jose';
import { ALGORITHMS, specOf } from '../dist/keys/algorithms.js';
import { generateMaterial, makeKey } from '../dist/keys/key.js';
import { decodeToken } from '../dist/tokens/compact.js';
import { inParallel } from '../test/support/system.js';

async function rateOf(verify) {
  const began = performance.now();
  let count = 0;
  await inParallel(32, async () => {
    for (; performance.now() - began < 1000; count++) if (!(await verify())) throw new Error('a good signature was refused');
  });
  return Math.round((count * 1000) / (performance.now() - began));
}

const rows = {};
for (const algorithm of ALGORITHMS.filter((name) => name !== 'BLAKE2B')) {
  const key = makeKey(algorithm, undefined, await generateMaterial(algorithm), true);
  const token = await key.sign({ alg: algorithm }, { sub: 'x'.repeat(300) });
  const { family, keyBytes } = specOf(algorithm);
  const jwk = key.verification.export({ format: 'jwk' });
  const imported = await (family === 'hmac' ? crypto.subtle.importKey('jwk', jwk, { name: 'HMAC', hash: `SHA-${keyBytes * 8}` }, false, ['verify']) : importJWK(jwk, algorithm));
  const jose = await rateOf(async () => JSON.parse(Buffer.from((await compactVerify(token, imported)).payload)));
  const ours = await rateOf(() => {
    const { signingInput, signature } = decodeToken(token);
    return key.verify(Buffer.from(signingInput), signature);
  });
  rows[algorithm] = { 'jose /s': jose, 'node:crypto /s': ours, ratio: Number((ours / jose).toFixed(2)) };
}
console.table(rows);
