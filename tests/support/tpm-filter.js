// Sits between the product and swtpm, to play chips and faults that swtpm cannot.
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { COMMANDS } from './bus-log.js';

export const RC = {
  INITIALIZE: 0x100, FAILURE: 0x101, UPGRADE: 0x12d, TOO_MANY_CONTEXTS: 0x12e, REBOOT: 0x130, COMMAND_CODE: 0x143,
  CONTEXT_GAP: 0x901, OBJECT_MEMORY: 0x902, MEMORY: 0x904, OBJECT_HANDLES: 0x906, YIELDED: 0x908, CANCELED: 0x909,
  TESTING: 0x90a, NV_RATE: 0x920, RETRY: 0x922, NV_UNAVAILABLE: 0x923,
};

const [CAP_HANDLES, CAP_COMMANDS] = [1, 2];
const GET_TEST_RESULT = 0x17c;

export const commandCode = (request) => request.readUInt32BE(6);

export function errorResponse(rc) {
  const response = Buffer.from('80010000000a00000000', 'hex');
  response.writeUInt32BE(rc, 6);
  return response;
}

/** A handler for a chip that neither lists nor runs TPM2_HMAC. */
export async function withoutHmac(request, forward) {
  if (commandCode(request) === COMMANDS.HMAC) return errorResponse(RC.COMMAND_CODE);
  const response = await forward();
  if (commandCode(request) !== COMMANDS.GetCapability || request.readUInt32BE(10) !== CAP_COMMANDS) return response;
  const listStart = 19;
  const kept = [];
  for (let at = listStart; at < response.length; at += 4) {
    if (response.readUInt16BE(at + 2) !== COMMANDS.HMAC) kept.push(response.subarray(at, at + 4));
  }
  const filtered = Buffer.concat([response.subarray(0, listStart), ...kept]);
  filtered.writeUInt32BE(filtered.length, 2);
  filtered.writeUInt32BE(kept.length, listStart - 4);
  return filtered;
}

/** A handler for a chip that lists one handle at a time. */
export function oneHandleAtATime(request, forward) {
  if (commandCode(request) === COMMANDS.GetCapability && request.readUInt32BE(10) === CAP_HANDLES) request.writeUInt32BE(1, 18);
  return forward();
}

/** A handler for a chip in failure mode, which gives empty lists and the result of its self-test. */
export function inFailureMode(request) {
  const success = (...body) => {
    const response = Buffer.concat([errorResponse(0), ...body]);
    response.writeUInt32BE(response.length, 2);
    return response;
  };
  if (commandCode(request) === COMMANDS.GetCapability) return success(Buffer.of(0), request.subarray(10, 14), Buffer.alloc(4));
  return commandCode(request) === GET_TEST_RESULT ? success(Buffer.from('000000000101', 'hex')) : errorResponse(RC.FAILURE);
}

/** A handler for a chip that derives other primary keys than before, though it has kept its seed. */
export function withNewDerivation(request, forward) {
  if (commandCode(request) !== COMMANDS.CreatePrimary) return forward();
  // The template ends with an empty point, and the command with an empty `outsideInfo` and `creationPCR`.
  const sensitive = 18 + request.readUInt32BE(14);
  const template = sensitive + 2 + request.readUInt16BE(sensitive);
  const changed = Buffer.concat([request.subarray(0, -10), Buffer.from('000107', 'hex'), request.subarray(-8)]);
  changed.writeUInt32BE(changed.length, 2);
  changed.writeUInt16BE(request.readUInt16BE(template) + 1, template);
  return forward(changed);
}

export class TpmFilter {
  /** Gives the response to a command; `forward()` gives swtpm's, to that command or another. */
  handler = (_request, forward) => forward();

  static async start(tpm) {
    const filter = new TpmFilter();
    for (;;) {
      const port = randomInt(5000, 16000) * 2;
      const servers = [
        net.createServer((socket) => filter.#serve(socket, tpm.port)),
        net.createServer((socket) => relay(socket, tpm.port + 1)),
      ];
      const listening = servers.map((server, index) => once(server.unref().listen(port + index, '127.0.0.1'), 'listening'));
      if ((await Promise.allSettled(listening)).every(({ status }) => status === 'fulfilled')) {
        filter.tcti = `swtpm:host=127.0.0.1,port=${port}`;
        return filter;
      }
      servers.forEach((server) => server.close());
    }
  }

  // The swtpm TCTI connects once for each command.
  async #serve(socket, port) {
    const request = await readPacket(socket);
    if (!request) return void socket.destroy();
    const response = await this.handler(request, async (sent = request) => {
      const upstream = net.connect(port, '127.0.0.1');
      upstream.write(sent);
      return readPacket(upstream).finally(() => upstream.destroy());
    });
    socket.end(response);
  }
}

function readPacket(socket) {
  let packet = Buffer.alloc(0);
  return new Promise((resolve) => {
    socket.on('error', () => resolve()).on('end', () => resolve());
    socket.on('data', (chunk) => {
      packet = Buffer.concat([packet, chunk]);
      if (packet.length >= 10 && packet.length >= packet.readUInt32BE(2)) resolve(packet);
    });
  });
}

function relay(socket, port) {
  const upstream = net.connect(port, '127.0.0.1');
  socket.on('error', () => upstream.destroy()).pipe(upstream);
  upstream.on('error', () => socket.destroy()).pipe(socket);
}
