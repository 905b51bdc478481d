import { join } from 'node:path';
import { root } from '../../scripts/project.js';
import { httpApi, launch, startProcess } from './process.js';
import { newSite } from './site.js';

/** What both example backends must do. */
export async function checkBackend(t, command, file) {
  const api = await startProcess(t, await newSite(t));
  await api.addUser({ id: '7' });
  const running = launch(t, command, [join(root, 'examples/backends', file)], {
    env: { PORT: '0', TOKENWRIGHT_URL: api.url },
  });
  const backend = httpApi(await running.address());
  const [login, inCookies] = [await api.logIn(), await api.logIn({ delivery: 'cookie' })];
  const statusOf = async (as, headers) => (await backend.get('/', { as, headers })).status;

  t.strictSame((await backend.get('/', { as: login })).body, { hello: '7' });
  t.strictSame([await statusOf(), await statusOf({ token: login.token })], [401, 401]);
  t.strictSame(
    [await statusOf(inCookies), await statusOf(inCookies, { origin: 'https://evil.example' })],
    [200, 401],
  );
  await api.post('/logout', {}, { as: login });
  t.equal(await statusOf(login), 401);
  await api.stop();
  t.equal(await statusOf(inCookies), 503);
}
