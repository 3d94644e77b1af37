// An OpenTimestamps calendar on loopback. It mines its block when the test says so.
import crypto from 'node:crypto';
import { startBodyServer } from './body-server.js';

const bytes = (hex) => Buffer.from(hex, 'hex');
const sized = (data) => Buffer.concat([Buffer.of(data.length), data]);

export class Calendar {
  /** The block in every finished proof. */
  static HEIGHT = 900_000;
  down = false;
  mined = false;
  /** What was submitted, in hex. */
  digests = [];
  #commitments = new Set();

  static async start() {
    const calendar = new Calendar();
    calendar.server = await startBodyServer((request, body) => (calendar.down ? 503 : calendar.#answer(request, body)));
    calendar.url = calendar.server.origin;
    return calendar;
  }

  #answer({ method, url }, digest) {
    if (method === 'POST' && url === '/digest') {
      this.digests.push(digest.toString('hex'));
      const nonce = crypto.randomBytes(8);
      this.#commitments.add(crypto.createHash('sha256').update(nonce).update(digest).digest('hex'));
      // Prepend the nonce, hash, and promise.
      return Buffer.concat([bytes('f1'), sized(nonce), bytes('080083dfe30d2ef90c8e'), sized(sized(Buffer.from(this.url)))]);
    }
    if (!this.mined || !this.#commitments.has(url.replace('/timestamp/', ''))) return 404;
    // Append a neighbour, hash twice, and name the block.
    return Buffer.concat([bytes('f0'), sized(crypto.randomBytes(32)), bytes('0808000588960d73d71901'), sized(bytes('a0f736'))]);
  }

  stop() {
    this.server.stop();
  }
}
