// The signing page.
import { Ceremony } from '../sign/ceremony.js';
import { call, Envelope, ServiceError } from '../sign/envelope.js';
import { hasPasskeys } from '../sign/passkey.js';
import { planSignature, sha256Of, signer as signingEngine, verifier } from '../sign/pdf.js';
import { checkName } from '../signer-name.js';
import { cleanAddress, cleanCode } from '../typed.js';
import { byId, offerPdf, sentence, showView } from '../ui/dom.js';
import { acceptFiles, readDocument } from '../ui/file-drop.js';
import { solveChallenge } from '../ui/turnstile.js';
import { showPdf } from '../ui/viewer.js';

const input = (/** @type {string} */ id) => byId(id, HTMLInputElement);
const say = (/** @type {string} */ id, /** @type {string} */ text) => void (byId(id).textContent = text);

/** The envelope that an assistant's link names. It is for one document, and is used once. */
let invitation = readInvitation();
/** @type {{document: import('../sign/ceremony.js').OpenDocument, consent: import('../sign/ceremony.js').Consent, envelope?: Envelope}} */
let open;
/** @type {Ceremony} */
let ceremony;
/** @type {Awaited<ReturnType<typeof showPdf>> | undefined} */
let viewer;
let isBusy = false;
let wouldLoseWork = false;

signingEngine.start();
acceptFiles(input('file'), (file) => work({ progress: 'opening', problem: 'refusal' }, 'Opening the document…', () => openFile(file)));
onSubmit('details', 'Contacting the service…', begin);
onSubmit('by-code', 'Signing…', () => sign(() => ceremony.consentWithCode(typedCode())));
onSubmit('by-passkey', 'Waiting for your passkey…', () => sign(() => ceremony.consentWithPasskey()));
onSubmit('sealing', 'Signing…', seal);
onClick('use-code', 'Sending a code…', sendCode);
onClick('resend', 'Sending a code…', () => sendCode().then(() => say('news', 'A new code is on its way.')));
onClick('enrol', 'Waiting for your passkey…', enrol);
for (const button of document.querySelectorAll('.back')) button.addEventListener('click', () => step('', async () => showView('details')));
byId('restart').addEventListener('click', restart);
byId('download').addEventListener('click', () => (wouldLoseWork = false));
addEventListener('beforeunload', (event) => wouldLoseWork && event.preventDefault());

/** @param {File} file */
async function openFile(file) {
  const bytes = await readDocument(file);
  // The file on disk may change while it is being read and signed.
  const copy = new Blob([bytes]);
  const plan = await planSignature(copy);
  const sha256 = await sha256Of(copy);
  if (invitation && invitation.hash !== sha256) throw new Error('this is not the document that your link is for. Choose that one, or use “Sign” above to start afresh');
  const consent = await call('/api/consent');
  await show(bytes, file.name);
  open = { document: { file: copy, plan, name: file.name, sha256, viewedAt: new Date() }, consent };

  say('consent-text', consent.text);
  say('hash', sha256.slice(0, 12));
  say('placement', plan.notice);
  for (const id of ['news', 'problem']) say(id, '');
  input('consent').checked = false;
  showView('details');
  showView('work');
}

/** @param {Uint8Array} bytes @param {string} name */
async function show(bytes, name) {
  viewer?.close();
  const { pageCount } = (viewer = await showPdf(byId('viewer'), bytes));
  say('file-name', name);
  say('file-facts', `${pageCount} ${pageCount === 1 ? 'page' : 'pages'} · ${Math.ceil(bytes.length / 1000).toLocaleString('en')} kB · only on this device`);
}

async function begin() {
  const signer = { name: input('name').value.trim(), email: cleanAddress(input('email').value) };
  checkName(signer.name, signer.email);
  await viewer?.checkShown();
  verifier.start();
  open.envelope ??= await Envelope.open(open.document.sha256, invitation?.envelope);
  ceremony = new Ceremony(open.envelope, open.document, open.consent, signer);
  for (const node of document.querySelectorAll('.address')) node.textContent = signer.email;
  if (hasPasskeys() && (await ceremony.hasPasskey())) showView('by-passkey');
  else await sendCode();
}

