// A D-Bus daemon of the test's own, to stand in for the system bus.
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { killGroup, launch, run, runOk, temporaryDirectory, waitFor } from './process.js';

const configuration = (socket) => `<busconfig>
  <listen>unix:path=${socket}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
</busconfig>`;

export class PrivateBus {
  #children = [];

  static async start() {
    const bus = new PrivateBus();
    bus.dir = temporaryDirectory('bus');
    const socket = path.join(bus.dir, 'socket');
    const file = path.join(bus.dir, 'bus.conf');
    fs.writeFileSync(file, configuration(socket));
    bus.address = `unix:path=${socket}`;
    bus.env = { PATH: `${process.env.PATH}:/usr/sbin`, HOME: bus.dir, DBUS_SYSTEM_BUS_ADDRESS: bus.address };
    const daemon = bus.launch('dbus-daemon', ['--nofork', `--config-file=${file}`, '--print-address']);
    await waitFor('dbus-daemon', () => daemon.output.includes(socket));
    return bus;
  }

  /** Starts a program on this bus. What it prints collects in `output`. */
  launch(program, args, env) {
    const child = launch(program, args, { env: { ...this.env, ...env } });
    child.output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (child.output += chunk));
    child.closed = once(child, 'close');
    this.#children.push(child);
    return child;
  }

  /** Starts a service, and waits until it owns its name. */
  async serve(name, program, args, env) {
    const child = this.launch(program, args, env);
    const ask = this.#send('org.freedesktop.DBus', '/', 'org.freedesktop.DBus.NameHasOwner', `string:${name}`);
    await waitFor(name, async () => {
      if (child.exitCode !== null) throw new Error(`${program} ended: ${child.output}`);
      return (await run('dbus-send', ask, { env: this.env })).stdout.includes('true');
    });
    return child;
  }

  /** Calls a method: `call(destination, path, method, ...arguments)`, as dbus-send takes them. */
  async call(...args) {
    return (await runOk('dbus-send', this.#send(...args), { env: this.env })).stdout;
  }

  async stop() {
    this.#children.reverse().forEach(killGroup);
    await Promise.all(this.#children.map((child) => child.closed));
  }

  #send(destination, ...rest) {
    return [`--bus=${this.address}`, '--print-reply', `--dest=${destination}`, ...rest];
  }
}
