// A native messaging client, as a browser is one.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { PATIENCE, ROOT, killGroup, launch } from './process.js';

const manifest = (kind) => JSON.parse(fs.readFileSync(path.join(ROOT, 'native-host-manifest', `${kind}.json`), 'utf8'));

/** What Chromium passes to a host that it starts for our extension. */
export const CHROMIUM_ORIGIN = manifest('chromium').allowed_origins[0];
export const FIREFOX_ID = manifest('firefox').allowed_extensions[0];

/** Frames a message; a Buffer is framed as it is. */
export function frame(message) {
  const body = Buffer.isBuffer(message) ? message : Buffer.from(JSON.stringify(message));
  const length = Buffer.alloc(4);
  length.writeUInt32LE(body.length);
  return Buffer.concat([length, body]);
}

/** One request to a host of its own, as `sendNativeMessage` makes it. Takes the options of `Host` and `request`. */
export async function callHost(home, message, { onPrompt, ...options } = {}) {
  const host = new Host(home, options);
  try {
    return await host.request(message, onPrompt);
  } finally {
    await host.close();
  }
}

/** A host that stays, as `connectNative` makes it. */
export class Host {
  /** Every message that the host has sent. */
  received = [];
  stderr = '';
  /** Bytes on stdout that are not a whole frame. */
  partial = Buffer.alloc(0);
  #unread = [];
  #waiting = new Set();
  #ended = false;

  /** Besides `args`, it takes the options of `Home.invocation`. */
  constructor(home, { args = ['host'], ...options } = {}) {
    this.child = launch(...home.invocation(args, options));
    this.child.stdout.on('data', (chunk) => this.#receive(chunk));
    this.child.stderr.on('data', (chunk) => (this.stderr += chunk));
    this.child.on('error', (error) => (this.stderr += error.message));
    this.exited = new Promise((resolve) => {
      this.child.on('close', (code, signal) => {
        this.#ended = true;
        this.#wake();
        resolve({ code, signal });
      });
    });
  }

  write(bytes) {
    this.child.stdin.write(bytes);
  }

  /** Sends a message, with a fresh `requestId` unless it has one, and returns that ID. */
  send(message) {
    const whole = { requestId: randomUUID(), ...message };
    this.write(frame(whole));
    return whole.requestId;
  }

  /** Takes the oldest unread message that `matches`. */
  next(matches = () => true) {
    return new Promise((resolve, reject) => {
      const settle = (how, value) => {
        clearTimeout(timer);
        this.#waiting.delete(check);
        how(value);
      };
      const fail = (why) => settle(reject, new Error(`${why}; unread: ${JSON.stringify(this.#unread)}\n${this.stderr}`));
      const timer = setTimeout(() => fail('the host sent no such message'), PATIENCE);
      const check = () => {
        const index = this.#unread.findIndex(matches);
        if (index >= 0) settle(resolve, this.#unread.splice(index, 1)[0]);
        else if (this.#ended) fail('the host exited');
      };
      this.#waiting.add(check);
      check();
    });
  }

  /** Takes the next `prompt` message of a request, and fails if its reply comes instead. */
  async nextPrompt(requestId) {
    const message = await this.next((message) => message.requestId === requestId);
    if (message.type !== 'prompt') throw new Error(`expected a prompt, got ${JSON.stringify(message)}`);
    return message;
  }

  /** Answers a `prompt` message; the action is `submit` unless `answer` names another. */
  answer({ requestId, promptId }, answer) {
    this.send({ type: 'answer', requestId, promptId, action: 'submit', ...answer });
  }

  /** Waits for a request's reply. `onPrompt(prompt)` returns the answer to each prompt, or nothing. */
  async reply(requestId, onPrompt) {
    for (;;) {
      const message = await this.next((message) => message.requestId === requestId);
      if (message.type !== 'prompt') return message;
      const answer = await onPrompt?.(message.prompt, message);
      if (answer) this.answer(message, answer);
    }
  }

  /** Sends a request and waits for its reply. With `onPrompt` it asks for `prompt: "client"`. */
  request(message, onPrompt) {
    return this.reply(this.send(onPrompt ? { prompt: 'client', ...message } : message), onPrompt);
  }

  /** Closes the port, and returns `{code, signal}`. A host that stays is killed. */
  async close() {
    this.child.stdin.end();
    const timer = setTimeout(() => killGroup(this.child), PATIENCE);
    return this.exited.finally(() => clearTimeout(timer));
  }

  kill() {
    killGroup(this.child);
    return this.exited;
  }

  #receive(chunk) {
    this.partial = Buffer.concat([this.partial, chunk]);
    while (this.partial.length >= 4 && this.partial.length >= 4 + this.partial.readUInt32LE()) {
      const end = 4 + this.partial.readUInt32LE();
      const message = JSON.parse(this.partial.subarray(4, end).toString());
      this.partial = this.partial.subarray(end);
      this.received.push(message);
      this.#unread.push(message);
    }
    this.#wake();
  }

  #wake() {
    for (const check of [...this.#waiting]) check();
  }
}
