import fc from 'fast-check';
import t from 'tap';
import { BUILT_IN_CONSTRAINTS } from '../../dist/validation/constraints/index.js';
import { ADMIN } from '../support/api.js';
import { encode, forge, SECRET } from '../support/jwt.js';
import { openapi } from '../support/openapi.js';
import { startService } from '../support/service.js';

const generators = {
  users: { algo: 'ES256' },
  shared: { key: SECRET, verify: { stringDates: true }, mutators: { a: 'date', b: 'encrypted', c: 'model' } },
};
const guards = {
  api: { generator: 'users' },
  open: { generator: 'shared', adapter: 'generic', model: false },
};
const api = await startService(t, {
  config: { generators, guards, defaults: { guard: 'api', generator: 'shared' } },
});
await api.addUser();
const login = await api.logIn();

function holds(name, numRuns, ...property) {
  t.test(name, (t) => t.resolves(fc.assert(fc.asyncProperty(...property), { seed: 3, numRuns })));
}

const isRefusal = ({ status }) => status === 400 || status === 401;
const fieldsNamed = (names, value) => fc.dictionary(fc.constantFrom(...names), value, { maxKeys: 4 });
const anyJson = fc.jsonValue({ maxDepth: 2, stringUnit: 'binary' });

holds(
  'an arbitrary string is never a token',
  500,
  fc.oneof(
    fc.string({ unit: 'binary' }),
    fc
      .array(
        anyJson.map((part) => encode(JSON.stringify(part))),
        { maxLength: 4 },
      )
      .map((parts) => parts.join('.')),
  ),
  async (token) => isRefusal(await api.validate({ ...login, token })),
);

holds(
  'a mutated token never passes',
  1500,
  fc.nat(login.token.length),
  fc.nat(2),
  fc.stringMatching(/^[\w.=+/ -]{0,2}$/),
  async (at, removed, inserted) => {
    const token = login.token.slice(0, at) + inserted + login.token.slice(at + removed);
    return (await api.validate({ ...login, token })).status === (token === login.token ? 200 : 401);
  },
);

holds(
  'a signed token with arbitrary claims never gives a 500',
  500,
  fieldsNamed('sub iat exp nbf iss aud jti sid grd prv fgpt scope a b c'.split(' '), anyJson),
  async (claims) => {
    const token = forge(claims);
    const answers = [
      await api.validate(token, { guard: 'open' }, { client: ADMIN }),
      await api.get('/forward-auth?generator=shared', { as: { token } }),
      await api.post('/logout', { guard: 'open', everywhere: true }, { as: { token } }),
      await api.revoke(token),
    ];
    return answers.every(({ status }) => status < 500);
  },
);

const options = fc.oneof(
  anyJson,
  fieldsNamed(['claim', 'claims', 'value', 'values', 'leeway', 'in'], fc.oneof(anyJson, fc.constant('sub'))),
);
holds(
  'arbitrary constraints never give a 500',
  600,
  fc.constantFrom('use', ...Object.keys(BUILT_IN_CONSTRAINTS)),
  options,
  async (name, given) => {
    return (await api.validate(login, { constraints: [{ [name]: given }] })).status < 500;
  },
);

const FIELDS =
  'email password token fingerprint guard generator subject user_id claims header refresh_token delivery grant_type scope id password_hash client_secret'.split(
    ' ',
  );
const posts = Object.keys(openapi.paths).filter((path) => openapi.paths[path].post);
holds(
  'arbitrary bodies never give a 500',
  800,
  fc.constantFrom(...posts),
  fc.oneof(anyJson, fieldsNamed(FIELDS, anyJson)),
  async (path, body) => {
    return (await api.admin('POST', path, body)).status < 500;
  },
);
