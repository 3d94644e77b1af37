// A software TPM, a store and a browser profile in a temporary directory, which ends with this process.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('..', import.meta.url));

/**
 * @param {string} binary
 * @param {(dir: string) => Record<string, string>} prepare Adds files to the directory, and returns more variables for the host.
 * @returns {{extension: string, profile: string, env: NodeJS.ProcessEnv}} What the browser is started with.
 */
export function createSandbox(binary, prepare = () => ({})) {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'tpmfido-demo-'));
  const [tpm, home, runtime, extension, profile] = ['tpm', 'home', 'run', 'extension', 'profile'].map((name) => path.join(dir, name));
  process.on('exit', () => {
    execFileSync(path.join(ROOT, 'swtpm-scripts/stop'), [tpm]);
    fs.rmSync(dir, { recursive: true, force: true, maxRetries: 10 });
  });
  for (const folder of [home, runtime]) fs.mkdirSync(folder, { mode: 0o700 });

  const folders = { HOME: home, XDG_CONFIG_HOME: `${home}/.config`, XDG_DATA_HOME: `${home}/.local/share`, XDG_CACHE_HOME: `${home}/.cache` };
  const hostEnv = {
    ...folders,
    XDG_RUNTIME_DIR: runtime,
    TPMFIDO_TCTI: startTpm(tpm),
    DBUS_SYSTEM_BUS_ADDRESS: `unix:path=${dir}/no-bus`,
    ...prepare(dir),
  };
  execFileSync(binary, ['extension', 'chromium', '--out', extension], { env: hostEnv });
  installHost(profile, binary, hostEnv);
  return { extension, profile, env: { XAUTHORITY: path.join(os.homedir(), '.Xauthority'), ...process.env, ...folders } };
}

/**
 * Starts a TPM that is set up as a well-kept real one is.
 * @param {string} dir
 */
function startTpm(dir) {
  const tcti = execFileSync(path.join(ROOT, 'swtpm-scripts/start'), [dir], { encoding: 'utf8' }).trim();
  execFileSync('tpm2_dictionarylockout', ['--tcti', tcti, '--setup-parameters', '--max-tries=32', '--recovery-time=600', '--lockout-recovery-time=600']);
  execFileSync('tpm2_changeauth', ['--tcti', tcti, '-c', 'lockout', 'file:-'], { input: randomBytes(12).toString('hex') });
  return tcti;
}

/**
 * The browser needs the session's variables to show a window. A launcher keeps them, and so the user's
 * own settings and fingerprint ticket, from the host.
 * @param {string} profile
 * @param {string} binary
 * @param {Record<string, string>} env
 */
function installHost(profile, binary, env) {
  const dir = path.join(profile, 'NativeMessagingHosts');
  const launcher = path.join(dir, 'launcher');
  const words = [...Object.entries(env).map(([name, value]) => `${name}=${value}`), binary];
  const quoted = words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(' ');
  const manifest = JSON.parse(fs.readFileSync(path.join(ROOT, 'native-host-manifest/chromium.json'), 'utf8'));
  fs.mkdirSync(dir, { recursive: true });
  fs.writeFileSync(launcher, `#!/bin/sh\nexec env -i ${quoted} "$@"\n`, { mode: 0o700 });
  fs.writeFileSync(path.join(dir, `${manifest.name}.json`), JSON.stringify({ ...manifest, path: launcher }));
}
