// Both ways of installing, with debug builds: a release build alone would take a third of the time that CI has.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import test from 'node:test';
import { launchChromium } from '../../demo/chromium.js';
import { startSite } from '../../demo/site.js';
import { tour } from '../../demo/tour.js';
import { BIN, PIN } from '../support/home.js';
import { ROOT, run, runOk, temporaryDirectory } from '../support/process.js';
import { SIGND } from '../support/service.js';
import { plainUser, throwawaySystem } from './throwaway.js';

const BUILD = { timeout: 30 * 60_000 };
const MANIFEST = 'native-messaging-hosts/com.vitorpy.tpmfido.json';

const dist = temporaryDirectory('dist');
const packaged = await runOk(path.join(ROOT, 'scripts/package'), [dist], { ...BUILD, env: { ...process.env, TPMFIDO_BIN: BIN, TPMFIDO_SIGND_BIN: SIGND, DPKG_DEB_COMPRESSOR_TYPE: 'none' } });
const [deb, chromiumZip, firefoxZip] = packaged.stdout.trim().split('\n');
const unpacked = readableDirectory('unpacked');
await runOk('dpkg-deb', ['--extract', deb, unpacked]);

function readableDirectory(name) {
  const dir = temporaryDirectory(name);
  fs.chmodSync(dir, 0o755);
  return dir;
}

async function setUp(home, bin) {
  const { stdout } = await home.runOk(['setup'], { bin });
  assert.match(stdout, /^Ready: .*Chromium/m);
}

/** With no `extension`, Chromium starts on its usual profile and with no flag about extensions. */
async function assertWorksInChromium(t, home, extension) {
  const steps = [];
  const site = await startSite((step) => steps.push(step));
  t.after(site.close);
  const env = home.envWith({ TPMFIDO_PINENTRY: undefined });
  const browser = await launchChromium({ extension, profile: home.path('.config/chromium'), env, headless: true, executablePath: home.chromium });
  try {
    const [page] = await browser.pages();
    await page.goto(site.origin);
    await tour(page, PIN, () => {});
  } finally {
    await browser.close();
  }
  assert.deepEqual(steps.slice(0, 2), ['registered ada@example.com', 'signed in as ada@example.com']);
  assert.equal(home.readStore().credentials.length, 1);
  assert.notEqual(fs.statSync(home.storePath).uid, 0);
}

test('the package holds the manifests, extensions, manual page and completions, and names its libraries', async () => {
  const read = (...parts) => fs.readFileSync(path.join(...parts), 'utf8');
  for (const dir of ['etc/opt/chrome', 'etc/chromium', 'etc/opt/edge', 'etc/opt/vivaldi']) {
    assert.equal(read(unpacked, dir, MANIFEST), read(ROOT, 'native-host-manifest/chromium.json'));
  }
  assert.equal(read(unpacked, 'usr/lib/mozilla', MANIFEST), read(ROOT, 'native-host-manifest/firefox.json'));
  for (const file of [
    'tpmfido/extension/chromium/manifest.json',
    'tpmfido/extension/firefox/manifest.json',
    'man/man1/tpmfido.1.gz',
    'bash-completion/completions/tpmfido',
    'zsh/vendor-completions/_tpmfido',
    'fish/vendor_completions.d/tpmfido.fish',
    'doc/tpmfido/copyright',
  ]) {
    assert.ok(fs.statSync(path.join(unpacked, 'usr/share', file)).size > 100, file);
  }
  const contents = (await runOk('dpkg-deb', ['--contents', deb])).stdout.trim().split('\n');
  assert.deepEqual(contents.filter((line) => !/^[-d]rw[-x]r-[-x]r-[-x] root\/root/.test(line)), []);
  const depends = (await runOk('dpkg-deb', ['--field', deb, 'Depends'])).stdout;
  for (const name of ['libc6', 'libtss2-esys', 'libtss2-tctildr', 'libtss2-tcti-device', 'tpm-udev']) assert.ok(depends.includes(name), depends);
});

