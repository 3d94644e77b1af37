// The demo's website. @simplewebauthn/server checks every registration and sign-in.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs/promises';
import http from 'node:http';
import path from 'node:path';
import {
  generateAuthenticationOptions,
  generateRegistrationOptions,
  verifyAuthenticationResponse,
  verifyRegistrationResponse,
} from '@simplewebauthn/server';

/** @typedef {{name: string, credential: import('@simplewebauthn/server').WebAuthnCredential}} Account */

const RP_ID = 'localhost';
const MAX_BODY = 64 * 1024;
const PAGE = new URL('page/', import.meta.url);
const LIBRARY = new URL('../node_modules/@simplewebauthn/browser/esm/', import.meta.url);
/** @type {Record<string, string>} */
const TYPES = { '.html': 'text/html; charset=utf-8', '.css': 'text/css', '.js': 'text/javascript' };

/** @param {(step: string) => void} report Is told of each ceremony that the library has accepted. */
export async function startSite(report) {
  const server = http.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const host = `${RP_ID}:${/** @type {import('node:net').AddressInfo} */ (server.address()).port}`;
  const origin = `http://${host}`;
  const api = new Map(Object.entries(relyingParty(origin, report)));

  server.on('request', async (request, response) => {
    try {
      if (request.headers.host !== host) throw new Error('this is not the address of the demo');
      const { pathname } = new URL(request.url ?? '/', origin);
      const call = api.get(pathname);
      if (call && request.headers.origin === origin) send(response, 200, 'application/json', JSON.stringify(await call(await readJson(request))));
      else await sendFile(response, pathname);
    } catch (error) {
      send(response, 400, 'text/plain', /** @type {Error} */ (error).message);
    }
  });
  return { origin, close: () => server.close().closeAllConnections() };
}

/**
 * @param {string} origin
 * @param {(step: string) => void} report
 * @returns {Record<string, (body: any) => Promise<object>>}
 */
function relyingParty(origin, report) {
  /** @type {Map<string, Account>} */
  const accounts = new Map();
  /** @type {Map<string, {challenge: string, name: string}>} */
  const pending = new Map();

  /** @param {{challenge: string}} options */
  function begin(options, name = '') {
    const ceremony = randomUUID();
    pending.set(ceremony, { challenge: options.challenge, name });
    return { ceremony, options };
  }

  /** @param {string} ceremony */
  function finish(ceremony) {
    const begun = pending.get(ceremony);
    if (!begun) throw new Error('this challenge is unknown, or was used before');
    pending.delete(ceremony);
    return { name: begun.name, expectedChallenge: begun.challenge, expectedOrigin: origin, expectedRPID: RP_ID, requireUserVerification: true };
  }

  return {
    async '/register/begin'({ name }) {
      if (typeof name !== 'string' || !/^\P{C}{1,64}$/u.test(name)) throw new Error('an account name has 1 to 64 printable characters');
      const existing = [...accounts.values()].filter((account) => account.name === name);
      const options = await generateRegistrationOptions({
        rpName: 'tpmfido demo',
        rpID: RP_ID,
        userName: name,
        excludeCredentials: existing.map(({ credential }) => ({ id: credential.id })),
        authenticatorSelection: { residentKey: 'required', userVerification: 'required' },
      });
      return begin(options, name);
    },

    async '/register/finish'({ ceremony, response }) {
      const { name, ...expected } = finish(ceremony);
      const { registrationInfo: info } = await verifyRegistrationResponse({ response, ...expected });
      if (!info) throw new Error('the registration is not valid');
      accounts.set(info.credential.id, { name, credential: info.credential });
      report(`registered ${name}`);
      return { name, deviceBound: info.credentialDeviceType === 'singleDevice' };
    },

    async '/sign-in/begin'({ id }) {
      return begin(await generateAuthenticationOptions({ rpID: RP_ID, userVerification: 'required', allowCredentials: id ? [{ id }] : [] }));
    },

    async '/sign-in/finish'({ ceremony, response }) {
      const account = accounts.get(response.id);
      if (!account) throw new Error('this passkey is not registered here');
      const { verified } = await verifyAuthenticationResponse({ response, credential: account.credential, ...finish(ceremony) });
      if (!verified) throw new Error('the signature is not valid');
      report(`signed in as ${account.name}`);
      return { name: account.name };
    },
  };
}

/** @param {http.IncomingMessage} request */
async function readJson(request) {
  let text = '';
  for await (const chunk of request.setEncoding('utf8')) {
    text += chunk;
    if (text.length > MAX_BODY) throw new Error('the request is too large');
  }
  return JSON.parse(text);
}

/**
 * @param {http.ServerResponse} response
 * @param {string} pathname
 */
async function sendFile(response, pathname) {
  const [, library, name] = (pathname === '/' ? '/index.html' : pathname).match(/^\/(webauthn\/)?((?:\w+\/)*\w+\.(?:html|css|js))$/) ?? [];
  const content = name && (await fs.readFile(new URL(name, library ? LIBRARY : PAGE)).catch(() => null));
  if (content) send(response, 200, TYPES[path.extname(name)], content);
  else send(response, 404, 'text/plain', 'not found');
}

/**
 * @param {http.ServerResponse} response
 * @param {number} status
 * @param {string} type
 * @param {string | Buffer} body
 */
function send(response, status, type, body) {
  const headers = { 'content-type': type, 'content-security-policy': "default-src 'self'; img-src data:", 'x-content-type-options': 'nosniff' };
  response.writeHead(status, headers).end(body);
}
