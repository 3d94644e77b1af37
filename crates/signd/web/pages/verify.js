// The verification page.
import { sha256Hex } from '../bytes.js';
import { byId, sentence, showView } from '../ui/dom.js';
import { acceptFiles, readDocument } from '../ui/file-drop.js';
import { checkItems, reportView } from '../ui/report.js';
import { Certificate } from '../verify/certificate.js';
import { verifyDocument } from '../verify/document.js';
import { RECORD_CHECKS } from '../verify/records.js';
import { connectService } from '../verify/service.js';

const MAX_CERTIFICATE_FILE = 2 ** 20;

/** @type {Certificate[]} */
const anchors = [];
/** @type {import('../verify/freesign.js').Service | undefined} */
let service;
/** @type {{name: string, bytes: import('../bytes.js').Bytes} | undefined} */
let current;
/** Tasks run in turn, so that a slow file's verdict cannot appear under a later file's name. */
let queue = Promise.resolve();

enqueue('', listAnchors);
acceptFiles(byId('file', HTMLInputElement), (file) => enqueue('Checking…', async () => {
  current = { name: file.name, bytes: await readDocument(file) };
  await check();
}));
byId('anchor-file').addEventListener('change', () => {
  const file = byId('anchor-file', HTMLInputElement).files?.[0];
  if (file) enqueue('Checking…', () => addAnchors(file));
});
byId('restart').addEventListener('click', () => enqueue('', async () => {
  current = undefined;
  clearReport();
  showView('start');
}));

async function check() {
  if (!current) return;
  await listAnchors();
  const report = await verifyDocument(current.bytes, { anchors, service }, RECORD_CHECKS);
  clearReport();
  byId('file-name').textContent = current.name;
  byId('report').append(...reportView(report, current));
  showView('result');
}

function clearReport() {
  for (const link of byId('report').querySelectorAll('a')) URL.revokeObjectURL(link.href);
  byId('report').replaceChildren();
}

/** @param {File} file */
async function addAnchors(file) {
  byId('anchor-file', HTMLInputElement).value = '';
  if (file.size > MAX_CERTIFICATE_FILE) throw new Error('this file is too large to be a certificate. Choose one in PEM or DER form');
  const added = Certificate.allIn(new Uint8Array(await file.arrayBuffer()));
  anchors.push(...added.filter((certificate) => !anchors.some((anchor) => anchor.equals(certificate))));
  await listAnchors();
  await check();
}

async function listAnchors() {
  service ??= await connectService(location.origin);
  const describe = async (/** @type {Certificate} */ { name, der }, /** @type {string} */ source) =>
    /** @type {const} */ ({ title: name, state: 'ok', text: `${source}. SHA-256 ${await sha256Hex(der)}` });
  const own = service
    ? describe(service.authority, "This service's authority")
    : /** @type {const} */ ({ title: 'This service', state: 'warning', text: 'Its certificate could not be fetched, so its signatures show as not trusted.' });
  byId('anchors').replaceChildren(...checkItems(await Promise.all([own, ...anchors.map((anchor) => describe(anchor, 'Added by you'))])));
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
