import { onPortClosed, post } from '../shared/platform.js';
import { Refusal } from '../signing/field.js';
import { markRefusal, signingOrigins } from '../signing/origins.js';
import { checkSigningRequest, refusalResponse } from '../signing/schema.js';
import { identifyCaller } from './caller.js';
import { withHost } from './host.js';
import { SigningWindow } from './signing-window.js';

const MAX_OPEN_SIGNINGS = 16;
/** Longer than a working host takes to stop, even in the middle of a name lookup and a connection. */
const STOPPING_MS = 50_000;
const CANCELLED = { code: 'CANCELLED_BY_USER', message: 'The person cancelled the request' };
const INTERRUPTED = { code: 'INTERNAL_ERROR', message: 'The signer was interrupted. Some objects may have been uploaded' };
const HOST_MISSING = { code: 'INTERNAL_ERROR', message: 'The signer cannot start; `tpmfido doctor` gives the cause' };

/**
 * Each tab's requests run one after another, so that no page can fill the screen with windows.
 * @type {Map<number, {last: Promise<unknown>, size: number, cancellations: number}>}
 */
const queuesByTab = new Map();

/** @param {Port} port */
export function serveSigning(port) {
  const closed = new AbortController();
  onPortClosed(port, () => closed.abort());
  port.onMessage.addListener(async function first({ json, fault, crossOrigin }) {
    port.onMessage.removeListener(first);
    const caller = await allowedCaller(port.sender ?? {}, crossOrigin);
    // No answer, so that other sites cannot tell that the extension is there.
    if (!caller) return post(port, null);
    const request = JSON.parse(json);
    try {
      if (fault) throw new Refusal(fault);
      checkSigningRequest(request);
      post(port, { response: refusalResponse(request, INTERRUPTED), isProvisional: true });
      return post(port, { response: await inTurn(caller.tabId, request, (onCancel) => askHostToSign(caller, request, closed.signal, onCancel)) });
    } catch (error) {
      if (!(error instanceof Refusal)) console.error(error);
      // The browser passes on no message that is nested very deeply.
      const answer = (/** @type {unknown} */ repeated) =>
        post(port, { response: refusalResponse(repeated, error instanceof Refusal ? error : INTERRUPTED) });
      return answer(request) || answer({ ...request, metadata: {} });
    }
  });
}

/**
 * A frame needs both its own origin and the tab's to be allowed.
 * @type {(sender: chrome.runtime.MessageSender, crossOrigin: unknown) => Promise<Caller | undefined>}
 */
async function allowedCaller(sender, crossOrigin) {
  const caller = await identifyCaller(sender, crossOrigin);
  if ('status' in caller) return undefined;
  const { own, managed } = await signingOrigins();
  const tabOrigin = caller.topOrigin ?? caller.origin;
  const origin = [tabOrigin, caller.origin].find((site) => !own.includes(site) && !managed.includes(site));
  await markRefusal(caller.tabId, origin ? { origin, tabOrigin } : null);
  return origin ? undefined : caller;
}

/** @type {(tabId: number, request: Dictionary, perform: (onCancel: () => void) => Promise<SigningResponse>) => Promise<SigningResponse>} */
function inTurn(tabId, request, perform) {
  const queue = queuesByTab.get(tabId) ?? { last: Promise.resolve(), size: 0, cancellations: 0 };
  if (queue.size >= MAX_OPEN_SIGNINGS) throw new Refusal(`This tab already has ${MAX_OPEN_SIGNINGS} requests open; wait for their responses`);
  queuesByTab.set(tabId, queue);
  queue.size += 1;
  const { cancellations } = queue;
  const turn = queue.last.then(async () => {
    // One Cancel also ends the requests that were waiting behind it.
    if (queue.cancellations !== cancellations) return refusalResponse(request, CANCELLED);
    const onCancel = () => void (queue.cancellations = cancellations + 1);
    const response = await perform(onCancel);
    // Declining in pinentry shows only here.
    if (response.errors?.some(({ code }) => code === CANCELLED.code)) onCancel();
    return response;
  });
  queue.last = turn.catch(() => {}).then(() => --queue.size === 0 && queuesByTab.delete(tabId));
  return turn;
}

/** @type {(caller: Caller, request: Dictionary, closed: AbortSignal, onCancel: () => void) => Promise<SigningResponse>} */
async function askHostToSign({ origin, topOrigin, tabId }, request, closed, onCancel) {
  if (closed.aborted) return refusalResponse(request, CANCELLED);
  return withHost(async (host) => {
    // With pinentry a host is silent until its reply, and one that died in mid-batch would pass for a missing one.
    if (!(await host.request({ type: 'probe' })).success) return refusalResponse(request, HOST_MISSING);
    if (closed.aborted) return refusalResponse(request, CANCELLED);
    let isRunning = true;
    /** @type {ReturnType<typeof setTimeout> | undefined} */
    let timer;
    const cancel = () => {
      if (!isRunning) return;
      onCancel();
      // The host is asked first, so that it can still say what was signed. One that hangs in a driver cannot.
      host.tell({ type: 'cancel' });
      timer ??= setTimeout(() => host.close({ name: 'UnknownError', code: 'host-died', message: 'It did not stop.' }), STOPPING_MS);
    };
    closed.addEventListener('abort', cancel);
    const view = new SigningWindow(tabId, (answer) => host.tell({ ...answer, type: 'answer' }), cancel);
    const reply = await host.request({ type: 'sign', origin, topOrigin, prompt: 'client', request }, (message) => view.show(message));
    isRunning = false;
    clearTimeout(timer);
    const response = reply.success ? reply.response : refusalResponse(request, faultOf(reply.error));
    await view.finish(response, reply.success ? reply.notice : null);
    return response;
  });
}

/** @param {HostError} error Its own message can name local files. */
function faultOf({ code }) {
  if (code === 'cancelled') return CANCELLED;
  return code === 'host-died' ? INTERRUPTED : HOST_MISSING;
}
