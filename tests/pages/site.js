// The real service and a real browser, with a tap between them that sees every request and can fail one.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { launchChromium } from '../support/browser.js';
import { BIN, Home } from '../support/home.js';
import { PATIENCE, temporaryDirectory, waitFor } from '../support/process.js';
import { startService } from '../support/service.js';

const PROBLEM = '[role=alert]:not(:empty)';

export class Site {
  /** `{method, url, headers, body}` of all that the browser sent. */
  requests = [];
  /** Given a request, may return "refuse" (the service never sees it) or "lose" (the browser never sees the answer). */
  fault = () => undefined;
  /** Uncaught errors and breaches of the content security policy. */
  complaints = [];
  #addresses = 0;

  /** `args` is given the tap's port. With a `home` that has a TPM, the browser has our extension. */
  static async start(t, { args = () => [], home, browser } = {}) {
    const site = new Site();
    site.home = home ?? (await Home.create());
    site.dir = temporaryDirectory('site');
    const tap = http.createServer((request, response) => site.#forward(request, response));
    await once(tap.listen(0, '127.0.0.1'), 'listening');
    t.after(() => tap.close().closeAllConnections());
    site.url = `http://localhost:${tap.address().port}`;
    site.service = await startService(t, { args: ['--public-url', site.url, ...args(tap.address().port)] });

    const ours = site.home.tpm ? {} : { extension: false, host: false };
    const env = site.home.envWith({ TPMFIDO_PINENTRY: undefined });
    site.browser = await launchChromium({ bin: BIN, env, profile: path.join(site.dir, 'profile'), defaultViewport: { width: 1200, height: 900 }, ...ours, ...browser });
    t.after(() => site.browser.close());
    const session = await site.browser.target().createCDPSession();
    await session.send('Browser.setDownloadBehavior', { behavior: 'allow', downloadPath: path.join(site.dir, 'downloads') });
    site.page = await site.newPage();
    return site;
  }

  async newPage() {
    const page = await this.browser.newPage();
    page.setDefaultTimeout(PATIENCE);
    page.on('dialog', (dialog) => dialog.accept());
    page.on('pageerror', (error) => this.complaints.push(error.message));
    page.on('console', (message) => /Content.Security.Policy/.test(message.text()) && this.complaints.push(message.text()));
    return page;
  }

  write(name, bytes) {
    fs.writeFileSync(path.join(this.dir, name), bytes);
    return path.join(this.dir, name);
  }

  text(selector, page = this.page) {
    return page.$eval(selector, (node) => node.innerText);
  }

  /** Waits until the page is idle with the element on show, and returns undefined; or returns the problem that it shows. */
  async settle(id) {
    await this.page.waitForSelector(`body:not(.busy) :is(#${id}:not([hidden], :empty), ${PROBLEM})`);
    return (await this.page.$(PROBLEM)) ? this.text(PROBLEM) : undefined;
  }

  async reach(id) {
    assert.equal(await this.settle(id), undefined);
  }

  /** Chooses a file on the signing page. Returns the refusal, if there is one. */
  async open(file, address = '/') {
    await this.page.bringToFront();
    if (address) await this.page.goto(this.url + address);
    await (await this.page.$('#file')).uploadFile(file);
    return this.settle('work');
  }

  /** Fills in the form by keyboard alone, and returns the address. */
  async consent({ name = 'Zofia Dvořák', email = `signer${(this.#addresses += 1)}@example.org` } = {}) {
    const { keyboard } = this.page;
    await this.page.focus('#name');
    for (const text of [name, email]) {
      await this.page.evaluate(() => document.activeElement.select());
      await keyboard.sendCharacter(text);
      await keyboard.press('Tab');
    }
    if (!(await this.page.$('#consent:checked'))) await keyboard.press('Space');
    await keyboard.press('Enter');
    return email;
  }

  async enterCode(code) {
    await this.page.$eval('#code', (input) => input.select());
    await this.page.keyboard.sendCharacter(code);
    await this.page.keyboard.press('Enter');
  }

  /** From the consent form to the signed file. */
  async signByCode(signer) {
    const email = await this.consent(signer);
    await this.reach('by-code');
    await this.enterCode(await this.service.code(email));
    await this.reach('done');
    return this.download('#download');
  }

  async download(selector, page = this.page) {
    const file = path.join(this.dir, 'downloads', await page.$eval(selector, (link) => link.download));
    fs.rmSync(file, { force: true });
    await page.click(selector);
    await waitFor('the download', () => fs.existsSync(file) && fs.statSync(file).size > 0);
    return file;
  }

  /** What /verify says of a file: `{verdict, text}`. */
  async verify(file) {
    this.verifier ??= await this.newPage();
    await this.verifier.bringToFront();
    if (this.verifier.url() === 'about:blank') await this.verifier.goto(`${this.url}/verify`);
    else await this.verifier.click('#restart');
    await (await this.verifier.waitForSelector('#start:not([hidden]) #file')).uploadFile(file);
    const banner = await this.verifier.waitForSelector('#result:not([hidden]) [data-verdict]');
    return { verdict: await banner.evaluate((node) => node.dataset.verdict), text: await this.text('#report', this.verifier) };
  }

  async #forward(request, response) {
    const { method, url, headers } = request;
    const seen = { method, url, headers, body: await buffer(request).catch(() => Buffer.alloc(0)) };
    this.requests.push(seen);
    const fault = this.fault(seen);
    if (fault === 'refuse') return void response.writeHead(502).end();
    const onward = http.request({ host: '127.0.0.1', port: this.service.port, method, path: url, headers, agent: false }, (reply) => {
      if (fault === 'lose') reply.resume().on('end', () => response.writeHead(502).end());
      else reply.pipe(response.writeHead(reply.statusCode, reply.headers));
    });
    onward.on('error', () => response.destroy()).end(seen.body);
  }
}
