// Bare Argon2id at the service's cost. Prints verifications a second.
import { hash, verify } from '@node-rs/argon2';
import { ARGON2_COST } from '../../dist/users/passwords.js';

const stored = await hash('password', ARGON2_COST);
const began = performance.now();
let count = 0;
for (; performance.now() - began < process.argv[2] * 1000; count++) {
  if (!(await verify(stored, 'password'))) throw new Error('the password did not verify');
}
console.log((count * 1000) / (performance.now() - began));
