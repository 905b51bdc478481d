import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { projectFile } from '../support/docs.js';
import { claimsOf } from '../support/jwt.js';
import { httpApi, launch, startProcess } from '../support/process.js';
import { newSite } from '../support/site.js';
import { eventually, freePort, tempFolder } from '../support/system.js';

t.test("nginx protects a backend with the example's config", async (t) => {
  const api = await startProcess(t, await newSite(t));
  const reached = [];
  const backend = createServer(async (request, response) => {
    reached.push({ headers: request.headers, body: await text(request) });
    response.end('secret');
  }).listen(0, '127.0.0.1');
  await once(backend, 'listening');
  t.teardown(() => backend.close());

  const port = await freePort();
  const ports = { 3000: new URL(api.url).port, 4000: backend.address().port, 8080: port };
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((name) => `${name}_temp_path ${name};`)
    .join(' ');
  const folder = tempFolder(t, {
    'site.conf': projectFile('examples/nginx/forward-auth.conf').replace(
      /:(3000|4000|8080);/g,
      (_, number) => `:${ports[number]};`,
    ),
    'nginx.conf': `daemon off; master_process off; pid nginx.pid; events {} http { access_log off; ${temporary} include site.conf; }`,
  });
  chmodSync(folder, 0o755);
  launch(t, 'nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr']);
  const site = httpApi(`http://127.0.0.1:${port}`);
  t.equal((await eventually(() => site.get('/page'))).status, 401);

  const { id } = await api.addUser({ id: '7' });
  const login = await api.logInAs(id, { claims: { large: 'x'.repeat(5500) } });
  const forged = {
    'X-Auth-Subject': 'root',
    'X-Auth-Claims': 'e30',
    'X-Auth-Role': 'admin',
    X_Auth_Subject: 'root',
  };
  t.equal((await site.get('/page', { as: { token: login.token }, headers: forged })).status, 401);
  const inCookies = await api.logIn({ delivery: 'cookie' });
  t.equal(
    (
      await site.post(
        '/page',
        {},
        { as: inCookies, headers: { origin: 'https://evil.example', 'x-original-method': 'GET' } },
      )
    ).status,
    403,
  );
  t.strictSame(reached, []);

  t.equal((await site.post('/page', { a: 1 }, { as: login, headers: forged })).text, 'secret');
  const [{ headers, body }] = reached;
  t.strictSame(
    Object.keys(headers).filter((name) => /auth/.test(name)),
    ['x-auth-subject', 'x-auth-claims'],
  );
  t.strictSame(
    [headers['x-auth-subject'], JSON.parse(Buffer.from(headers['x-auth-claims'], 'base64url')), body],
    ['7', claimsOf(login.token), '{"a":1}'],
  );
  t.equal(
    (await site.post('/page', {}, { as: inCookies, headers: { origin: site.url } })).status,
    200,
    "the site's own pages",
  );

  await api.post('/logout', {}, { as: login });
  t.equal((await site.get('/page', { as: login })).status, 401);
  await api.stop();
  t.equal((await site.get('/page', { as: inCookies })).status, 503);
});
