// The floor: Fastify parsing the same body and returning fixed claims.
import Fastify from 'fastify';

const answer = JSON.parse(process.env.ANSWER);
const app = Fastify().post('/validate', async () => answer);
console.log(`listening on ${await app.listen({ host: '127.0.0.1', port: 0 })}`);
