// The pages' engine in this process: the workers and WebAssembly that the service serves, behind the pages' own client.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { compileFunction } from 'node:vm';
import { cardsOf } from '../../crates/signd/web/verify/cards.js';
import { Checker } from '../../crates/signd/web/verify/checker.js';
import { summarize } from '../../crates/signd/web/verify/summary.js';
import { Service } from './service.js';

let loading, checker;
let queue = Promise.resolve();
/** What the page's service answers during one call: a function from a path to a body, or to nothing. */
let answer = () => undefined;

/** Defines `Worker`, and lets `fetch` take a page's paths. Returns the assets, by path. */
export function loadEngine() {
  return (loading ??= (async () => {
    const [service, assets, outside] = [await Service.start(), new Map(), globalThis.fetch];
    for (const program of ['verifier', 'signer']) {
      const get = (name) => outside(`${service.address}/assets/${program}.${name}`, { headers: { connection: 'close' } });
      assets.set(`/assets/${program}.worker.js`, await (await get('worker.js')).text());
      assets.set(`/assets/${program}.wasm`, await WebAssembly.compile(await (await get('wasm')).arrayBuffer()));
    }
    await service.stop();
    globalThis.fetch = async (path, options) => {
      if (!`${path}`.startsWith('/')) return outside(path, options);
      const body = assets.has(path) ? undefined : answer(path);
      return assets.get(path) ?? new Response(body, { status: body === undefined ? 404 : 200 });
    };
    globalThis.Worker = class {
      #inside = { postMessage: (data, { transfer }) => this.onmessage({ data: structuredClone(data, { transfer }) }) };
      constructor(script) {
        compileFunction(assets.get(script), ['self'])(this.#inside);
      }
      postMessage(data, transfer) {
        this.#inside.onmessage({ data: structuredClone(data, { transfer }) });
      }
      terminate() {}
    };
    return assets;
  })());
}

/** /verify's report on a PDF. `trust` names files, and `service` answers for the page's own service. */
export function pageReport(pdf, { trust = [], service = () => undefined, ...options } = {}) {
  const report = queue.then(async () => {
    await loadEngine();
    answer = service;
    checker = Object.assign(checker ?? new Checker(), { authority: undefined, serviceKeys: undefined, added: [] });
    await checker.connect();
    for (const file of trust) await checker.trust(new Uint8Array(fs.readFileSync(file)));
    return checker.verify({ bytes: new Uint8Array(typeof pdf === 'string' ? fs.readFileSync(pdf) : pdf) }, options);
  });
  queue = report.catch(() => {});
  return report;
}

/** `report` is what `tpmfido verify --json` said of the PDF. */
export async function assertPageAgrees(report, pdf, options) {
  assert.deepEqual(await pageReport(pdf, options), report, 'the page and the command give different reports');
}

/** What /verify shows of a report: its `verdict` and `cards`, and as `why` the text of all that did not pass. */
export function shown(report, authority) {
  const [{ verdict, lines }, cards] = [summarize(report), cardsOf(report, authority)];
  const remarks = cards.flatMap(({ text, checks }) => [text, ...checks.filter(({ state }) => state !== 'ok').map((check) => check.text)]);
  return { verdict, cards, why: [...lines, ...remarks].join('\n') };
}
