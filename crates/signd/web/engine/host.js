// What the engine imports: the files of the call at hand, WebCrypto's hashes, and the service's answers.
//
// The engine cannot wait. It is told that an answer is missing, and is run again once all that it asked for is here.
// Only a run that missed nothing gives a result.

const PATIENCE_MS = 15_000;
const MAX_RUNS = 12;
/** All that the engine may ask of the service. No such path can hold a document or its hash. */
const SERVICE_PATHS = /^\/api\/(receipts\/env_[0-9a-f]{32}|envelopes\/env_[0-9a-f]{32}\/(audit|anchors\/ots_[0-9a-f]{32}\/proof\.ots))$/;

/** @typedef {import('../bytes.js').Bytes} Bytes */
/** @typedef {() => Promise<Bytes | undefined>} Question */

/** @type {{files: Bytes[], answers: Map<string, Bytes | undefined>, open: Map<string, Question>}} */
let call = idle();

/**
 * @template T
 * @param {Bytes[]} files
 * @param {() => T} run
 */
export async function settle(files, run) {
  call = { ...idle(), files };
  try {
    for (let runs = 0; runs < MAX_RUNS; runs++) {
      try {
        const result = run();
        if (call.open.size === 0) return result;
      } catch (error) {
        if (call.open.size === 0 || isTrap(error)) throw error;
      }
      await answerAll();
    }
    throw new Error('this file needs more steps than the page allows');
  } finally {
    call = idle();
  }
}

/** Whether the engine broke off in the middle, where it would otherwise give a refusal. @param {unknown} error */
export const isTrap = (error) => !(error instanceof Error) || error.constructor !== Error;

/** @param {number} file */
export const length = (file) => call.files[file]?.length;

/** @param {number} file @param {Uint8Array} buffer @param {number} offset */
export const read = (file, buffer, offset) => buffer.set(call.files[file].subarray(offset, offset + buffer.length));

/** @param {number} file @param {string} hash @param {Float64Array} bounds The start and end of each range. */
export function digest(file, hash, bounds) {
  const parts = Array.from({ length: bounds.length / 2 }, (_, part) => call.files[file].subarray(bounds[2 * part], bounds[2 * part + 1]));
  return ask(`${hash} ${file} ${bounds.join()}`, async () => new Uint8Array(await crypto.subtle.digest(hash, joined(parts))));
}

/** @param {string} path */
export const get = (path) => (SERVICE_PATHS.test(path) ? ask(path, () => download(path)) : undefined);

/** Undefined where the service does not answer, or has no such thing. @param {string} path */
export async function download(path) {
  try {
    const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
    return response.ok ? new Uint8Array(await response.arrayBuffer()) : undefined;
  } catch {
    return undefined;
  }
}

/** @param {string} key @param {Question} question */
function ask(key, question) {
  if (!call.answers.has(key)) call.open.set(key, question);
  return call.answers.get(key);
}

/** Requests go together. Hashes go one by one, since each may need a copy of the file. */
async function answerAll() {
  const answer = async (/** @type {[string, Question]} */ [key, question]) => call.answers.set(key, await question());
  const requests = [...call.open].filter(([key]) => key.startsWith('/')).map(answer);
  for (const entry of call.open) if (!entry[0].startsWith('/')) await answer(entry);
  await Promise.all(requests);
  call.open.clear();
}

/** @param {Bytes[]} parts */
function joined(parts) {
  if (parts.length === 1) return parts[0];
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  parts.reduce((offset, part) => (whole.set(part, offset), offset + part.length), 0);
  return whole;
}

function idle() {
  return { files: [], answers: new Map(), open: new Map() };
}
