import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A TCP relay on loopback in front of a test's database, which the test can break. */
export async function linkTo(t, databaseUrl) {
  const target = new URL(databaseUrl);
  const sockets = new Set();
  const link = { state: 'up', trap: undefined };

  const server = createServer({ noDelay: true }, (near) => {
    if (link.state === 'down') return near.destroy();
    const far = connect({ port: target.port, host: '127.0.0.1', noDelay: true });
    let dropAnswer = false;
    for (const [socket, other] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => sockets.delete(socket) && other.destroy());
    }
    near.on('data', (chunk) => {
      if (link.state === 'silent') return;
      const trap = link.trap && chunk.includes(link.trap.text) ? link.trap : undefined;
      if (trap) link.trap = undefined;
      if (trap?.when === 'before') return near.destroy();
      dropAnswer ||= trap?.when === 'after';
      far.write(chunk);
    });
    far.on('data', (chunk) => (dropAnswer ? far.destroy() : link.state === 'up' && near.write(chunk)));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');

  /** `down` resets connections; `silent` swallows their bytes, as a partition does. */
  link.set = (state) => {
    link.state = state;
    if (state !== 'silent') for (const socket of sockets) socket.destroy();
  };
  /** Cuts the next connection that sends this text, just before or just after the database acts on it. */
  link.cutAt = (text, when) => (link.trap = { text, when });
  link.url = databaseUrl.replace(`:${target.port}/`, `:${server.address().port}/`);
  t.teardown(() => {
    link.set('down');
    server.close();
  });
  return link;
}
