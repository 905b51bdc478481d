import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { ADMIN, basic, EMAIL, loginOf, MASTER_SECRET, PASSWORD } from '../support/api.js';
import { ecPair, SECRET } from '../support/jwt.js';
import { linkTo } from '../support/link.js';
import { newDatabase } from '../support/postgres.js';
import { startProcess } from '../support/process.js';
import { query } from '../support/rows.js';
import { newSite } from '../support/site.js';

t.test("a whole run's logs and metrics hold no password, token, cookie or key", async (t) => {
  const link = await linkTo(t, await newDatabase(t));
  const { privatePem } = ecPair();
  const config = {
    generators: {
      users: {
        algo: 'ES256',
        key: privatePem,
        retiredKeys: [{ algo: 'HS256', key: 'short-retired-key', until: '2099-01-01' }],
      },
      services: { key: SECRET },
    },
    guards: { api: { generator: 'users', inputKey: 'jwt', register: true, refresh: { grace: 0 } } },
    defaults: { generator: 'services' },
    server: { shutdownDelay: 0 },
  };
  const site = await newSite(t, {
    config,
    env: { LOG_LEVEL: 'trace', DATABASE_URL: link.url.replace('postgres@', 'postgres:database-password@') },
  });
  const api = await startProcess(t, site);
  const secrets = [
    PASSWORD,
    'wrong-password',
    'a-new-password-1',
    MASTER_SECRET,
    SECRET,
    ADMIN[1],
    basic(ADMIN).slice(6),
    'database-password',
    'short-retired-key',
    privatePem.split('\n')[1],
  ];
  const { send } = api;
  api.send = async (request) => {
    const answer = await send(request);
    const found =
      `${answer.text} ${answer.headers['set-cookie']}`.match(
        /eyJ[\w.-]+|twr_[\w-]+|(?<=fingerprint=)[\w-]{36}/g,
      ) ?? [];
    secrets.push(...found.flatMap((each) => each.split('.')));
    return answer;
  };

  async function exercise(login) {
    await api.tryLogIn({ password: 'wrong-password' });
    await api.tryLogIn({ email: PASSWORD });
    await api.request('POST', '/login', { json: {}, raw: `{"password":${PASSWORD}}` });
    await api.post('/register', { email: EMAIL, password: PASSWORD });
    await api.validate(login);
    await api.validate({ ...login, token: login.token.slice(0, -4) });
    await api.get(`/user?jwt=${login.token}`, { as: { cookie: login.cookie } });
    await api.get(`/${login.token}`, { as: login, headers: { 'x-request-id': login.refreshToken } });
    await api.get(`/%zz${login.token}`);
    await api.post(
      '/user/password',
      { current_password: PASSWORD, password: 'a-new-password-1' },
      { as: login },
    );
    await api.admin('PATCH', '/users/1', { password: PASSWORD });
    await api.revoke(await api.mint());
    await api.refresh(login);
    const socket = connect(new URL(api.url).port, '127.0.0.1');
    await text(socket.end(`GET / HTTP/1.1\r\nCookie: ${login.cookie}\r\nbroken header\r\n\r\n`));
  }

  await api.addUser({ id: '1' });
  await exercise(await api.logIn());
  const spent = await api.logIn();
  await api.refresh(spent);
  await api.refresh(spent);
  await api.post(
    '/logout',
    {},
    { as: loginOf(await api.post('/refresh', {}, { as: await api.logIn({ delivery: 'cookie' }) })) },
  );
  const last = await api.logIn();
  secrets.push((await query(site, 'SELECT password_hash FROM tw_users'))[0].password_hash.split('$').at(-1));
  link.set('down');
  await exercise(last);
  const metrics = (await api.get('/metrics')).text;
  await api.stop('SIGTERM');

  t.match(api.output(), /"audit":"reuse".*request failed.*stopped/s, 'the run was logged');
  t.ok(new Set(secrets).size > 35);
  t.strictSame(
    secrets.filter((secret) => (api.output() + metrics).includes(secret)),
    [],
  );
});
