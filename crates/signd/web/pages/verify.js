// The verification page.
import { byId, sentence, showView } from '../ui/dom.js';
import { acceptFiles, readDocument } from '../ui/file-drop.js';
import { checkItems, reportView } from '../ui/report.js';
import { Checker } from '../verify/checker.js';

const MAX_TRUSTED_FILE = 2 ** 20;

const input = (/** @type {string} */ id) => byId(id, HTMLInputElement);
const checker = new Checker();
/** @type {{name: string, bytes: import('../bytes.js').Bytes, password?: string, at?: Date} | undefined} */
let current;
/** Tasks run in turn, so that a slow file's verdict cannot appear under a later file's name. */
let queue = Promise.resolve();

enqueue('', listTrusted);
acceptFiles(input('file'), (file) => enqueue('Checking…', async () => {
  current = { name: file.name, bytes: await readDocument(file) };
  await check();
}));
input('anchor-file').addEventListener('change', () => {
  const file = input('anchor-file').files?.[0];
  if (file) enqueue('Checking…', () => trust(file));
});
onSubmit('unlock', () => {
  const password = input('password').value;
  input('password').value = '';
  return { password };
});
// The field holds a day in UTC, and a signature of that day may be from its last second.
onSubmit('as-of', () => ({ at: new Date(`${input('day').value}T23:59:59Z`) }));
for (const button of document.querySelectorAll('.restart')) {
  button.addEventListener('click', () => enqueue('', async () => {
    current = undefined;
    clearReport();
    showView('start');
  }));
}

async function check() {
  if (!current) return;
  await listTrusted();
  const report = await checker.verify(current, current);
  clearReport();
  for (const node of document.querySelectorAll('.file-name')) node.textContent = current.name;
  if (report.needs_password) {
    showView('locked');
    input('password').focus();
    if (current.password !== undefined) throw new Error('that password does not open this PDF. Try again');
    return;
  }
  byId('report').append(...reportView(report, current, checker.authority?.certificates[0]?.sha256));
  byId('as-of').hidden = report.standing !== 'expired' && !current.at;
  showView('result');
  // The engine has kept the file, so it must be chosen again.
  if (current.bytes.length === 0) current = undefined;
}

function clearReport() {
  for (const link of byId('report').querySelectorAll('a')) URL.revokeObjectURL(link.href);
  byId('report').replaceChildren();
}

/** @param {File} file */
async function trust(file) {
  input('anchor-file').value = '';
  if (file.size > MAX_TRUSTED_FILE) throw new Error('this file is too large to be a certificate. Choose one in PEM or DER form');
  await checker.trust(new Uint8Array(await file.arrayBuffer()));
  await listTrusted();
  await check();
}

async function listTrusted() {
  await checker.connect();
  /** @type {(file: import('../verify/checker.js').Trusted, source: string) => import('../verify/summary.js').Check[]} */
  const describe = ({ certificates, keys }, source) => [...certificates, ...keys.map((sha256) => ({ name: 'A signing service’s key', sha256 }))]
    .map(({ name, sha256 }) => ({ title: name, state: 'ok', text: `${source}. SHA-256 ${sha256}` }));
  const own = /** @type {const} */ ([[checker.authority, 'authority'], [checker.serviceKeys, 'key for signing by several people']]).flatMap(([file, what]) => {
    const text = `Its ${what} could not be fetched, so what that vouches for shows as not trusted.`;
    return file ? describe(file, `This service's ${what}`) : [/** @type {const} */ ({ title: 'This service', state: 'warning', text })];
  });
  byId('anchors').replaceChildren(...checkItems([...own, ...checker.added.flatMap((file) => describe(file, 'Added by you'))]));
  if (!checker.authority || !checker.serviceKeys) byId('trust', HTMLDetailsElement).open = true;
}

/** @param {string} id @param {() => {password?: string, at?: Date}} read */
function onSubmit(id, read) {
  byId(id).addEventListener('submit', (event) => {
    event.preventDefault();
    const [options, file] = [read(), current];
    enqueue('Checking…', async () => {
      if (file) Object.assign(file, options);
      await check();
    });
  });
}

/** @param {string} doing @param {() => Promise<void>} task */
function enqueue(doing, task) {
  queue = queue.then(async () => {
    byId('problem').textContent = '';
    byId('progress').textContent = doing;
    await task().catch((error) => (byId('problem').textContent = sentence(error)));
    byId('progress').textContent = '';
  });
}
