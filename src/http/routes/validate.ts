import { z } from 'zod';
import type { Service } from '../../compose.js';
import { chooseTarget } from '../../guards/choose-target.js';
import { atField } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { specSchema } from '../../registry.js';
import { decodeToken, type Token } from '../../tokens/compact.js';
import type { Outcome } from '../../validation/validation.js';
import type { App } from '../app.js';
import { clientCredentials, optionalClient } from '../client-auth.js';
import { cookiesOf } from '../cookies.js';
import { refuseForeignOrigin } from '../cross-site.js';
import type { Metrics } from '../metrics.js';
import { NO_QUERY } from '../request-validation.js';
import {
  AS_ANYONE,
  BODY_ERRORS,
  errorAnswer,
  errors,
  EXAMPLE,
  generatorField,
  guardField,
  jsonObject,
  tokenField,
  refusal,
} from '../schemas.js';
import { noToken, presentedToken, refuseOversizedToken } from '../user-auth.js';

const OVER_LIMIT = `is over the limit of ${LIMITS.constraints} a request`;

const validateBody = z
  .strictObject({
    token: tokenField.nullish().describe('By default from the forwarded Authorization or Cookie header.'),
    fingerprint: z
      .string()
      .nullish()
      .describe("The fingerprint cookie's value. By default from the forwarded Cookie header."),
    guard: guardField,
    generator: generatorField,
    validators: z
      .array(z.string())
      .max(LIMITS.constraints, OVER_LIMIT)
      .optional()
      .describe('Names of configured validators.'),
    constraints: z
      .array(specSchema)
      .max(LIMITS.constraints, OVER_LIMIT)
      .optional()
      .describe('Such as `{"hasScope": "read"}`.'),
    apply_default: z
      .boolean()
      .optional()
      .describe('False skips the default validator, but never the always-on checks.'),
    mode: z.enum(['all', 'first']).optional().describe('Every violation (the default), or only the first.'),
    client_id: z.string().optional().describe("For when Authorization carries the user's token."),
    client_secret: z.string().optional(),
  })
  .meta({ examples: [{ token: EXAMPLE.token }] });

const contents = { header: jsonObject, claims: jsonObject };
const exampleContents = { header: EXAMPLE.header, claims: EXAMPLE.claims };

/** A remembered token is frozen, so its text can be remembered with it. */
const acceptances = new WeakMap<Token, string>();

function acceptanceOf(token: Token): string {
  let text = acceptances.get(token);
  if (text === undefined)
    acceptances.set(
      token,
      (text = JSON.stringify({ valid: true, header: token.header, claims: token.claims })),
    );
  return text;
}

export function validateRoutes(app: App, service: Service, metrics: Metrics): void {
  const { clients, config, validation } = service;

  app.post('/validate', {
    config: { quiet: true },
    schema: {
      tags: ['Tokens'],
      operationId: 'validate',
      summary: 'Check a token',
      description:
        'Form, signature, dates, revocation and fingerprint are always checked. On this page the browser sends the fingerprint cookie from /login by itself.',
      security: [{}, { client: [] }],
      querystring: NO_QUERY,
      body: validateBody,
      response: {
        200: z
          .strictObject({ valid: z.literal(true), ...contents })
          .meta({ description: 'The token is good.', examples: [{ valid: true, ...exampleContents }] }),
        401: z
          .union([refusal, errorAnswer])
          .describe(
            "The token is refused; or `invalid_client`: the client's credentials are missing or wrong.",
          ),
        ...errors(...BODY_ERRORS, 'foreign_origin', 'headers_too_large', 'unavailable'),
      },
    },
    async handler(request, reply) {
      const { body } = request;
      const client = optionalClient(
        clients,
        clientCredentials(request, body),
        config.server.requireClientToValidate,
      );
      const { target, guard } = chooseTarget(service, body);
      const forwarded = typeof body.token === 'string' ? undefined : presentedToken(request, guard);
      if (forwarded) refuseOversizedToken(forwarded.token);
      // A backend opts in to this by forwarding Origin with the cookies.
      if (forwarded?.viaCookie) refuseForeignOrigin(request, config);
      const token = body.token ?? forwarded?.token;
      const outcome: Outcome = !token
        ? { valid: false, violations: [noToken(guard)] }
        : await validation.validate(target, {
            token,
            fingerprint: body.fingerprint ?? undefined,
            cookie: cookiesOf(request),
            validators: body.validators,
            constraints: body.constraints,
            applyDefault: body.apply_default,
            mode: body.mode,
            reveal: client?.may('generators', target.generator),
            allowStale: true,
          });
      metrics.countValidation(outcome);
      if (!outcome.valid) return reply.code(401).send({ valid: false, violations: outcome.violations });
      reply.type('application/json; charset=utf-8');
      return acceptanceOf(outcome.token) as never;
    },
  });

  app.post('/parse', {
    config: { quiet: true },
    schema: {
      tags: ['Tokens'],
      operationId: 'parse',
      summary: 'Read a token without checking it',
      description: 'Anyone can write such a token. Never trust what this returns.',
      security: AS_ANYONE,
      querystring: NO_QUERY,
      body: z.strictObject({ token: tokenField }).meta({ examples: [{ token: EXAMPLE.token }] }),
      response: {
        200: z
          .strictObject({ verified: z.literal(false), ...contents })
          .meta({ description: 'What the token says.', examples: [{ verified: false, ...exampleContents }] }),
        ...errors(...BODY_ERRORS),
      },
    },
    handler({ body }) {
      const { header, claims } = atField('token', () => decodeToken(body.token));
      return { verified: false as const, header, claims };
    },
  });
}
