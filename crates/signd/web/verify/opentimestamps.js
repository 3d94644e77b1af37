// OpenTimestamps proofs: a tree of operations that lead from a hash to attestations.
import { ripemd160, sha1 } from '@noble/hashes/legacy.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { keccak_256 } from '@noble/hashes/sha3.js';
import { concat, equalBytes, fromLatin1, toHex, toLatin1, utf8 } from '../bytes.js';
import { demand } from './finding.js';

/** The magic, version 1, and SHA-256 as the file's hash. */
const HEADER = fromLatin1('\0OpenTimestamps\0\0Proof\0\xbf\x89\xe2\xe8\x84\xe8\x92\x94\x01\x08');
const [ATTESTATION, APPEND, PREPEND, FORK] = [0x00, 0xf0, 0xf1, 0xff];
const [PENDING, BITCOIN] = ['83dfe30d2ef90c8e', '0588960d73d71901'];
const [MAX_PROOF, MAX_DEPTH, MAX_MESSAGE] = [65536, 256, 4096];

/** @type {Record<number, (message: Uint8Array) => Uint8Array>} */
const UNARY = { 0x02: sha1, 0x03: ripemd160, 0x08: sha256, 0x67: keccak_256, 0xf2: (message) => message.toReversed(), 0xf3: (message) => utf8(toHex(message)) };

/**
 * Throws `Invalid` unless `proof` is a well-formed proof for `hash`. What it attests can be confirmed only with the blocks' headers.
 * @param {Uint8Array} proof
 * @param {Uint8Array} hash
 */
export function readProof(proof, hash) {
  demand(proof.length <= MAX_PROOF, 'it is larger than 64 KiB');
  const reader = new Reader(proof);
  demand(equalBytes(reader.take(HEADER.length), HEADER), 'it is not an OpenTimestamps proof for SHA-256');
  demand(equalBytes(reader.take(32), hash), 'it was made for other bytes');
  /** @type {string[]} */
  const calendars = [];
  /** @type {{height: number, merkleRoot: string}[]} */
  const blocks = [];

  /** @param {Uint8Array} message @param {number} depth */
  function follow(message, depth) {
    demand(depth < MAX_DEPTH, 'it is nested too deeply');
    demand(message.length <= MAX_MESSAGE, 'it makes a message longer than 4 KiB');
    for (let more = true; more; ) {
      let [tag] = reader.take(1);
      more = tag === FORK;
      if (more) [tag] = reader.take(1);
      if (tag === ATTESTATION) {
        const [kind, payload] = [toHex(reader.take(8)), new Reader(reader.sized())];
        if (kind === PENDING) calendars.push(toLatin1(payload.sized()));
        if (kind === BITCOIN) blocks.push({ height: payload.number(), merkleRoot: toHex(message.toReversed()) });
      } else if (tag === APPEND) follow(concat(message, reader.sized()), depth + 1);
      else if (tag === PREPEND) follow(concat(reader.sized(), message), depth + 1);
      else {
        demand(tag in UNARY, 'it holds an unknown operation');
        follow(UNARY[tag](message), depth + 1);
      }
    }
  }
  follow(hash, 0);
  demand(reader.rest.length === 0, 'bytes follow its end');
  return { calendars, blocks: blocks.sort((a, b) => a.height - b.height) };
}

class Reader {
  /** @param {Uint8Array} bytes */
  constructor(bytes) {
    this.rest = bytes;
  }

  /** @param {number} length */
  take(length) {
    demand(length <= this.rest.length, 'it is cut short');
    const taken = this.rest.subarray(0, length);
    this.rest = this.rest.subarray(length);
    return taken;
  }

  /** LEB128. */
  number() {
    const length = this.rest.subarray(0, 7).findIndex((byte) => byte < 0x80) + 1;
    demand(length > 0, 'it is cut short');
    return this.take(length).reduceRight((sum, byte) => sum * 128 + (byte & 0x7f), 0);
  }

  sized() {
    return this.take(this.number());
  }
}
