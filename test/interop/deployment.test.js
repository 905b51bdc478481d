import { createPublicKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { parse } from 'yaml';
import { root } from '../../scripts/project.js';
import { projectFile } from '../support/docs.js';
import { httpApi, launch, startProcess } from '../support/process.js';
import { planOf } from '../support/service.js';
import { newSite } from '../support/site.js';
import {
  eventually,
  execute,
  freePort,
  inParallel,
  mustExecute,
  tally,
  tempFolder,
} from '../support/system.js';

t.test('the compose file passes docker-compose config, and has no secret of its own', async (t) => {
  const config = (env) =>
    execute(
      '/usr/bin/docker-compose',
      ['--env-file', join(tempFolder(t, { empty: '' }), 'empty'), 'config'],
      { cwd: root, env },
    );
  const { status, stdout } = await config({
    POSTGRES_PASSWORD: 'a',
    TOKENWRIGHT_SECRET: 'b',
    TOKENWRIGHT_ADMIN_SECRET: 'c',
  });
  t.strictSame(
    [status, Object.keys(parse(stdout).services).sort()],
    [0, ['balancer', 'postgres', 'replica-1', 'replica-2', 'replica-3']],
  );
  t.match(await config({}), { status: 1, stderr: /set it in \.env/ });
});

t.test("the compose file's balancer loses no request while a replica stops", async (t) => {
  const site = await newSite(t, { database: 'postgresql', config: projectFile('deploy/tokenwright.yaml') });
  const replicas = await inParallel(3, () => startProcess(t, site));
  const port = await freePort();
  const config = projectFile('deploy/haproxy.cfg')
    .replace('bind :3000', `bind 127.0.0.1:${port}`)
    .replace('parse-resolv-conf', 'nameserver unused 127.0.0.1:9')
    .replace(/replica-(\d):3000/g, (_, number) => new URL(replicas[number - 1].url).host);
  launch(t, 'haproxy', ['-db', '-f', join(tempFolder(t, { 'haproxy.cfg': config }), 'haproxy.cfg')]);
  const api = httpApi(`http://127.0.0.1:${port}`);
  await eventually(async () => (await api.get('/readyz')).status === 200);
  await api.addUser();
  const login = await api.logIn();
  t.equal((await api.send({ method: 'GET', url: '/metrics' })).status, 404);

  let stopped = false;
  replicas[0].stop('SIGTERM').then(() => (stopped = true));
  const verdicts = [];
  await eventually(
    async () => verdicts.push(...(await inParallel(4, () => api.verdict(login).catch(String)))) && stopped,
  );
  t.strictSame(Object.keys(tally(verdicts)), ['valid']);
});

t.test("OpenSSL's certificate gives its public key", async (t) => {
  const cwd = tempFolder(t);
  await mustExecute(
    'openssl',
    'req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout key.pem -out cert.pem'.split(' '),
    { cwd },
  );
  const { generators } = await planOf(t, {
    config: { generators: { g: { algo: 'RS256', key: { verification: `file:${cwd}/cert.pem` } } } },
  });
  t.ok(
    generators[0].keys.configured.verification.equals(createPublicKey(readFileSync(join(cwd, 'key.pem')))),
  );
});
