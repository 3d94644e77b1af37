// Stands for a real security key with a fingerprint sensor: a second device on the guest's /dev/uhid, which answers
// CTAP 2.0 from this process. It shares no code with the product.
import { createHash, createPrivateKey, generateKeyPairSync, randomBytes, sign, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { decodeCBOR } from '@levischuck/tiny-cbor';
import { launch, runOk } from '../../tests/support/process.js';
import { BROADCAST, CTAP, HID, HID_ERROR, STATUS, cbor, packets } from '../../tests/support/security-key.js';
import { until } from './guest.js';
import { canOpen, devices } from './key.js';

// pid.codes keeps this pair for tests. It sorts before tpmfido's, as a device on a real bus does.
const [VENDOR, PRODUCT, USB_IDS] = [0x1209, 0x0001, '1209:0001'];
const DESCRIPTOR = Buffer.from('06d0f10901a1010920150026ff007508954081020921150026ff00750895409102c0', 'hex');
const UHID = { OUTPUT: 6, CREATE2: 11, INPUT2: 12 };
// Each read and each write of /dev/uhid is one event, so dd cuts both streams into blocks of one size.
const [READ_BYTES, WRITE_BYTES] = [4 + 65, 320];
const BRIDGE = `exec 3<>/dev/uhid; dd status=none bs=${READ_BYTES} <&3 & dd status=none bs=${WRITE_BYTES} iflag=fullblock >&3; kill $!`;
// An emulated browser reads slowly, and the kernel drops the reports that do not fit its queue.
const KEEP_ALIVE_MS = 1000;
const AAGUID = Buffer.alloc(16, 7);
const FLAG = { UP: 0x01, UV: 0x04, AT: 0x40 };

export class OtherKey {
  /** While this is set, the person touches the key whenever it blinks. */
  isTouched = false;
  #credentials = [];
  #channels = 0;
  #message;
  #waiting;

  get isBlinking() {
    return this.#waiting !== undefined;
  }

  holds(id) {
    return this.#credentials.some((it) => it.id.equals(Buffer.from(id, 'base64url')));
  }

  /** Waits until `user` can open the device, which is then `this.node`. */
  async plugIn(user) {
    this.guest = user.guest;
    this.attester ??= await makeAttester();
    this.bridge = launch(...this.guest.invocation(BRIDGE, { timeout: undefined }));
    let bytes = Buffer.alloc(0);
    this.bridge.stdout.on('data', (chunk) => {
      for (bytes = Buffer.concat([bytes, chunk]); bytes.length >= READ_BYTES; bytes = bytes.subarray(READ_BYTES)) {
        if (bytes.readUInt32LE() === UHID.OUTPUT) this.#receive(bytes.subarray(5, READ_BYTES));
      }
    });
    const name = Buffer.concat([Buffer.from('Another key')], 256);
    this.#emit(UHID.CREATE2, name, little(2, DESCRIPTOR.length), little(2, 3), ...[VENDOR, PRODUCT, 0, 0].map((it) => little(4, it)), DESCRIPTOR);
    this.node = await until('the other key', async () => {
      const [device] = await devices(this.guest, USB_IDS);
      return device && (await canOpen(user, device)) && device.node;
    });
  }

  async unplug() {
    this.#stopBlinking();
    this.bridge.stdin.end();
    if (this.bridge.exitCode === null) await once(this.bridge, 'close');
    await until('the other key to go', async () => (await devices(this.guest, USB_IDS)).length === 0);
  }

  #emit(type, ...fields) {
    this.bridge.stdin.write(Buffer.concat([little(4, type), ...fields], WRITE_BYTES));
  }

  #send(channel, command, ...parts) {
    for (const report of packets(channel, command, Buffer.concat(parts))) this.#emit(UHID.INPUT2, little(2, 64), report);
  }

  #receive(report) {
    const [channel, isFirst] = [report.readUInt32BE(), report[4] & 0x80];
    if (isFirst) this.#message = { command: report[4] & 0x7f, length: report.readUInt16BE(5), parts: [] };
    const { command, length, parts } = this.#message;
    parts.push(report.subarray(isFirst ? 7 : 5));
    if (Buffer.concat(parts).length < length) return;
    const payload = Buffer.concat(parts, length);

    if (command === HID.INIT) {
      const given = little(4, channel === BROADCAST ? ++this.#channels : channel).reverse();
      // Protocol 2 and version 1.0.0, with CTAP2 and without U2F.
      this.#send(channel, HID.INIT, payload, given, Buffer.of(2, 1, 0, 0, 0x0c));
    } else if (command === HID.CANCEL) {
      if (this.#waiting?.channel !== channel) return;
      this.#stopBlinking();
      this.#respond(channel, STATUS.CANCELLED);
    } else if (command !== HID.CBOR || this.isBlinking) {
      this.#send(channel, HID.ERROR, Buffer.of(this.isBlinking ? HID_ERROR.BUSY : HID_ERROR.COMMAND));
    } else {
      this.#run(channel, payload[0], length > 1 && decodeCBOR(new Uint8Array(payload.subarray(1))));
    }
  }

  #run(channel, command, parameters) {
    if (command === CTAP.INFO) this.#respond(channel, { 1: ['FIDO_2_0'], 3: AAGUID, 4: { rk: true, up: true, uv: true } });
    else if (command === CTAP.MAKE) this.#afterTouch(channel, () => this.#make(parameters));
    else if (command !== CTAP.GET) this.#respond(channel, STATUS.INVALID_COMMAND);
    else if (parameters.get(5)?.get('up') === false) this.#respond(channel, this.#get(parameters, 0));
    else this.#afterTouch(channel, () => this.#get(parameters, FLAG.UP | FLAG.UV));
  }

  /** `outcome` is a status or a body. */
  #respond(channel, outcome) {
    this.#send(channel, HID.CBOR, ...(typeof outcome === 'number' ? [Buffer.of(outcome)] : [Buffer.of(STATUS.OK), cbor(outcome)]));
  }

  #afterTouch(channel, act) {
    const timer = setInterval(() => {
      if (!this.isTouched) return this.#send(channel, HID.KEEPALIVE, Buffer.of(2));
      this.#stopBlinking();
      this.#respond(channel, act());
    }, KEEP_ALIVE_MS);
    this.#waiting = { channel, timer };
  }

  #stopBlinking() {
    clearInterval(this.#waiting?.timer);
    this.#waiting = undefined;
  }

  #make(parameters) {
    // An empty proof of the PIN asks only for the touch.
    if (parameters.has(8)) return STATUS.PIN_AUTH_INVALID;
    const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    const [id, rpId] = [randomBytes(48), parameters.get(2).get('id')];
    this.#credentials.push({ id, rpId, privateKey, userId: parameters.get(7)?.get('rk') ? parameters.get(3).get('id') : undefined });
    const [x, y] = ['x', 'y'].map((name) => Buffer.from(publicKey.export({ format: 'jwk' })[name], 'base64url'));
    const cose = cbor({ 1: 2, 3: -7, '-1': 1, '-2': x, '-3': y });
    const data = Buffer.concat([header(rpId, FLAG.UP | FLAG.UV | FLAG.AT), AAGUID, Buffer.of(0, id.length), id, cose]);
    const sig = sign('sha256', Buffer.concat([data, parameters.get(1)]), this.attester.key);
    return { 1: 'packed', 2: data, 3: { alg: -7, sig, x5c: [this.attester.certificate] } };
  }

  #get(parameters, flags) {
    const [rpId, allowed] = [parameters.get(1), parameters.get(3)];
    const isWanted = ({ id, userId }) => (allowed?.length ? allowed.some((it) => id.equals(it.get('id'))) : userId);
    const found = this.#credentials.findLast((it) => it.rpId === rpId && isWanted(it));
    if (!found) return STATUS.NO_CREDENTIALS;
    const data = header(rpId, flags);
    const signature = sign('sha256', Buffer.concat([data, parameters.get(2)]), found.privateKey);
    return { 1: { id: found.id, type: 'public-key' }, 2: data, 3: signature, 4: found.userId && { id: found.userId } };
  }
}

async function makeAttester() {
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -keyout - -subj /CN=Maker';
  const { stdout } = await runOk('openssl', request.split(' '));
  return { key: createPrivateKey(stdout), certificate: new X509Certificate(stdout).raw };
}

const header = (rpId, flags) => Buffer.concat([createHash('sha256').update(rpId).digest(), Buffer.of(flags, 0, 0, 0, 0)]);

function little(size, number) {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntLE(number, 0, size);
  return bytes;
}
