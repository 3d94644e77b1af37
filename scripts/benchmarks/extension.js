// What the extension costs a page that never calls WebAuthn, and how soon its window takes a PIN.
import { once } from 'node:events';
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { launchChromium } from '../../tests/support/browser.js';
import { pressClosingKey, promptWindow, typePin } from '../../tests/support/browser-window.js';
import { BIN, Home, PIN } from '../../tests/support/home.js';
import { Swtpm } from '../../tests/support/swtpm.js';

const LOADS = 60;
const PROMPTS = 15;
const PAGE = '<!doctype html><script>window.firstScript = performance.now()</script><title>Page</title><p>Text';

const server = http.createServer((_request, response) => {
  // Cross-origin isolation gives the page a clock of 5 µs.
  const isolated = { 'cross-origin-opener-policy': 'same-origin', 'cross-origin-embedder-policy': 'require-corp' };
  response.writeHead(200, { 'content-type': 'text/html', ...isolated }).end(PAGE);
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const url = `http://bench.localhost:${server.address().port}/`;

const home = await Home.withPin({ tpm: await Swtpm.start() });
const env = home.envWith({ TPMFIDO_PINENTRY: undefined });
const ours = await launchChromium({ bin: BIN, env, profile: home.path('ours') });
const plain = await launchChromium({ env, profile: home.path('plain'), extension: false, host: false });
const [ourPage, plainPage] = [await ours.newPage(), await plain.newPage()];

const [loadOurs, loadPlain] = await alternate(LOADS, () => untilFirstScript(ourPage), () => untilFirstScript(plainPage));
const scripts = await contentScriptTime(ourPage);
await register(ourPage);
const [windowOurs, windowPlain] = await alternate(PROMPTS, () => untilPrompt(ourPage), () => untilPopup(plainPage));

console.log(`Extension, in ${await ours.version()} (medians)`);
row('content scripts, compiled and run', scripts, 'goal: under 1 ms');
row('navigation to the first script', loadOurs, `without the extension: ${loadPlain.toFixed(2)} ms`);
row('get() to a window ready for typing', windowOurs, `goal: under 300 ms; a bare window.open: ${windowPlain.toFixed(2)} ms`);
await Promise.all([ours.close(), plain.close(), home.tpm.stop()]);
server.close();

async function untilFirstScript(page) {
  await page.goto(url);
  return page.evaluate(() => window.firstScript);
}

/** From the browser's trace, in processor time, which a busy machine does not inflate. */
async function contentScriptTime(page) {
  await page.tracing.start({ categories: ['devtools.timeline'] });
  for (let load = 0; load < LOADS; load++) await page.goto(url);
  const { traceEvents } = JSON.parse(Buffer.from(await page.tracing.stop()));
  const time = (file) => {
    const runs = traceEvents.filter(({ name, args }) => name === 'EvaluateScript' && args.data.url.endsWith(file));
    return median(runs.map(({ tdur, dur }) => (tdur ?? dur) / 1000));
  };
  return time('/page.js') + time('/bridge.js');
}

async function register(page) {
  const made = page.evaluate(async () => {
    const user = { id: new Uint8Array(1), name: 'ada', displayName: 'Ada' };
    const publicKey = { challenge: new Uint8Array(16), rp: { name: 'Bench' }, user, pubKeyCredParams: [] };
    await navigator.credentials.create({ publicKey: { ...publicKey, authenticatorSelection: { residentKey: 'required' } } });
  });
  await typePin(await promptWindow(ours), PIN);
  await made;
}

async function untilPrompt(page) {
  const calledAt = await page.evaluate(() => {
    const now = performance.timeOrigin + performance.now();
    window.call = navigator.credentials.get({ publicKey: { challenge: new Uint8Array(16) } }).catch(() => {});
    return now;
  });
  // Looking for the window takes processor time from it.
  await sleep(700);
  const prompt = await promptWindow(ours);
  const readyAt = await prompt.evaluate(() => performance.timeOrigin + performance.getEntriesByName('ready')[0].startTime);
  await pressClosingKey(prompt, 'Escape');
  await page.evaluate(() => window.call);
  return readyAt - calledAt;
}

function untilPopup(page) {
  return page.evaluate(async () => {
    const start = performance.now();
    const popup = window.open(location.href, '', 'popup,width=440,height=380');
    await new Promise((resolve) => popup.addEventListener('load', resolve));
    const time = performance.now() - start;
    popup.close();
    return time;
  });
}

/** Takes turns, so that both measurements meet the same load. */
async function alternate(rounds, ...measures) {
  const samples = measures.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, measure] of measures.entries()) samples[index].push(await measure());
    await sleep(rounds === PROMPTS ? 300 : 0);
  }
  return samples.map(median);
}

function median(values) {
  if (values.length === 0) throw new Error('nothing was measured');
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

function row(what, milliseconds, beside) {
  console.log(`  ${what.padEnd(36)} ${milliseconds.toFixed(2).padStart(7)} ms   (${beside})`);
}