test("each store's zip is the extension, and Chromium's has no key", async () => {
  for (const [browser, zip] of [['chromium', chromiumZip], ['firefox', firefoxZip]]) {
    const [out, source] = [temporaryDirectory('zip'), path.join(unpacked, 'usr/share/tpmfido/extension', browser)];
    await runOk('unzip', ['-q', zip, '-d', out]);
    await runOk('diff', ['-r', '--exclude=manifest.json', source, out]);
    const [{ key, ...expected }, zipped] = [source, out].map((dir) => JSON.parse(fs.readFileSync(path.join(dir, 'manifest.json'), 'utf8')));
    assert.deepEqual(zipped, expected);
    assert.equal(Boolean(key), browser === 'chromium');
  }
});

test('installed from the package, it registers and signs in through Chromium', async (t) => {
  const enter = await throwawaySystem(t);
  if (!enter) {
    t.diagnostic('only root can install into a throwaway system, so the package runs from where it was unpacked');
    const home = await plainUser(t);
    await setUp(home, path.join(unpacked, 'usr/bin/tpmfido'));
    return assertWorksInChromium(t, home);
  }
  const inside = (...command) => runOk(enter[0], [...enter.slice(1), ...command], BUILD);
  await inside('dpkg', '--install', deb);
  const home = await plainUser(t, enter);
  await setUp(home, '/usr/bin/tpmfido');
  await assertWorksInChromium(t, home);
  const withoutSetup = await plainUser(t, enter);
  await assertWorksInChromium(t, withoutSetup, '/usr/share/tpmfido/extension/chromium');

  for (const user of [home, withoutSetup]) {
    const { checks } = await user.doctor({ bin: '/usr/bin/tpmfido' });
    assert.deepEqual(checks.filter(({ status, help }) => status !== 'ok' && /tpmfido setup/.test(help)), []);
  }
  await inside('dpkg', '--purge', 'tpmfido');
  await inside('sh', '-c', `! test -e /usr/bin/tpmfido && ! test -e /etc/chromium/${MANIFEST}`);
});

const SOCKET_LINK = '/etc/systemd/system/sockets.target.wants/tpmfido-uhid.socket';

/** Runs shell commands as root in a throwaway system, or skips the test. */
async function rootShell(t) {
  const enter = await throwawaySystem(t);
  if (!enter) return t.skip('only root can install into a throwaway system');
  return async (script) => (await runOk(enter[0], [...enter.slice(1), 'sh', '-ec', script, deb], BUILD)).stdout;
}

test('the package holds the relay where its unit looks, and no rule that opens /dev/uhid', async () => {
  const read = (file) => fs.readFileSync(path.join(unpacked, file), 'utf8');
  const [, relay] = read('usr/lib/systemd/system/tpmfido-uhid.service').match(/^ExecStart=(.*)$/m);
  assert.match((await run(path.join(unpacked, relay))).stderr, /no listening socket/);
  assert.match(read('usr/lib/systemd/system/tpmfido-uhid.socket'), /^ListenStream=\/run\/tpmfido-uhid\.sock$/m);
  const rules = fs.readdirSync(path.join(unpacked, 'usr/lib/udev/rules.d')).map((name) => read(`usr/lib/udev/rules.d/${name}`));
  assert.equal(rules.length, 1);
  assert.doesNotMatch(rules[0], /MODE|GROUP|OWNER|uaccess/);
  assert.match(read('usr/share/doc/tpmfido/copyright'), /^==== listenfd /m);
});

test("with no systemd running, the package enables the relay, keeps an administrator's choice, and purges all", async (t) => {
  const sh = await rootShell(t);
  if (!sh) return;
  const enabled = (script) => sh(`{ ${script}; } >/dev/null; if [ -e ${SOCKET_LINK} ]; then printf yes; else printf no; fi`);
  assert.equal(await enabled('dpkg --install "$0"'), 'yes');
  assert.equal(await enabled('dpkg --remove tpmfido'), 'no');
  assert.equal(await enabled('dpkg --install "$0"'), 'yes');
  assert.equal(await enabled('systemctl disable tpmfido-uhid.socket; dpkg --install "$0"'), 'no');
  assert.equal(await enabled('dpkg --purge tpmfido; dpkg --install "$0"'), 'yes');
  assert.equal(await sh('dpkg --purge tpmfido >/dev/null; find /etc/systemd /var/lib/systemd /usr/lib/systemd -name "tpmfido*"'), '');
});

