// A stand-in for Cloudflare's check of Turnstile tokens.
import fs from 'node:fs';
import path from 'node:path';
import { startBodyServer } from './body-server.js';
import { temporaryDirectory } from './process.js';

/** The token "human" passes, and "down" is an outage. */
const usual = (form) => (form.get('response') === 'down' ? 500 : { success: form.get('secret') === 'the-secret' && form.get('response') === 'human' });

/** `verdict` gets each posted form, and gives a reply or a status. Returns the service's `flags` for it, and `stop`. */
export async function startTurnstile(verdict = usual) {
  const server = await startBodyServer(async (_, form) => {
    const reply = await verdict(new URLSearchParams(form.toString()));
    return typeof reply === 'number' ? reply : JSON.stringify(reply);
  });
  const secret = path.join(temporaryDirectory('turnstile'), 'secret');
  fs.writeFileSync(secret, '\ufeffthe-secret \r\n');
  return { flags: ['--turnstile-site-key', 'site', '--turnstile-secret-file', secret, '--turnstile-url', `${server.origin}/`], stop: server.stop };
}
