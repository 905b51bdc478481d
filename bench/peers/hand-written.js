// What a team would write for itself: Fastify, @fastify/jwt and a fingerprint check.
// CACHE=on remembers verifications; DATABASE_URL adds a revocation look-up to each request.
import { createHash, randomUUID } from 'node:crypto';
import jwt from '@fastify/jwt';
import Fastify from 'fastify';
import pg from 'pg';

const { PRIVATE_KEY, PUBLIC_KEY, CACHE, DATABASE_URL, AUTHORIZATION } = process.env;
const pool = DATABASE_URL && new pg.Pool({ connectionString: DATABASE_URL });
await pool?.query('CREATE TABLE IF NOT EXISTS revoked (jti text PRIMARY KEY)');

const app = Fastify();
await app.register(jwt, {
  secret: { private: PRIVATE_KEY, public: PUBLIC_KEY },
  sign: { algorithm: 'ES256', expiresIn: '1h', iss: 'http://localhost:3000', aud: 'services' },
  verify: { algorithms: ['ES256'], allowedAud: 'users', cache: CACHE === 'on' && 20_000 },
});

app.post('/validate', async ({ body }, reply) => {
  const claims = app.jwt.verify(body.token);
  const isBound = createHash('sha256').update(body.fingerprint).digest('hex') === claims.fgpt;
  const isRevoked =
    pool &&
    (
      await pool.query({
        name: 'revoked',
        text: 'SELECT 1 FROM revoked WHERE jti = $1',
        values: [claims.jti],
      })
    ).rowCount > 0;
  return isBound && !isRevoked ? { valid: true, claims } : reply.code(401).send({ valid: false });
});

app.post('/token', async ({ body, headers }, reply) => {
  if (headers.authorization !== AUTHORIZATION) return reply.code(401).send();
  return {
    access_token: app.jwt.sign({ sub: body.subject, jti: randomUUID() }),
    token_type: 'Bearer',
    expires_in: 3600,
  };
});

console.log(`listening on ${await app.listen({ host: '127.0.0.1', port: 0 })}`);
