import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { Service } from '../../compose.js';
import type { Guard } from '../../guards/guard.js';
import type { App } from '../app.js';
import { cookiesOf, setCookie } from '../cookies.js';
import { refuseForeignOrigin } from '../cross-site.js';
import { AS_USER, BODY_ERRORS, errors, guardQuery, noContent } from '../schemas.js';
import { guardOf, liftInputTokens, presentedToken, userCredentials } from '../user-auth.js';

const body = guardQuery
  .extend({ everywhere: z.boolean().default(false).describe("Ends all of the user's logins.") })
  .meta({ examples: [{ everywhere: false }] });

async function logOut(
  request: FastifyRequest,
  service: Service,
  guard: Guard,
  everywhere: boolean,
): Promise<void> {
  const cookie = cookiesOf(request);
  const reliesOnCookies =
    !request.headers.authorization && presentedToken(request, guard)?.viaCookie !== false;
  if (reliesOnCookies) {
    refuseForeignOrigin(request, service.config);
    const { name, accessName, refreshName } = guard.settings.cookie;
    const refreshToken = cookie(refreshName);
    if (
      refreshToken &&
      (await service.logout.logOutByRefreshToken(guard, refreshToken, { cookie }, everywhere))
    )
      return;
    // A repeated logout has nothing left to show.
    if (!everywhere && ![name, accessName, refreshName].some(cookie)) return;
  }
  await service.logout.logOut(guard, userCredentials(request, service, guard), everywhere);
}

export function logoutRoute(app: App, service: Service): void {
  app.post('/logout', {
    preValidation: liftInputTokens(service),
    schema: {
      tags: ['Logins'],
      operationId: 'logout',
      summary: 'End this login, or all of them',
      description: 'Once this returns, every replica refuses the tokens. It takes a quarter of a second.',
      security: AS_USER,
      querystring: guardQuery,
      body,
      response: {
        204: noContent('Logged out, now or before. The cookies are cleared.'),
        ...errors(...BODY_ERRORS, 'invalid_token', 'foreign_origin', 'unavailable'),
      },
    },
    async handler(request, reply) {
      const guard = guardOf(request, service, request.body.guard ?? request.query.guard);
      const { cookie } = guard.settings;
      await logOut(request, service, guard, request.body.everywhere);
      for (const name of [cookie.name, cookie.accessName, cookie.refreshName])
        setCookie(reply, service.config.app.url, cookie, name, '');
      return reply.code(204).send();
    },
  });
}
