import { NativePromise } from '../shared/builtins.js';
import { BRIDGE_SOURCE, FROM_BRIDGE, PAGE_SOURCE } from '../shared/catalogue.js';
import { openChannel } from '../shared/channel.js';
import { offerWire } from '../shared/handshake.js';
import { TO_BROWSER } from '../shared/outcome.js';

/** @type {Map<number, (outcome: Outcome) => void>} */
const awaited = new Map();
/** @type {Set<Promise<Outcome>>} */
const consulting = new Set();
/** @type {ReturnType<typeof openChannel> | undefined} */
let sendToBridge;
/** @type {ReturnType<typeof offerWire> | undefined} */
let fetchLink;
let lastId = 0;

export function linkToBridge() {
  fetchLink = offerWire();
}

/**
 * The bridge answers every request, an aborted one too.
 * @param {string} type
 * @param {Dictionary} fields
 * @param {AbortSignal} [signal]
 * @returns {Promise<Outcome>}
 */
export async function askBridge(type, fields, signal) {
  sendToBridge ??= openToBridge();
  const id = ++lastId;
  const abort = () => sendToBridge?.('requestAborted', { id });
  /** @type {Promise<Outcome>} */
  const answer = new NativePromise((resolve) => awaited.set(id, resolve));
  if (type === 'ceremonyRequested' || type === 'autofillPrepared' || type === 'signalSent') consulting.add(answer);
  signal?.addEventListener('abort', abort);
  try {
    if (!(await sendToBridge?.(type, { ...fields, id }))) awaited.get(id)?.(TO_BROWSER);
    return await answer;
  } finally {
    signal?.removeEventListener('abort', abort);
    awaited.delete(id);
    consulting.delete(answer);
  }
}

/**
 * For some requests the bridge consults the browser's WebAuthn, which takes one caller at a time. Whoever calls
 * it next waits for this.
 * @returns {Promise<unknown> | undefined} Nothing when there is no need to wait.
 */
export function bridgeConsulting() {
  return consulting.size > 0 ? NativePromise.all(consulting) : undefined;
}

function openToBridge() {
  const link = fetchLink?.();
  const ends = { source: PAGE_SOURCE, peer: BRIDGE_SOURCE, catalogue: FROM_BRIDGE };
  return link && openChannel(link, ends, (_type, { id, outcome }) => awaited.get(id)?.(outcome));
}