test("under systemd, an upgrade restarts the relay and users' keys, and removal stops them", async (t) => {
  const sh = await rootShell(t);
  if (!sh) return;
  await sh(`mkdir -p /run/systemd/system /run/user/1000/systemd; rm -f /usr/sbin/policy-rc.d
    printf '#!/bin/sh\\necho "$*" >>/run/calls; echo enabled' >"$(command -v systemctl)"`);
  const calls = async (script) => (await sh(`: >/run/calls; ${script} >/dev/null; grep -E 'start|stop' /run/calls`)).trim().split('\n');
  const relay = '--quiet --system restart tpmfido-uhid.socket';
  const key = (verb) => `--user --machine=1000@ --no-block ${verb} tpmfido-security-key.service`;
  assert.deepEqual(await calls('dpkg --install "$0"'), [relay]);
  assert.deepEqual(await calls('dpkg --install "$0"'), [relay, key('try-restart')]);
  assert.deepEqual(await calls('dpkg --remove tpmfido'), [key('stop'), 'stop tpmfido-uhid.socket tpmfido-uhid.service']);
});

test('installed by cargo from a git URL with no Node, it registers and signs in through Chromium', async (t) => {
  const repository = await commitWorkingTree();
  const prefix = readableDirectory('prefix');
  const { target_directory: target } = JSON.parse((await runOk('cargo', ['metadata', '--no-deps', '--format-version=1'], { cwd: ROOT })).stdout);
  t.after(() => forgetGitSource(repository));
  // In a folder of its own, so that it does not replace the binary that other tests are running.
  const places = ['--root', prefix, '--target-dir', path.join(target, 'install-test')];
  // Cargo reuses those libraries that the tests' own build compiled in the same way.
  for (const part of ['.fingerprint', 'build', 'deps']) {
    const [built, seed] = [path.join(target, 'debug', part), path.join(target, 'install-test/debug', part)];
    if (!fs.existsSync(built) || fs.existsSync(seed)) continue;
    fs.mkdirSync(path.dirname(seed), { recursive: true });
    await runOk('cp', ['-a', '--reflink=auto', built, seed], BUILD);
  }
  const install = ['install', '--debug', '--locked', '--git', `file://${repository}`, ...places, 'tpmfido'];
  await runOk('cargo', install, { ...BUILD, cwd: prefix, env: { ...process.env, PATH: pathWithoutNode() } });
  forgetGitSource(repository);
  fs.rmSync(repository, { recursive: true });

  const home = await plainUser(t);
  await setUp(home, path.join(prefix, 'bin/tpmfido'));
  await assertWorksInChromium(t, home);
});

/** A repository of the files as they are now, committed or not. */
async function commitWorkingTree() {
  const repository = temporaryDirectory('source');
  const { stdout } = await runOk('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
  for (const file of stdout.split('\0').filter((file) => file && fs.existsSync(path.join(ROOT, file)))) {
    fs.cpSync(path.join(ROOT, file), path.join(repository, file));
  }
  const git = (...args) => runOk('git', args, { cwd: repository, env: { PATH: process.env.PATH } });
  await git('init', '--quiet');
  await git('add', '--all');
  await git('-c', 'user.name=test', '-c', 'user.email=test@example.invalid', 'commit', '--quiet', '--message=Snapshot');
  return repository;
}

function forgetGitSource(repository) {
  for (const kind of ['db', 'checkouts']) {
    const dir = path.join(process.env.CARGO_HOME ?? path.join(os.homedir(), '.cargo'), 'git', kind);
    const ours = (fs.existsSync(dir) ? fs.readdirSync(dir) : []).filter((name) => name.startsWith(path.basename(repository)));
    for (const name of ours) fs.rmSync(path.join(dir, name), { recursive: true });
  }
}

function pathWithoutNode() {
  const links = temporaryDirectory('path');
  const seen = new Set(['node', 'nodejs', 'npm', 'npx', 'corepack']);
  for (const dir of process.env.PATH.split(':').filter((dir) => fs.existsSync(dir))) {
    for (const name of fs.readdirSync(dir).filter((name) => !seen.has(name))) {
      seen.add(name);
      fs.symlinkSync(path.resolve(dir, name), path.join(links, name));
    }
  }
  return links;
}
