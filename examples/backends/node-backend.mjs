// A backend that lets Tokenwright check each request:
//
//   TOKENWRIGHT_URL=http://localhost:3000 PORT=4000 node node-backend.mjs
import { createServer } from 'node:http';

const { TOKENWRIGHT_URL = 'http://localhost:3000', PORT = 4000 } = process.env;

/** The token's claims, or nothing if it is refused. Throws if Tokenwright cannot say. */
async function claimsOf(request) {
  // The token and the fingerprint cookie, and what guards cookies against other sites.
  const forwarded = ['authorization', 'cookie', 'origin', 'sec-fetch-site'].filter(
    (name) => request.headers[name],
  );
  const response = await fetch(`${TOKENWRIGHT_URL}/validate`, {
    method: 'POST',
    headers: Object.fromEntries(forwarded.map((name) => [name, request.headers[name]])),
    signal: AbortSignal.timeout(5000),
  });
  const answer = await response.json();
  if (response.status >= 500) throw new Error(answer.error_description);
  return response.status === 200 ? answer.claims : undefined;
}

const server = createServer(async (request, response) => {
  const send = (status, body) =>
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  try {
    const claims = await claimsOf(request);
    if (claims) send(200, { hello: claims.sub });
    else send(401, { error: 'log in first' });
  } catch {
    // Not a 401, which would log the user out over an outage.
    send(503, { error: 'try again shortly' });
  }
}).listen(PORT, '127.0.0.1', () => console.log(`listening on http://127.0.0.1:${server.address().port}`));
