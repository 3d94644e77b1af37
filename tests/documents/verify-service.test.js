// `verify --service`, on a real service behind a proxy that records its requests and can falsify its answers.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { after, before, beforeEach, test } from 'node:test';
import { startBodyServer } from '../support/body-server.js';
import { Home } from '../support/home.js';
import { launch } from '../support/process.js';
import { newEmail } from '../support/service-client.js';
import { Service } from '../support/service.js';
import { makePdf } from './pdf-maker.js';

const CA_PATH = '/.well-known/free-sign-signing-ca.pem';
const email = newEmail();
let service, proxy, home, signed, asked, falsify;
before(async () => {
  [service, home] = [await Service.start(), await Home.create()];
  signed = home.path('signed.pdf');
  const args = ['--server', service.url, '--name', 'Ada', '--email', email, '--out', signed, '--no-passkey'];
  const child = launch(...home.invocation(['freesign', home.write('plain.pdf', makePdf()), ...args]));
  const exited = once(child, 'close');
  child.stdout.resume();
  child.stderr.resume();
  child.stdin.write(`${await service.code(email)}\n`);
  assert.equal((await exited)[0], 0);
  proxy = await startBodyServer(async ({ url }) => {
    asked.push(url);
    return falsify(url, await (await fetch(service.url + url)).text());
  });
});
beforeEach(() => ([asked, falsify] = [[], (_url, body) => body]));
after(() => (proxy.stop(), service.stop()));

const verify = (...args) => home.run(['verify', signed, '--service', proxy.origin, ...args]);
const trusting = (...args) => verify('--trust', service.caFile, ...args);
const onTrail = (change) => (falsify = (url, body) => (url.endsWith('/audit') ? change(body) : body));

test('the trail is fetched and checked, and the first lines tell the typed name from the proved address', async () => {
  const { code, stdout } = await trusting();
  assert.equal(code, 0, stdout);
  assert.match(stdout, new RegExp(`^VALID.*\nSigned at .* by "Ada"\n +Nobody checked the name.*\n.*proved the address "${email}"\n`));
  assert.match(stdout, /Audit +the trail is unbroken, and the signer closed it on this very file/);
  assert.deepEqual(asked.map((url) => url.replace(/env_\w+/, 'ID')), [CA_PATH, '/api/envelopes/ID/audit', '/api/receipts/ID']);
});

test('naming a service gives it no trust, and it hears nothing of an untrusted signature', async () => {
  const { code, stdout } = await verify();
  assert.deepEqual([code, asked], [1, [CA_PATH]]);
  assert.match(stdout, /^NOT TRUSTED/);
});

test('an altered trail fails the document, and a missing or endless one does not', async () => {
  onTrail((body) => body.replace(/("event_type":")/g, '$1x'));
  assert.match((await trusting()).stdout, /^NOT VERIFIED: .*audit trail fails: event 1 was altered/m);
  for (const change of [() => 503, (body) => body.padEnd((1 << 20) + 1)]) {
    onTrail(change);
    const { code, stdout } = await trusting();
    assert.equal(code, 0);
    assert.match(stdout, /Audit +no trail was confirmed/);
  }
  assert.ok(asked.at(-1).endsWith('/audit'), 'nothing is asked after a failed exchange');
});

test('an address that is no signing service is a wrong call', async () => {
  falsify = () => '<html>';
  const { code, stderr } = await trusting();
  assert.equal(code, 2);
  assert.match(stderr, /does not answer as a FreeSign service\n {2}help: check --service/);
});
