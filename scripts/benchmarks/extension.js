// What the extension costs a page that never calls WebAuthn, and how soon its window takes a PIN.
import { once } from 'node:events';
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { launchChromium } from '../../tests/support/browser.js';
import { pressClosingKey, promptWindow, typePin } from '../../tests/support/browser-window.js';
import { BIN, Home, PIN } from '../../tests/support/home.js';
import { medians, printTable, verdict } from '../../tests/support/measure.js';
import { Swtpm } from '../../tests/support/swtpm.js';

const LOADS = 41;
const PROMPTS = 11;
const SETTLE_MS = 700;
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

const loads = await medians([ourPage, plainPage].map((page) => () => untilFirstScript(page)), LOADS);
const scripts = await contentScriptTime(ourPage);
await register(ourPage);
const windows = await medians([() => untilPrompt(ourPage), () => untilPopup(plainPage)], PROMPTS);

console.log(`Medians in ms, in headless ${await ours.version()}. Without the extension, the window is a bare window.open.`);
printTable([
  ['', 'extension', 'without', 'goal'],
  ['content scripts (processor time)', scripts.toFixed(2), '', `under 1: ${verdict(scripts < 1)}`],
  ['navigation to the first script', loads[0].time, loads[1].time, ''],
  ['call to a window ready for typing', windows[0].time, windows[1].time, `under 300: ${verdict(windows[0].time < 300)}`],
]);
await Promise.all([ours.close(), plain.close(), home.tpm.stop()]);
server.close();

async function untilFirstScript(page) {
  await page.goto(url);
  return { time: await page.evaluate(() => window.firstScript) };
}

/** From the browser's trace, which has each script's own time. */
async function contentScriptTime(page) {
  await page.tracing.start({ categories: ['devtools.timeline'] });
  for (let load = 0; load < LOADS; load++) await page.goto(url);
  const { traceEvents } = JSON.parse(Buffer.from(await page.tracing.stop()));
  const time = (file) => {
    const runs = traceEvents.filter(({ name, args }) => name === 'EvaluateScript' && args.data.url.endsWith(file));
    return runs.map(({ tdur, dur }) => (tdur ?? dur) / 1000).sort((a, b) => a - b)[runs.length >> 1];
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
  await sleep(SETTLE_MS);
  const prompt = await promptWindow(ours);
  const readyAt = await prompt.evaluate(() => performance.timeOrigin + performance.getEntriesByName('ready')[0].startTime);
  await pressClosingKey(prompt, 'Escape');
  await page.evaluate(() => window.call);
  await sleep(SETTLE_MS);
  return { time: readyAt - calledAt };
}

async function untilPopup(page) {
  const sample = await page.evaluate(async () => {
    const start = performance.now();
    const popup = window.open(location.href, '', 'popup,width=440,height=380');
    await new Promise((resolve) => popup.addEventListener('load', resolve));
    const time = performance.now() - start;
    popup.close();
    return { time };
  });
  await sleep(SETTLE_MS);
  return sample;
}
