// A user of the test's own: a home directory, a scripted pinentry, and no way to the machine's TPM, bus or network.
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { once } from 'node:events';
import { OK, Pinentry } from './pinentry.js';
import { ROOT, run, runOk, temporaryDirectory } from './process.js';

export const BIN = path.resolve(
  process.env.TPMFIDO_BIN ?? path.resolve(ROOT, process.env.CARGO_TARGET_DIR ?? 'target', 'debug/tpmfido'),
);
export const PIN = 'correct horse 42';

let refusingProxy;

export class Home {
  /** A command line to put before the binary, for the commands and the host alike. */
  wrapper = [];

  /**
   * Without `tpm`, the TCTI names a device that does not exist. `env` overrides variables, and removes
   * those given as undefined. Unless scripted otherwise, the pinentry types PIN and confirms.
   */
  static async create({ tpm, env = {} } = {}) {
    const home = new Home();
    home.tpm = tpm;
    home.root = temporaryDirectory('home');
    home.dir = path.join(home.root, 'home');
    home.runtimeDir = path.join(home.root, 'run');
    home.storePath = home.path('.local/share/tpm-fido/credentials.json');
    home.mirrorPath = `${home.storePath}.mirror`;
    home.ticketPath = path.join(home.runtimeDir, 'tpm-fido/ticket.json');
    home.pinentry = new Pinentry(path.join(home.root, 'pinentry'));
    home.pinentry.always({ pin: PIN, confirm: OK });
    for (const dir of [home.dir, home.runtimeDir]) fs.mkdirSync(dir, { mode: 0o700 });
    home.env = {
      PATH: process.env.PATH,
      LANG: 'C.UTF-8',
      HOME: home.dir,
      XDG_CONFIG_HOME: home.path('.config'),
      XDG_DATA_HOME: home.path('.local/share'),
      XDG_CACHE_HOME: home.path('.cache'),
      XDG_RUNTIME_DIR: home.runtimeDir,
      TPMFIDO_TCTI: tpm?.tcti ?? `device:${path.join(home.root, 'no-tpm')}`,
      TPMFIDO_PINENTRY: home.pinentry.path,
      DBUS_SYSTEM_BUS_ADDRESS: `unix:path=${path.join(home.root, 'no-system-bus')}`,
      DBUS_SESSION_BUS_ADDRESS: `unix:path=${path.join(home.root, 'no-session-bus')}`,
      HTTPS_PROXY: await (refusingProxy ??= startRefusingProxy()),
    };
    home.env = home.envWith(env);
    return home;
  }

  /** As `create`, with PIN chosen. */
  static async withPin(options) {
    const home = await Home.create(options);
    await home.runOk(['setup', '--no-browsers']);
    home.pinentry.script();
    return home;
  }

  path(...parts) {
    return path.join(this.dir, ...parts);
  }

  /** Writes a file under the home directory, and returns its path. */
  write(name, content, options) {
    const file = path.resolve(this.dir, name);
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.writeFileSync(file, content, options);
    return file;
  }

  envWith(overrides = {}) {
    return Object.fromEntries(Object.entries({ ...this.env, ...overrides }).filter(([, value]) => value !== undefined));
  }

  /** Runs `tpmfido ...args`: `{code, stdout, stderr, output, bytes}`. */
  run(args, options) {
    return run(...this.invocation(args, options));
  }

  /** As `run`, but throws unless the command exits with 0. */
  runOk(args, options) {
    return runOk(...this.invocation(args, options));
  }

  /** The arguments of `spawn` for `tpmfido ...args`. */
  invocation(args, { env, wrapper = this.wrapper, bin = BIN, ...options } = {}) {
    const [program, ...rest] = [...wrapper, bin, ...args];
    return [program, rest, { cwd: this.dir, env: this.envWith(env), ...options }];
  }

  /** Runs `doctor --json`: `{code, ok, checks}`. */
  async doctor(options) {
    const { code, stdout } = await this.run(['doctor', '--json'], options);
    return { code, ...JSON.parse(stdout) };
  }

  async list() {
    return JSON.parse((await this.runOk(['list', '--json'])).stdout);
  }

  readStore() {
    return JSON.parse(fs.readFileSync(this.storePath, 'utf8'));
  }

  /** The files in the store's folder, as a map from name to content. */
  storeFiles() {
    const dir = path.dirname(this.storePath);
    const files = fs.readdirSync(dir, { withFileTypes: true }).filter((entry) => entry.isFile());
    return new Map(files.map(({ name }) => [name, fs.readFileSync(path.join(dir, name))]));
  }
}

async function startRefusingProxy() {
  const server = http.createServer((_request, response) => response.writeHead(502).end());
  server.on('connect', (_request, socket) => socket.on('error', () => {}).end('HTTP/1.1 502 Bad Gateway\r\n\r\n'));
  server.on('connection', (socket) => socket.unref());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  server.unref();
  return `http://127.0.0.1:${server.address().port}`;
}
