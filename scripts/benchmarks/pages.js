// /verify in Chromium, beside the pages of the released commit, which are served in front of the same service.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { makePdf, stream } from '../../tests/documents/pdf-maker.js';
import { Site } from '../../tests/pages/site.js';
import { medians, printTable, verdict } from '../../tests/support/measure.js';
import { ROOT, runOk } from '../../tests/support/process.js';

const COMMIT = '4c17f50';
const TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css', '.svg': 'image/svg+xml' };

/** @type {(() => unknown)[]} */
const endings = [];
const site = await Site.start({ after: (end) => endings.push(end) });
const fronts = [await front(), await front(await releasedPages())];

const rows = [['/verify, in ms and KiB', 'choice to verdict', 'with loading the page', 'longest pause', 'downloaded']];
const results = [];
for (const [name, size] of [['100 KB', 1e5], ['50 MB', 5e7]]) {
  await site.open(site.write(`${size}.pdf`, makePdf({ 6: stream(randomBytes(size / 2).toString('hex')) })));
  const file = await site.signByCode();
  await site.page.goto('about:blank');
  const [now, before] = await medians(fronts.map((server) => () => measure(server, file)), 5);
  results.push([now, before]);
  for (const [which, { check, total, pause, downloaded }] of [['now', now], [COMMIT, before]]) rows.push([`${name}, ${which}`, check, total, pause, downloaded]);
}
printTable(rows);
const ratios = (field) => results.map(([now, before]) => now[field] / before[field]);
for (const [what, field] of [['Time to the verdict', 'check'], ['Download', 'downloaded']]) {
  console.log(`${what}: ${ratios(field).map((ratio) => `${ratio.toFixed(2)}×`).join(' and ')} that of ${COMMIT}. No more: ${verdict(ratios(field).every((ratio) => ratio <= 1))}.`);
}
console.log(`The page pauses for under 100 ms: ${verdict(results.every(([now]) => now.pause < 100))}.`);
for (const end of endings.reverse()) await end();

/** A first visit, with nothing cached. The file is chosen once the page lists whom it trusts. */
async function measure(server, file) {
  const context = await site.browser.createBrowserContext();
  const page = await context.newPage();
  server.sent = 0;
  await page.goto(`http://localhost:${server.address().port}/verify`);
  await page.waitForSelector('#anchors li');
  const loading = await page.evaluate(() => {
    globalThis.outcome = new Promise((resolve) => {
      let [chosen, last, pause] = [0, performance.now(), 0];
      setInterval(() => ([last, pause] = [performance.now(), chosen ? Math.max(pause, performance.now() - last) : 0]), 1);
      addEventListener('change', () => (last = chosen = performance.now()), true);
      new MutationObserver(() => {
        const shown = document.querySelector('[data-verdict]')?.dataset.verdict;
        if (shown) resolve({ shown, check: performance.now() - chosen, pause: Math.max(pause, performance.now() - last) });
      }).observe(document.getElementById('report'), { childList: true });
    });
    return performance.now();
  });
  await (await page.$('#file')).uploadFile(file);
  const { shown, check, pause } = await page.evaluate(() => globalThis.outcome);
  await context.close();
  if (shown !== 'verified') throw new Error(`the page said ${shown}`);
  return { check, pause, total: loading + check, downloaded: server.sent / 1024 };
}

/** Passes requests on to the service, except those for a file of `folder`. `sent` counts the bytes of the bodies. */
async function front(folder) {
  const server = http.createServer(({ url, headers }, response) => {
    const file = folder && path.join(folder, url === '/verify' ? 'verify.html' : url);
    if (file && fs.statSync(file, { throwIfNoEntry: false })?.isFile()) {
      const isPacked = fs.existsSync(`${file}.gz`);
      const body = fs.readFileSync(isPacked ? `${file}.gz` : file);
      server.sent += body.length;
      return void response.writeHead(200, { 'content-type': TYPES[path.extname(file)], ...(isPacked && { 'content-encoding': 'gzip' }) }).end(body);
    }
    http.get({ host: '127.0.0.1', port: site.service.port, path: url, headers }, (reply) => {
      reply.on('data', ({ length }) => (server.sent += length)).pipe(response.writeHead(reply.statusCode, reply.headers));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  endings.push(() => server.close().closeAllConnections());
  return server;
}

/** They are built once, from git. */
async function releasedPages() {
  const checkout = path.join(ROOT, '.tools', `pages-${COMMIT}`);
  if (!fs.existsSync(path.join(checkout, 'out/files.rs'))) {
    fs.mkdirSync(checkout, { recursive: true });
    const { bytes: input } = await runOk('git', ['-C', ROOT, 'archive', COMMIT]);
    await runOk('tar', ['-x', '-C', checkout], { input });
    await runOk('npm', ['ci', '--ignore-scripts'], { cwd: checkout, timeout: 600_000 });
    await runOk('node', [path.join(checkout, 'crates/signd/web/bundle.js'), path.join(checkout, 'out')]);
  }
  return path.join(checkout, 'out/site');
}
