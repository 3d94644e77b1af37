// The virtual security key, seen from outside.
import assert from 'node:assert/strict';
import { PIN } from '../../tests/support/home.js';
import { CANCEL, OK } from '../../tests/support/pinentry.js';
import { killGroup, launch } from '../../tests/support/process.js';
import { until } from './guest.js';
import { User } from './user.js';

const KEEP_ALIVE = 0xbb;
const OUR_USB_IDS = 'F1D0:7470';

export const keygen = (name, options = '') => `ssh-keygen -t ecdsa-sk -N '' -f ${name} ${options}`;
export const login = (name) => `ssh -i ${name} -o IdentitiesOnly=yes -o PasswordAuthentication=no -o StrictHostKeyChecking=accept-new localhost id -un`;

/** The devices that uhid has made with these USB IDs, as `{id, node}`. A node's name is used again, an ID never. */
export async function devices(guest, usbIds = OUR_USB_IDS) {
  const { stdout } = await guest.try(`ls -d /sys/devices/virtual/misc/uhid/*:${usbIds}.*/hidraw/*`);
  return [...stdout.matchAll(/uhid\/(\S+)\/hidraw\/(\S+)/g)].map(([, id, name]) => ({ id, node: `/dev/${name}` }));
}

export async function canOpen(user, { node }) {
  return (await user.try(`test -c ${node} && exec 3<${node} 4>${node}`)).code === 0;
}

/** Waits for a device that the user can open, and that is not `earlier`. */
export function untilDevice(user, earlier) {
  return until('the device', async () => {
    const [device] = await devices(user.guest);
    return device && device.id !== earlier?.id && (await canOpen(user, device)) && device;
  });
}

export function untilNoDevice(guest) {
  return until('the device to go', async () => (await devices(guest)).length === 0);
}

/** A new user at the seat, with a PIN and with the key switched on. */
export async function userWithKey(guest, options) {
  const user = await User.withPin(guest, options);
  await user.runOk(['security-key', 'on']);
  await untilDevice(user);
  return user;
}

/** Runs a ceremony, which must raise exactly one prompt, and returns its result. */
export async function withOnePrompt(user, ceremony) {
  user.pinentry.script();
  const result = await ceremony();
  assert.equal(user.pinentry.prompts().length, 1, JSON.stringify(user.pinentry.prompts().map(({ text }) => text)));
  return result;
}

/** As `withOnePrompt`, for a person who presses Cancel in every prompt. */
export function withCancel(user, ceremony) {
  user.pinentry.always({ pin: CANCEL, confirm: CANCEL });
  return withOnePrompt(user, ceremony).finally(() => user.pinentry.always({ pin: PIN, confirm: OK }));
}

/** Listens on the device until the test ends, and gives a function that says how many keep-alives the key has sent. */
export async function countKeepAlives(t, user) {
  const { node } = await untilDevice(user);
  const listener = launch(...user.shellInvocation(`exec cat ${node}`, { timeout: undefined }));
  t.after(() => killGroup(listener));
  const chunks = [];
  listener.stdout.on('data', (chunk) => chunks.push(chunk));
  return () => Buffer.concat(chunks).filter((byte, offset) => offset % 64 === 4 && byte === KEEP_ALIVE).length;
}
