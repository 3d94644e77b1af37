// What the document tests start from: a user with a token, a folder of files, and the two commands.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { Home } from '../support/home.js';
import { assertPageAgrees } from '../support/page-engine.js';
import { SoftHsm, TOKEN_PIN } from '../support/softhsm.js';

const PAGE_BYTES = 64 * 2 ** 20;

export class Desk {
  #names = 0;

  /** `desk.key` is a P-256 key on the token, and `desk.root` the file of the CA to trust. */
  static async create({ days, ...options } = {}) {
    const desk = new Desk();
    desk.token = await SoftHsm.create({ days });
    desk.ca = desk.token.ca;
    desk.root = desk.ca.root.cert;
    desk.key = await desk.token.addKey(options);
    desk.home = await Home.create({ env: desk.token.env });
    desk.home.pinentry.always({ pin: TOKEN_PIN });
    return desk;
  }

  /** A path that nothing has used yet. */
  fresh(extension = '') {
    return this.home.path(`${(this.#names += 1)}${extension}`);
  }

  write(extension, content) {
    return this.home.write(this.fresh(extension), content);
  }

  /** Runs `sign` on one file. The result's `out` is where the output should be. */
  async trySign(file, args = [], { key = this.key, ...options } = {}) {
    const out = this.fresh(['.pdf', '.xml'].includes(path.extname(file)) ? path.extname(file) : '.p7m');
    return { out, ...(await this.home.run(['sign', file, '--cert', key.sha256, '--out', out, ...args], options)) };
  }

  /** Signs one file, and returns the output's path. */
  async sign(file, args, options) {
    const { code, output, out } = await this.trySign(file, args, options);
    assert.equal(code, 0, output);
    return out;
  }

  async assertRefused(file, cause, args, options) {
    const { code, stderr, out } = await this.trySign(file, args, options);
    assert.equal(code, 1, stderr);
    assert.match(stderr, cause);
    assert.match(stderr, /\n {2}help: /);
    assert.ok(!fs.existsSync(out));
  }

  /** Runs `sign` on a batch. `outputOf` gives the path of an input's output. */
  async signAll(files, args = [], { key = this.key, ...options } = {}) {
    const dir = this.fresh();
    const result = await this.home.run(['sign', ...files, '--cert', key.sha256, '--out-dir', dir, ...args], options);
    return { ...result, dir, outputOf: (file) => path.join(dir, path.basename(file)) };
  }

  /** The report of `verify --json`, with `why` for all its problems as one text. /verify must give the same for a PDF. */
  async verify(file, { trust = [this.root], args = [], ...options } = {}) {
    const trusted = trust.flatMap((anchor) => ['--trust', anchor]);
    const { code, stdout, output } = await this.home.run(['verify', file, '--json', ...trusted, ...args], options);
    assert.ok(stdout.startsWith('{'), output);
    const report = JSON.parse(stdout);
    assert.equal(code, report.verified ? 0 : 1);
    const isAsOnThePage = trust.length > 0 && args.length === 0 && Object.keys(options).length === 0;
    if (isAsOnThePage && path.extname(file) === '.pdf' && fs.statSync(file).size <= PAGE_BYTES) await assertPageAgrees(report, file, { trust });
    return { ...report, why: [report, ...report.signatures].flatMap(({ problems }) => problems).join('\n') };
  }

  async assertVerified(file, options) {
    const report = await this.verify(file, options);
    assert.ok(report.verified, `${file}: ${report.why}`);
    return report;
  }

  async assertNotVerified(file, why, options) {
    const report = await this.verify(file, options);
    assert.equal(report.verified, false);
    assert.match(report.why, why);
    return report;
  }

  /** A copy of a file in which `from` became `to`. Bytes are read as Latin-1. */
  edited(file, from, to) {
    const text = read(file);
    assert.notEqual(text.replace(from, to), text, `${from} is not in ${file}`);
    return this.write(path.extname(file), Buffer.from(text.replace(from, to), 'latin1'));
  }
}

export const read = (file) => fs.readFileSync(file, 'latin1');
