// Completing and verifying a 20 MB package with 10 signers, the memory of an upload, a 4 KB stamp, and how each grows.
import { spawnSync } from 'node:child_process';
import { createCipheriv, createDecipheriv, createHash, randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { makePdf, stream } from '../../tests/documents/pdf-maker.js';
import { Package, jpeg, ok, person } from '../../tests/multiparty/people.js';
import { Stage } from '../../tests/multiparty/stage.js';
import { save } from '../../tests/multiparty/verifiers.js';
import { BIN } from '../../tests/support/home.js';
import { medians, printTable, verdict } from '../../tests/support/measure.js';
import { measureProcess, printGrowth } from './support/growth.js';

const pdf = makePdf({ 6: stream(randomBytes(20e6).toString('latin1')) });
const photo = await jpeg('sienna', '400x300', '+noise', 'Gaussian');
const stage = await Stage.start();
const keys = save(JSON.stringify(await stage.keys()), 'json');
let completed;

const peak = () => Number(fs.readFileSync(`/proc/${stage.copies[0].child.pid}/status`, 'utf8').match(/VmHWM:\s*(\d+)/)[1]) / 1024;
const [draft, idle] = [await Package.draft(stage, { pdf }), peak()];
ok(await draft.upload());
const upload = peak() - idle;
ok(await draft.asSender('DELETE'));

const [completion, floor] = await medians([() => complete(pdf, 10), floorOfCompletion()], 7);
const finished = completed;
const tenth = makePdf({ 6: stream(randomBytes(2e6).toString('latin1')) });
const sizes = [[tenth, 10], [makePdf(), 5], [makePdf(), 50]];
const results = [];
const [smaller, fewer, more] = await medians(sizes.map((size, index) => () => complete(...size).finally(() => (results[index] = completed))), 3);
await stage.stop();
const [verification, hashing] = await medians([command(BIN, 'verify', finished, '--trust', keys), command('openssl', 'dgst', '-sha256', finished)], 21);
const verified = await medians(results.toSpliced(1, 0, finished).map((file) => () => measureProcess(BIN, ['verify', file, '--trust', keys])), 5);
const [payload, image] = [save(randomBytes(4096), 'bin'), save('', 'png')];
const [start, encode, decode] = await medians(
  [command(BIN, '--version'), command(BIN, 'stamp', 'encode', payload, '--out', image), command(BIN, 'stamp', 'decode', image, '--out', save('', 'bin'))],
  101,
);
const stamp = encode.ms + decode.ms - 2 * start.ms;
const [smallStamp, largeStamp] = await medians([1e5, 1e6].map(stampOf), 5);

printTable([
  ['Medians', 'ms', 'floor ms', '× floor', 'goal'],
  ['Last signature to stored PDF; floor: decrypt, hash, write', completion.ms, floor.ms, completion.ms / floor.ms, `< 3×: ${verdict(completion.ms < 3 * floor.ms)}`],
  ['tpmfido verify; floor: openssl dgst', verification.ms, hashing.ms, verification.ms / hashing.ms, `< 3×: ${verdict(verification.ms < 3 * hashing.ms)}`],
  ['4 KB stamp, encode and decode, less two starts of tpmfido', stamp, '', '', `< 5 ms: ${verdict(stamp < 5)}`],
]);
printGrowth([
  ['Complete a package of 2 MB', smaller, completion],
  ['Verify it', ...verified.slice(0, 2)],
  ['Complete a package of 5 signers', fewer, more],
  ['Verify it', ...verified.slice(2)],
  ['Encode and decode a stamp of 100 KB', smallStamp, largeStamp],
]);
console.log(`\nAn upload of ${(pdf.length / 2 ** 20).toFixed(1)} MiB raised the service's peak memory by ${upload.toFixed(1)} MiB.`);

/**
 * The answer to the last signature comes once the PDF is built, verified and stored. Mailing it is not timed.
 * The memory is the service's peak until then, so each package gets a new process.
 */
async function complete(document, count) {
  const opened = await Package.open(stage, { pdf: document, signers: Array.from({ length: count }, (_, index) => person(`Signer ${index}`)) });
  for (let index = 1; index < count; index++) await opened.sign(index, { photo });
  await opened.review(0);
  stage.mail.refuse = () => 451;
  const json = opened.offer(0, { photo });
  const time = await timed(async () => ok(await opened.asSigner(0, 'POST', '/signature', { json })));
  const memory = peak();
  completed = save(ok(await opened.asSender('GET', '/result')));
  await stage.sql('UPDATE packages SET expires_at = 1');
  await stage.untilEmpty();
  await stage.crash();
  stage.mail.refuse = undefined;
  await stage.restart();
  return { ...time, memory };
}

function floorOfCompletion() {
  const [key, nonce] = [randomBytes(32), randomBytes(12)];
  const cipher = createCipheriv('aes-256-gcm', key, nonce);
  const sealed = save(Buffer.concat([cipher.update(pdf), cipher.final()]), 'bin');
  return () => timed(() => {
    const decipher = createDecipheriv('aes-256-gcm', key, nonce).setAuthTag(cipher.getAuthTag());
    const plain = decipher.update(fs.readFileSync(sealed));
    decipher.final();
    createHash('sha256').update(plain).digest();
    fs.writeFileSync(`${sealed}.out`, plain, { flush: true });
  });
}

function stampOf(length) {
  const png = save('', 'png');
  const steps = [['encode', save(randomBytes(length), 'bin'), '--out', png], ['decode', png, '--out', save('', 'bin')]];
  return async () => {
    const [first, second] = [await measureProcess(BIN, ['stamp', ...steps[0]]), await measureProcess(BIN, ['stamp', ...steps[1]])];
    return { ms: first.ms + second.ms, memory: Math.max(first.memory, second.memory) };
  };
}

function command(program, ...args) {
  return () => timed(() => {
    const { status, stderr } = spawnSync(program, args);
    if (status !== 0) throw new Error(`${program} failed: ${stderr}`);
  });
}

async function timed(work) {
  const started = performance.now();
  await work();
  return { ms: performance.now() - started };
}
