import t from 'tap';
import { loadConfiguredKey } from '../../dist/keys/configured-key.js';
import { headerOf } from '../support/jwt.js';
import { startService } from '../support/service.js';
import { vectorText } from '../support/vectors.js';

const examples = [
  ...[1, 2, 3, 4].map((number) => [
    `RFC 7515 A.${number}`,
    JSON.parse(vectorText(`rfc/rfc7515/rfc7515_A.${number}.jwk`)),
    vectorText(`rfc/rfc7515/rfc7515_A.${number}.jwsc`).trim(),
  ]),
  ...[
    '4_1.rsa_v15_signature',
    '4_2.rsa-pss_signature',
    '4_3.ecdsa_signature',
    '4_4.hmac-sha2_integrity_protection',
    'rfc8037_ed25519',
  ].map((name) => {
    const { input, output } = JSON.parse(vectorText(`rfc/rfc7520/${name}.json`));
    return [name, input.key, output.compact];
  }),
];

for (const [name, verification, token] of examples) {
  t.test(name, async (t) => {
    const algo = headerOf(token).alg;
    const key = await loadConfiguredKey(algo, { verification }, '.', false);
    const [header, payload, signature] = token.split('.');
    const verifies = (input) => key.verify(Buffer.from(input), Buffer.from(signature, 'base64url'));
    t.strictSame([verifies(`${header}.${payload}`), verifies(`${header}.${payload}A`)], [true, false]);
    if (!payload.startsWith('eyJ')) return;
    const api = await startService(t, { config: { generators: { g: { algo, key: { verification } } } } });
    api.clock.setTo(1_300_819_379);
    t.match((await api.validate(token, { apply_default: false })).body, {
      valid: true,
      claims: { iss: 'joe' },
    });
  });
}
