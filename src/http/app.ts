import type {
  FastifyBaseLogger,
  FastifyInstance,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from 'fastify';
import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import type { Client } from '../clients/clients.js';

export type App = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  ZodTypeProvider
>;

declare module 'fastify' {
  interface FastifyRequest {
    /** Set on routes that require a client. */
    client: Client;
    /** Tokens found under a guard's `inputKey`, by that key. */
    inputTokens: Map<string, string> | undefined;
  }

  interface FastifyContextConfig {
    /** Too frequent for a log line each; the metrics count them. */
    quiet?: boolean;
  }
}
