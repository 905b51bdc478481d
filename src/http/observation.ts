import { randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Logger } from '../log.js';
import type { App } from './app.js';
import type { Drain } from './drain.js';
import type { Metrics } from './metrics.js';

/** A caller's own id is kept only if it is safe to log and to send back. */
export function requestIds(): (request: IncomingMessage) => string {
  const prefix = `${randomBytes(6).toString('hex')}-`;
  let count = 0;
  return ({ headers: { 'x-request-id': given } }) =>
    typeof given === 'string' && /^[A-Za-z\d-]{1,64}$/.test(given) ? given : prefix + (++count).toString(36);
}

/** Gives every answer its standing headers, its place in the metrics and its log line. */
export function observeRequests(app: App, log: Logger, metrics: Metrics, drain: Drain): void {
  app.addHook('onRequest', (request, reply, done) => {
    reply.header('x-request-id', request.id).header('cache-control', 'no-store');
    if (drain.hasBegun) reply.header('connection', 'close');
    done();
  });

  app.addHook('onResponse', (request, reply, done) => {
    // The route's pattern, never the URL: a query may hold a token.
    const { url: route = 'unknown', config } = request.routeOptions;
    const { statusCode: status, elapsedTime } = reply;
    metrics.timeRequest(route, status, elapsedTime);
    const level = config.quiet || request.method === 'GET' ? 'debug' : 'info';
    if (log.isLevelEnabled(level))
      log[level](
        { reqId: request.id, method: request.method, route, status, ms: Math.round(elapsedTime) },
        'request',
      );
    done();
  });
}
