// The page's side of a call to the engine. A worker that breaks or hangs is replaced, so the next file works.

const PATIENCE_S = 120;

/** @typedef {import('../bytes.js').Bytes} Bytes */

/**
 * A document that goes to the worker and back without a copy. It is empty while it is away, and stays so if the
 * worker never answers.
 * @typedef {{bytes: Bytes}} Lent
 */

export class Engine {
  #script;
  /** @type {Worker | undefined} */
  #worker;
  /** Rejects once the worker has failed to start, or has died. @type {Promise<never>} */
  #lost = new Promise(() => {});
  /** @type {Promise<unknown>} */
  #queue = Promise.resolve();

  /** @param {string} script */
  constructor(script) {
    this.#script = script;
  }

  /** Starts loading the engine, which a call would otherwise do. */
  start() {
    if (this.#worker) return this.#worker;
    const worker = new Worker(this.#script);
    const cause = "the page's engine could not be loaded. Check your connection, and try again";
    this.#lost = new Promise((_, reject) => (worker.onerror = () => reject(new Error(cause))));
    this.#lost.catch(() => this.#worker === worker && this.#stop());
    return (this.#worker = worker);
  }

  /**
   * Calls one of the program's functions. Rejects with a cause that is fit to show.
   * @param {string} name
   * @param {[Lent, ...Bytes[]] | []} files The first is lent, and the others are copied.
   * @param {...unknown} args
   * @returns {Promise<any>}
   */
  call(name, files, ...args) {
    const result = this.#queue.then(() => this.#call(name, files, args));
    this.#queue = result.catch(() => {});
    return result;
  }

  /** @param {string} name @param {[Lent, ...Bytes[]] | []} files @param {unknown[]} args */
  async #call(name, [lent, ...others], args) {
    const worker = this.start();
    /** @type {ReturnType<typeof setTimeout> | undefined} */
    let timer;
    /** @type {Promise<import('./serve.js').Reply>} */
    const answered = new Promise((resolve, reject) => {
      worker.onmessage = ({ data }) => resolve(data);
      const cause = `this file took more than ${PATIENCE_S} seconds. The tpmfido command may manage it`;
      timer = setTimeout(() => reject(new Error(cause)), PATIENCE_S * 1000);
      worker.postMessage({ name, files: lent ? [lent.bytes, ...others] : [], args }, lent ? [lent.bytes.buffer] : []);
    });
    const reply = await Promise.race([answered, this.#lost]).catch((error) => {
      this.#stop();
      throw error;
    }).finally(() => clearTimeout(timer));
    if (lent) lent.bytes = reply.files[0];
    if (reply.isBroken) this.#stop();
    if (reply.error !== undefined) throw new Error(reply.error);
    return reply.result;
  }

  #stop() {
    this.#worker?.terminate();
    this.#worker = undefined;
  }
}
