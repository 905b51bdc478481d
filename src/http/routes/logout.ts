import { z } from 'zod';
import type { Service } from '../../compose.js';
import type { App } from '../app.js';
import { cookiesOf, setCookie } from '../cookies.js';
import { refuseForeignOrigin } from '../cross-site.js';
import { AS_USER, BODY_ERRORS, errors, guardQuery, noContent } from '../schemas.js';
import { guardOf, liftInputTokens, presentedToken, userCredentials } from '../user-auth.js';

const body = guardQuery
  .extend({ everywhere: z.boolean().default(false).describe("Ends all of the user's logins.") })
  .meta({ examples: [{ everywhere: false }] });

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
      const names = [cookie.name, cookie.accessName, cookie.refreshName];
      // With cookie delivery, a repeated logout has nothing left to show.
      const showsNothing =
        !request.headers.authorization && !presentedToken(request, guard) && !names.some(cookiesOf(request));
      if (showsNothing && !request.body.everywhere) refuseForeignOrigin(request, service.config);
      else
        await service.logout.logOut(guard, userCredentials(request, service, guard), request.body.everywhere);
      for (const name of names) setCookie(reply, service.config.app.url, cookie, name, '');
      return reply.code(204).send();
    },
  });
}
