import type { FastifySchemaCompiler, FastifyServerOptions } from 'fastify';
import { z } from 'zod';
import { invalidFields } from '../errors.js';
import { issuesOf } from '../issues.js';
import { findFlaw } from '../json.js';

const MOST_ISSUES = 20;

export const NO_QUERY = z.strictObject({});

/** `choose` is for a route that takes bodies of several kinds, so that errors speak of the kind that was meant. */
export function zodCompiler(choose?: (body: unknown) => z.ZodType): FastifySchemaCompiler<unknown> {
  return ({ schema, httpPart }) =>
    (input: unknown) => {
      const isBody = httpPart === 'body';
      // The body's parser has looked for flaws already.
      const flaw = isBody ? undefined : findFlaw(input);
      if (flaw) return { error: invalidFields([flaw]) };
      const result = (isBody && choose ? choose(input) : (schema as z.ZodType)).safeParse(input ?? {});
      return result.success
        ? { value: result.data }
        : { error: invalidFields(issuesOf(result.error.issues).slice(0, MOST_ISSUES)) };
    };
}

/** Given to Fastify at its creation, so that it never loads its own compilers. */
export const schemaController = {
  compilersFactory: {
    buildValidator: () => zodCompiler(),
    // Answers are checked against their schemas in the tests; doing it here would slow every one.
    buildSerializer: () => () => (answer: unknown) => JSON.stringify(answer),
  },
} as unknown as FastifyServerOptions['schemaController'];
