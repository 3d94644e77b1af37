// Uses a store's objects through tpm2-tools alone, as docs/store.md describes them. The product takes no part.
import { createHash, hkdfSync } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { bytes } from './relying-party.js';

const PARENT_ATTRIBUTES = 'fixedtpm|fixedparent|sensitivedataorigin|userwithauth|noda|restricted|decrypt';

/** The chip's refusals, as tpm2-tools prints them. */
export const TPM_RC = {
  ATTRIBUTES: /\(0x282\)/,
  AUTH_TYPE: /\(0x124\)/,
  AUTH_UNAVAILABLE: /\(0x12F\)/,
  INTEGRITY: /\(0x1DF\)/,
  POLICY_FAIL: /\(0x99D\)/,
};

export const sha256 = (...parts) => createHash('sha256').update(Buffer.concat(parts.map((part) => Buffer.from(part)))).digest();

/** The authValue of the `gate` or `admin` object for a PIN. */
export function authValue(vault, pin, object) {
  return Buffer.from(hkdfSync('sha256', pin.normalize('NFC'), bytes(vault.pinSalt), `tpmfido ${object}`, 32));
}

/** An authValue as tpm2-tools takes it. */
export const password = (secret) => `hex:${Buffer.from(secret).toString('hex')}`;

/** What the chip's HMAC is given for a PRF salt. */
export const prfInput = (passkey, salt) => Buffer.concat([sha256(bytes(passkey.id)), sha256('WebAuthn PRF\0', salt)]);

/** Makes the storage root key of the TCG's template as `parent.ctx`. */
export async function createParent(tpm, algorithm = 'ecc256:null:aes128cfb') {
  await tpm.tool('createprimary', '-G', algorithm, '-a', PARENT_ATTRIBUTES, '-c', 'parent.ctx');
  await tpm.tool('flushcontext', '-t');
}

export class DirectAccess {
  /** Loads the vault's objects and one passkey, as `gate.ctx`, `admin.ctx`, `prf.ctx` and `key.ctx`. */
  static async open(home, passkey) {
    const direct = new DirectAccess();
    const { vault, credentials } = home.readStore();
    Object.assign(direct, { tpm: home.tpm, vault });
    await createParent(home.tpm);
    const { key } = credentials.find(({ id }) => id === passkey.id);
    for (const [name, object] of Object.entries({ gate: vault.gate, admin: vault.admin, prf: vault.prf, key })) {
      direct.write('public', bytes(object.public));
      direct.write('private', bytes(object.private));
      await home.tpm.tool('load', '-C', 'parent.ctx', '-u', 'public', '-r', 'private', '-c', `${name}.ctx`);
      await home.tpm.tool('flushcontext', '-t');
    }
    return direct;
  }

  write(name, content) {
    fs.writeFileSync(path.join(this.tpm.dir, name), content);
  }

  /** Writes a fingerprint ticket as `ticket.ctx`, and returns its password. */
  writeTicket({ context, auth }) {
    const head = Buffer.alloc(26);
    [0xbadcc0de, 1, context.hierarchy, context.saved_handle].forEach((word, index) => head.writeUInt32BE(word, index * 4));
    head.writeBigUInt64BE(BigInt(context.sequence), 16);
    head.writeUInt16BE(context.context_blob.length, 24);
    this.write('ticket.ctx', Buffer.concat([head, Buffer.from(context.context_blob)]));
    return password(auth);
  }

  /** Runs a tool, whatever comes of it, and frees the object slots. */
  async attempt(...command) {
    const result = await this.tpm.tryTool(...command);
    await this.tpm.tool('flushcontext', '-t');
    return result;
  }

  /** Starts a policy session, tries PolicySecret on an object if one is named, and returns the session as an authorisation. */
  async session(object, secret) {
    await this.tpm.flush();
    await this.tpm.tool('startauthsession', '--policy-session', '-S', 'session.ctx');
    if (object) await this.attempt('policysecret', '-S', 'session.ctx', '-c', `${object}.ctx`, secret);
    return 'session:session.ctx';
  }

  /** Tries to sign. On success the result has `signature`, in DER. */
  async sign(message, authorisation) {
    this.write('digest', sha256(message));
    const result = await this.attempt('sign', '-c', 'key.ctx', '-p', authorisation, '-d', '-f', 'plain', '-o', 'signature', 'digest');
    return { ...result, signature: result.code === 0 && fs.readFileSync(path.join(this.tpm.dir, 'signature')) };
  }

  /** Tries the PRF key. On success the result's `bytes` are the HMAC. */
  hmac(input, authorisation) {
    this.write('input', input);
    return this.attempt('hmac', '-c', 'prf.ctx', '-p', authorisation, 'input');
  }
}
