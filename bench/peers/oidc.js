// oidc-provider with its memory store: JWTs by client credentials, and introspection of opaque tokens.
import { createPrivateKey } from 'node:crypto';
import Provider from 'oidc-provider';

const provider = new Provider('http://localhost', {
  clients: [
    {
      client_id: 'admin',
      client_secret: process.env.CLIENT_SECRET,
      grant_types: ['client_credentials'],
      redirect_uris: [],
      response_types: [],
      id_token_signed_response_alg: 'ES256',
    },
  ],
  jwks: { keys: [createPrivateKey(process.env.PRIVATE_KEY).export({ format: 'jwk' })] },
  ttl: { ClientCredentials: 3600 },
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    introspection: { enabled: true, allowedPolicy: () => true },
    resourceIndicators: {
      enabled: true,
      getResourceServerInfo: () => ({ scope: '', accessTokenFormat: 'jwt', jwt: { sign: { alg: 'ES256' } } }),
    },
  },
});
const server = provider.listen(0, '127.0.0.1', () =>
  console.log(`listening on http://127.0.0.1:${server.address().port}`),
);