async function sendCode() {
  const { turnstile_site_key: siteKey } = open.consent;
  const frame = byId('challenge');
  frame.hidden = !siteKey;
  await ceremony.sendCode(siteKey ? await solveChallenge(frame, siteKey).finally(() => (frame.hidden = true)) : undefined);
  input('code').value = '';
  showView('by-code');
}

/** @param {() => Promise<void>} consent */
async function sign(consent) {
  await viewer?.checkShown();
  await consent();
  await seal();
}

async function seal() {
  wouldLoseWork = true;
  say('progress', 'Signing…');
  byId('retry').hidden = true;
  showView('sealing');
  const { signed, certificate } = await ceremony.finish().finally(() => (byId('retry').hidden = false));

  const stem = open.document.name.replace(/\.pdf$/i, '');
  offerPdf(byId('download', HTMLAnchorElement), signed, `${stem}-signed.pdf`);
  if (certificate) offerPdf(byId('download-certificate', HTMLAnchorElement), certificate, `${stem}-certificate.pdf`);
  byId('download-certificate').hidden = !certificate;
  byId('enrolment').hidden = ceremony.usedPasskey || !hasPasskeys();
  invitation = undefined;
  byId('invitation').hidden = true;
  history.replaceState(null, '', '/');
  showView('done');
  await show(signed, `${stem}-signed.pdf`);
  if (!certificate) byId('viewer').scrollTop += (byId('viewer').querySelector('.sheet:last-of-type')?.getBoundingClientRect().top ?? 0) - byId('viewer').getBoundingClientRect().top - 12;
}

async function enrol() {
  await ceremony.enrolPasskey().catch((error) => {
    // The code is too old to vouch for a passkey, so another try would fail too.
    if (error instanceof ServiceError && error.code === 'mail_code_required') byId('enrolment').hidden = true;
    throw error;
  });
  byId('enrolment').hidden = true;
  say('news', 'Your passkey is ready. Next time it signs without a code.');
}

function restart() {
  if (isBusy || (wouldLoseWork && !confirm('You have not downloaded the signed PDF. Discard it?'))) return;
  wouldLoseWork = false;
  viewer?.close();
  viewer = undefined;
  showView('start');
}

function typedCode() {
  const code = cleanCode(input('code').value);
  if (!/^\d{6}$/.test(code)) throw new Error('the code has six digits. Copy it from the mail');
  return code;
}

function readInvitation() {
  const [envelope, hash] = ['envelope', 'hash'].map((name) => new URLSearchParams(location.search).get(name));
  if (envelope === null) return undefined;
  if (!/^env_[0-9a-f]{32}$/.test(envelope) || !/^[0-9a-f]{64}$/.test(hash ?? '')) {
    say('refusal', 'This link is incomplete. Ask for it again, or choose a PDF to sign without it.');
    return undefined;
  }
  byId('invitation').hidden = false;
  say('invitation', `Your link is for one document, whose SHA-256 begins ${hash?.slice(0, 12)}. Choose that file.`);
  return { envelope, hash };
}

/** @param {string} id @param {string} doing @param {() => Promise<unknown>} task */
function onSubmit(id, doing, task) {
  byId(id).addEventListener('submit', (event) => {
    event.preventDefault();
    step(doing, task);
  });
}

/** @param {string} id @param {string} doing @param {() => Promise<unknown>} task */
function onClick(id, doing, task) {
  byId(id).addEventListener('click', () => step(doing, task));
}

/** @param {string} doing @param {() => Promise<unknown>} task */
async function step(doing, task) {
  say('news', '');
  await work({ progress: 'progress', problem: 'problem' }, doing, task);
}

/**
 * Runs one task at a time. Controls stay enabled meanwhile, since a disabled one loses the keyboard's focus.
 * @param {{progress: string, problem: string}} places
 * @param {string} doing
 * @param {() => Promise<unknown>} task
 */
async function work({ progress, problem }, doing, task) {
  if (isBusy) return;
  isBusy = true;
  document.body.classList.add('busy');
  say(problem, '');
  say(progress, doing);
  try {
    await task();
  } catch (error) {
    say(problem, sentence(error));
    byId(problem).scrollIntoView({ block: 'nearest' });
  } finally {
    say(progress, '');
    document.body.classList.remove('busy');
    isBusy = false;
  }
}
