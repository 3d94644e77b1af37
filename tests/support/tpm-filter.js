// Sits between the product and swtpm, to play chips and faults that swtpm cannot.
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { COMMANDS } from './bus-log.js';

export const RC = { FAILURE: 0x101, COMMAND_CODE: 0x143, OBJECT_MEMORY: 0x902, RETRY: 0x922 };

const CAP_COMMANDS = 2;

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

export class TpmFilter {
  /** Gives the response to a command; `forward()` gives swtpm's. */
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
    const response = await this.handler(request, async () => {
      const upstream = net.connect(port, '127.0.0.1');
      upstream.write(request);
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
