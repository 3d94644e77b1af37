// libfido2's own tools as the client, and as the verifier.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { untilDevice } from './key.js';

const RP_ID = 'example.com';
const random = () => randomBytes(32).toString('base64');
const lines = (...values) => `${values.join('\n')}\n`;

/** Runs `fido2-cred -M`, and returns the command's result. */
export async function tryCredential(user, { node } = {}) {
  node ??= (await untilDevice(user)).node;
  return user.try(`fido2-cred -M ${node}`, { input: lines(random(), RP_ID, 'ada', random()) });
}

/** Makes a credential whose attestation verifies, and returns `{id, publicKey}`, the key as PEM. */
export async function makeCredential(user, options) {
  const { code, stdout, stderr } = await tryCredential(user, options);
  assert.equal(code, 0, stderr);
  const [id, ...key] = (await user.sh('fido2-cred -V', { input: stdout })).split('\n');
  return { id, publicKey: lines(...key) };
}

/** Runs `fido2-assert -G`, or another `program` that takes its arguments, and returns the command's result. */
export async function tryAssertion(user, { id }, { program = 'fido2-assert', node } = {}) {
  node ??= (await untilDevice(user)).node;
  return user.try(`${program} -G ${node}`, { input: lines(random(), RP_ID, id) });
}

/** Gets an assertion, which must verify and say that the person was present and verified. */
export async function assertSigns(user, credential, options) {
  const { code, stdout, stderr } = await tryAssertion(user, credential, options);
  assert.equal(code, 0, stderr);
  await user.write('credential.pem', credential.publicKey);
  await user.sh('fido2-assert -V -p -v credential.pem es256', { input: stdout });
}
