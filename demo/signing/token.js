// A SoftHSM token with one signing key, and a certificate for the backend's HTTPS. All of it lives in one folder.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

export const TOKEN_PIN = '246810';
const MODULES = ['/usr/lib/softhsm', '/usr/lib64/pkcs11', '/usr/lib/pkcs11'].map((dir) => path.join(dir, 'libsofthsm2.so'));

/**
 * Leaves `signer.pem`, `backend.pem` and `backend.key` in `dir`.
 * @param {string} dir
 * @returns {Record<string, string>} The variables that lead the host to the token, and make it trust the backend.
 */
export function createToken(dir) {
  const module = MODULES.find((file) => fs.existsSync(file));
  if (!module) throw new Error('SoftHSM is not installed');
  const env = { SOFTHSM2_CONF: path.join(dir, 'softhsm2.conf'), TPMFIDO_PKCS11_MODULE: module, SSL_CERT_FILE: path.join(dir, 'backend.pem') };
  const run = (/** @type {string} */ program, /** @type {string[]} */ ...args) =>
    execFileSync(program, args, { cwd: dir, env: { ...process.env, ...env }, stdio: 'pipe' });
  const certify = (/** @type {string} */ name, /** @type {string} */ subject, /** @type {string} */ extension) =>
    run(
      'openssl',
      ...['req', '-x509', '-config', '/dev/null', '-days', '7', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes'],
      ...['-keyout', `${name}.key`, '-out', `${name}.pem`, '-subj', subject, '-addext', extension],
    );

  certify('backend', '/CN=Demo backend', 'subjectAltName=DNS:localhost');
  certify('signer', '/CN=Demo Registrar', 'keyUsage=critical,digitalSignature,nonRepudiation');
  fs.mkdirSync(path.join(dir, 'tokens'));
  fs.writeFileSync(env.SOFTHSM2_CONF, `directories.tokendir = ${dir}/tokens\nlog.level = ERROR\n`);
  run('softhsm2-util', '--init-token', '--free', '--label', 'Demo token', '--so-pin', TOKEN_PIN, '--pin', TOKEN_PIN);
  for (const [type, file] of [['privkey', 'signer.key'], ['cert', 'signer.pem']]) {
    run('pkcs11-tool', '--module', module, '--pin', TOKEN_PIN, '--write-object', file, '--type', type, '--id', '01', '--usage-sign');
  }
  fs.rmSync(path.join(dir, 'signer.key'));
  return env;
}
