// An HTTP server on loopback that answers whole requests, and outlives a client that is killed in the middle of one.
import { once } from 'node:events';
import http from 'node:http';
import { buffer } from 'node:stream/consumers';

/** `answer(request, body)` gives the reply's body, or a number for that status. Returns `{origin, stop}`. */
export async function startBodyServer(answer, headers = {}) {
  const server = http.createServer(async (request, response) => {
    const body = await buffer(request).catch(() => null);
    if (body === null) return void response.destroy();
    const reply = await answer(request, body);
    if (typeof reply === 'number') response.writeHead(reply).end();
    else response.writeHead(200, headers).end(reply);
  });
  // On a loaded machine Node would close a connection whose next request it has not yet had time to read.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { origin: `http://127.0.0.1:${server.address().port}`, stop: () => server.close().closeAllConnections() };
}
