// Splits a ceremony's slow TPM commands into those before and those after the person's answer.
import { setTimeout as sleep } from 'node:timers/promises';
import { PIN } from './home.js';
import { callHost } from './host-client.js';
import { assertSuccess } from './relying-party.js';

const TYPING_MS = 3000;

/** Plays a person who takes up to TYPING_MS over the PIN. The home's TPM must log. Returns command names. */
export async function asymmetricWork(home, request) {
  const done = () => home.tpm.commands().filter(({ asymmetric, rc }) => asymmetric && rc === 0).map(({ name }) => name);
  const start = done().length;
  // What can be done without the PIN: the salted session, and at create the new key.
  const possible = request.type === 'create' ? 2 : 1;
  let answered;
  const onPrompt = async () => {
    const deadline = Date.now() + TYPING_MS;
    while (done().length < start + possible && Date.now() < deadline) await sleep(10);
    answered = done().length;
    return { pin: PIN };
  };
  assertSuccess(await callHost(home, request, { onPrompt, env: { TPMFIDO_PINENTRY: undefined } }));
  return { before: done().slice(start, answered), after: done().slice(answered) };
}
