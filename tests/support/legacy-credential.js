// Makes credentials in the format of the Go tpm-fido, with tpm2-tools.
import { createHmac, hkdfSync, randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { isoCBOR } from '@simplewebauthn/server/helpers';
import { sha256 } from './direct-access.js';
import { base64, base64url, bytes } from './relying-party.js';

const COMMON_ATTRIBUTES = 'fixedtpm|fixedparent|sensitivedataorigin|userwithauth';
const COUNTER_EPOCH = 1609459200;

const hmac = (key, message) => createHmac('sha256', key).update(message).digest();
const record = (content) => Buffer.concat([Buffer.from('TPM'), Buffer.of(content.length), content]);

/** The counter that the Go program would send now. */
export const legacyCounter = () => Math.floor(Date.now() / 1000) - COUNTER_EPOCH;

/** A passkey for `signIn`, from its entry in the Go store. */
export function legacyPasskey(entry) {
  const coseKey = new Map([[1, 2], [3, -7], [-1, 1], [-2, bytes(entry.public_key_x)], [-3, bytes(entry.public_key_y)]]);
  const rpId = entry.rp_id;
  return { id: base64url(entry.credential_id), publicKey: isoCBOR.encode(coseKey), counter: 0, rpId, origin: `https://${rpId}`, entry };
}

/** Returns a `legacyPasskey`, with `prf(salt)` for the output that the Go program would give. */
export async function makeLegacyCredential(tpm, rpId, name) {
  const seed = randomBytes(20);
  const file = (name) => path.join(tpm.dir, name);
  const info = Buffer.concat([Buffer.from('tpm-fido-application-key'), sha256(rpId)]);
  const unique = Buffer.from(hkdfSync('sha256', seed, '', info, 64));
  // tpm2-tools reads this file as the C structure: two little-endian sizes, each with a buffer of 128 bytes.
  const coordinate = (value) => Buffer.concat([Buffer.of(32, 0), value], 130);
  fs.writeFileSync(file('unique'), Buffer.concat([coordinate(unique.subarray(0, 32)), coordinate(unique.subarray(32))]));
  const parentAttributes = `${COMMON_ATTRIBUTES}|restricted|decrypt`;
  await tpm.tool('createprimary', '-G', 'ecc256:null:aes128cfb', '-a', parentAttributes, '-u', 'unique', '-c', 'legacy.ctx');
  await tpm.tool('flushcontext', '-t');
  await tpm.tool('create', '-C', 'legacy.ctx', '-G', 'ecc256:ecdsa-sha256', '-a', `${COMMON_ATTRIBUTES}|sign`, '-u', 'key.pub', '-r', 'key.priv');
  await tpm.tool('flushcontext', '-t');
  const [wrapped, area] = ['key.priv', 'key.pub'].map((name) => fs.readFileSync(file(name)).subarray(2));
  const passkey = legacyPasskey({
    rp_id: rpId,
    rp_name: `Site of ${name}`,
    user_id: base64(name),
    user_name: name,
    user_display_name: name.toUpperCase(),
    credential_id: base64(Buffer.concat([wrapped, area, seed].map(record))),
    public_key_x: base64(area.subarray(-66, -34)),
    public_key_y: base64(area.subarray(-32)),
    created_at: '2025-03-04T05:06:07.123456789+02:00',
  });
  return { ...passkey, prf: (salt) => base64(hmac(hmac(seed, 'credential-random'), sha256('WebAuthn PRF\0', salt))) };
}

/** Writes the Go program's store, and returns its content. */
export function writeLegacyStore(home, passkeys) {
  const content = JSON.stringify(passkeys.map(({ entry }) => entry), null, 2);
  home.write(home.storePath, content, { mode: 0o600 });
  return content;
}
