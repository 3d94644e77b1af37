// The worker's side of a call to the engine.
import { isTrap, settle } from './host.js';

/** @typedef {{name: string, files: import('../bytes.js').Bytes[], args: unknown[]}} Request */
/**
 * `files` are the request's, handed back. After `isBroken` the worker must not be used again.
 * @typedef {{files: import('../bytes.js').Bytes[], result?: unknown, error?: string, isBroken?: boolean}} Reply
 */

/**
 * @param {{default: (options: {module_or_path: Promise<Response>}) => Promise<unknown>} & Record<string, any>} program
 * @param {string} path Of its WebAssembly.
 */
export function serve(program, path) {
  const loaded = program.default({ module_or_path: fetch(path) }).then(() => true, () => false);
  self.onmessage = async (/** @type {MessageEvent<Request>} */ { data: { name, files, args } }) => {
    /** @type {Reply} */
    const reply = { files };
    try {
      if (await loaded) reply.result = await settle(files, () => program[name](...args));
      else Object.assign(reply, { isBroken: true, error: "the page's engine could not be loaded. Check your connection, and that this browser allows WebAssembly" });
    } catch (error) {
      reply.isBroken = isTrap(error);
      const cause = error instanceof Error ? error.message : String(error);
      reply.error = reply.isBroken ? `the page's engine ran out of memory or met a fault of its own (${cause}). The tpmfido command may manage this file` : cause;
    }
    const made = reply.result instanceof Uint8Array ? [reply.result] : [];
    self.postMessage(reply, { transfer: [...files.slice(0, 1), ...made].map(({ buffer }) => buffer) });
  };
}
