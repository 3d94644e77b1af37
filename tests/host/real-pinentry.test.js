import { once } from 'node:events';
import test from 'node:test';
import { openHost, readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import { launch, run, runOk, waitFor } from '../support/process.js';
import { assertError, call, createRequest, requestFor, user, verifyCreate } from '../support/relying-party.js';

async function startDisplay(t) {
  const server = launch('Xvfb', ['-displayfd', '1', '-screen', '0', '900x500x24', '-nolisten', 'tcp', '-noreset']);
  t.after(() => server.kill());
  const [number] = await once(server.stdout, 'data');
  const env = { PATH: process.env.PATH, DISPLAY: `:${String(number).trim()}` };
  const windows = async () => (await run('xdotool', ['search', '--onlyvisible', '--class', 'pinentry'], { env })).stdout.match(/\d+/g) ?? [];
  /** Waits for a dialog and gives it the keyboard, as no window manager does. */
  const focus = async () => runOk('xdotool', ['windowfocus', '--sync', await waitFor('a dialog', async () => (await windows()).at(-1))], { env });
  return { env, windows, focus, xdotool: (...args) => runOk('xdotool', args, { env }) };
}

test('a real pinentry takes the PIN, and closes on Escape and on cancel', async (t) => {
  const home = await readyUser(t);
  const { env, windows, focus, xdotool } = await startDisplay(t);
  const host = openHost(t, home, { env: { ...env, TPMFIDO_PINENTRY: 'pinentry-gtk-2' } });
  const closed = () => waitFor('the dialog to close', async () => (await windows()).length === 0);

  const request = createRequest({ user: user('<b>ada</b>_&_100%@example.com') });
  const reply = call(host, request);
  await focus();
  await xdotool('type', PIN);
  await xdotool('key', 'Return');
  const passkey = await verifyCreate(request, await reply);
  await closed();

  const declined = call(host, requestFor(passkey));
  await focus();
  await xdotool('key', 'Escape');
  assertError(await declined, 'NotAllowedError', 'declined');
  await closed();

  const requestId = host.send(requestFor(passkey));
  await focus();
  host.send({ type: 'cancel', requestId });
  assertError(await host.reply(requestId), 'AbortError', 'cancelled');
  await closed();
});

test('a real pinentry with no display fails at once, and the browser takes over', async (t) => {
  const host = openHost(t, await readyUser(t), { env: { TPMFIDO_PINENTRY: 'pinentry-gtk-2' } });
  assertError(await call(host, createRequest({ timeout: 600_000 })), 'NotAllowedError', 'no-prompt', true);
});
