// The real fprintd on a private bus, with libfprint's virtual reader.
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { PrivateBus } from './private-bus.js';
import { killGroup, waitFor } from './process.js';

const SERVICE = 'net.reactivated.Fprint';
const DEVICE = '/net/reactivated/Fprint/Device/0';
const POLKIT = ['org.freedesktop.PolicyKit1', '/org/freedesktop/PolicyKit1/Authority'];
const DAEMONS = ['/usr/libexec/fprintd', '/usr/lib/fprintd'];
const ENROLLED = 'enrolled-finger';

export class Fprintd {
  static async start() {
    const reader = new Fprintd();
    const bus = (reader.bus = await PrivateBus.start());
    reader.socket = path.join(bus.dir, 'reader');
    await bus.serve(POLKIT[0], '/usr/bin/python3', ['-m', 'dbusmock', '--system', '--template', 'polkitd']);
    await reader.allowEveryone(true);
    await reader.plugIn();
    return reader;
  }

  /** What a `Home` needs to reach this reader. */
  get env() {
    return { DBUS_SYSTEM_BUS_ADDRESS: this.bus.address };
  }

  /** What polkit tells fprintd. */
  allowEveryone(allowed) {
    return this.bus.call(...POLKIT, 'org.freedesktop.DBus.Mock.AllowUnknown', `boolean:${allowed}`);
  }

  async plugIn() {
    const env = { FP_VIRTUAL_DEVICE: this.socket, STATE_DIRECTORY: this.bus.dir, FP_DRIVERS_WHITELIST: 'virtual_device', FP_DRIVERS_ALLOWLIST: 'virtual_device' };
    this.daemon = await this.bus.serve(SERVICE, DAEMONS.find(fs.existsSync), ['-t'], env);
  }

  /** Kills the daemon, as a crash would. `plugIn` brings it back. */
  async crash() {
    killGroup(this.daemon);
    await this.daemon.closed;
  }

  async enrol() {
    const enrolment = this.bus.launch('stdbuf', ['-oL', 'fprintd-enroll', os.userInfo().username]);
    const results = () => enrolment.output.match(/Enroll result/g)?.length ?? 0;
    while (!enrolment.output.includes('enroll-completed')) {
      const before = results();
      await this.touch();
      await waitFor('a stage of enrolment', () => results() > before);
    }
    await enrolment.closed;
  }

  /** Puts the enrolled finger, or the named one, on the reader once it listens. */
  touch(finger = ENROLLED) {
    return this.command(`SCAN ${finger}`);
  }

  /** Sends the virtual reader a command once it listens: `RETRY 1` is a bad scan, `UNPLUG` removes it. */
  async command(line) {
    await waitFor('the reader to listen', () => this.isListening());
    const socket = net.connect(this.socket);
    socket.resume().end(line);
    await once(socket, 'close');
  }

  async isListening() {
    const get = ['org.freedesktop.DBus.Properties.Get', `string:${SERVICE}.Device`, 'string:finger-needed'];
    return (await this.bus.call(SERVICE, DEVICE, ...get)).includes('true');
  }

  /** Claims the reader as another program would, and returns the function that releases it. Waits while it is taken. */
  async occupy() {
    const other = await waitFor('the reader to be free', async () => {
      const child = this.bus.launch('stdbuf', ['-oL', 'fprintd-verify', os.userInfo().username]);
      await waitFor('fprintd-verify', () => /Verify started|failed/i.test(child.output));
      return child.output.includes('Verify started') && child;
    });
    return async () => {
      await this.touch();
      await other.closed;
    };
  }

  stop() {
    return this.bus.stop();
  }
}
