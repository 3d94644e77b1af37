// Verifies a PDF that several people signed, by the steps of docs/multi-party.md.
import { equalBytes, sha256Hex } from '../bytes.js';
import { Pdf } from '../pdf/document.js';
import { isCount, sameRef, Stream } from '../pdf/objects.js';
import { pageTree } from '../pdf/structure.js';
import { changesBetween } from '../verify/changes.js';
import { causeOf, demand, parsed, utcText } from '../verify/finding.js';
import { checkRecord } from './record.js';
import { readStamp } from './stamp.js';

/** @typedef {import('../pdf/objects.js').Dict} Dict */
/** @typedef {import('./record.js').SigningRecord} SigningRecord */
/** @typedef {import('../verify/finding.js').Check} Check */

const STAMP = 'ChromaCode';
const TITLE = 'Signed by several people';
const PAGES_SEARCHED = 100;
const IMAGE_KEYS = ['Type', 'Subtype', 'Width', 'Height', 'ColorSpace', 'BitsPerComponent', 'Filter', 'Length'];
const PAGE_KEYS = ['Type', 'Parent', 'MediaBox', 'CropBox', 'Rotate', 'Resources', 'Contents', 'Annots'];

/**
 * @param {() => Promise<string[]>} trustedKeys Each is the base64 of a SubjectPublicKeyInfo.
 * @returns {import('../verify/records.js').RecordCheck}
 */
export const multipartyCheck = (trustedKeys) => async ({ pdf, bytes, signatures }) => {
  const page = pageTree(pdf).pages.slice(-PAGES_SEARCHED).findLast(({ dict }) => imagesOf(pdf, dict).has(STAMP));
  if (!page) return undefined;
  try {
    const stamp = image(pdf, imagesOf(pdf, page.dict).get(STAMP));
    const record = await checkRecord(parsed('the stamp', () => readStamp(stamp)));
    const start = bytes.subarray(0, record.d.sz);
    demand(
      start.length < bytes.length && (await sha256Hex(start)) === record.d.h,
      "the file does not start with the document that was signed: it was changed or saved again, or the stamp is another document's",
    );
    const original = new Pdf(start);
    const added = addedPages(original, pdf);
    await checkImages(pdf, added, record, stamp.data);

    const [seal, ...others] = signatures.filter(({ end }) => end > start.length);
    demand(seal?.intact && seal.end === bytes.length && !seal.isTimestamp && others.length === 0, 'the PDF signature fails: it does not hold for the whole file');
    demand(seal.certificate && (await sha256Hex(seal.certificate.der)) === record.sv.ch, 'the PDF signature is not by the certificate that the record names');
    demand(
      (await trustedKeys()).includes(record.sv.pk),
      `the record is countersigned by a key that is not trusted: ${record.sv.ki}. This page trusts only its own service. ` +
        'If you trust the service that made the file, use its page, or give its /.well-known/signing-keys to tpmfido verify --trust',
    );
    return { title: TITLE, verified: true, vouchesFor: seal, original, ...describe(record, pageTree(original).pages.length) };
  } catch (error) {
    return { title: TITLE, verified: false, summary: `Unable to verify: ${causeOf(error)}.`, checks: [], facts: [] };
  }
};

/** The keys of the service that served this page. */
export async function serviceKeys() {
  const response = await fetch('/.well-known/signing-keys', { signal: AbortSignal.timeout(15_000) }).catch(() => undefined);
  demand(response?.ok, "this service's keys cannot be fetched just now. Try again, or use tpmfido verify");
  return (await response.json()).keys.map((/** @type {{public_key: string}} */ key) => key.public_key);
}

/** One update must add plain pages and one signature, and do nothing else. @param {Pdf} original @param {Pdf} pdf */
function addedPages(original, pdf) {
  demand(pdf.sections.length === original.sections.length + 1, 'more than one revision was appended');
  const { overlays, signed } = changesBetween(original, pdf, { addedPages: true });
  demand(overlays.length === 0 && signed.length === 1, 'the added field is not an invisible signature');
  const added = pageTree(pdf).pages.slice(pageTree(original).pages.length).map(({ dict }) => dict);
  const isPlain = (/** @type {Dict} */ page) => hasOnly(page, PAGE_KEYS) && pdf.array(page.get('Annots')).every((item) => sameRef(item, signed[0].ref));
  demand(added.every(isPlain), 'an added page holds more than text and pictures');
  return added;
}

/** @param {Pdf} pdf @param {Dict[]} pages @param {SigningRecord} record @param {Uint8Array} stamp */
async function checkImages(pdf, pages, record, stamp) {
  const listed = pages.flatMap((page) => [...imagesOf(pdf, page)]);
  const named = new Map(listed);
  for (const [index, { ph }] of record.si.entries()) {
    const photo = named.get(`Photo${index + 1}`);
    const hash = photo === undefined ? null : await sha256Hex(image(pdf, photo).data.slice());
    demand(hash === ph, `the photo of signer ${index + 1} is not the one in the record`);
  }
  demand(
    listed.length === record.si.filter(({ ph }) => ph !== null).length + 1 && named.has(STAMP) && equalBytes(image(pdf, named.get(STAMP)).data, stamp),
    "the added pages' pictures are not just the stamp and the record's photos",
  );
}

/** @param {Pdf} pdf @param {Dict} page @returns {Dict} */
const imagesOf = (pdf, page) => pdf.dict(pdf.dict(page.get('Resources'))?.get('XObject')) ?? new Map();

/** @param {Dict} dict @param {string[]} keys */
const hasOnly = (dict, keys) => [...dict.keys()].every((key) => keys.includes(key));

/**
 * A JPEG as it is stored, or else the samples. A mask or a decode array could show another picture.
 * @param {Pdf} pdf
 * @param {import('../pdf/objects.js').Value | undefined} value
 */
function image(pdf, value) {
  const stream = pdf.resolve(value);
  const odd = 'an added picture is not a plain image';
  demand(stream instanceof Stream && stream.ref && pdf.name(stream.dict.get('Subtype')) === 'Image' && hasOnly(stream.dict, IMAGE_KEYS), odd);
  const [width, height] = [stream.dict.get('Width'), stream.dict.get('Height')];
  demand(isCount(width) && isCount(height), odd);
  const isJpeg = pdf.name(stream.dict.get('Filter')) === 'DCTDecode';
  return { width, height, data: isJpeg ? (pdf.encryption?.decryptStream(stream.data, stream.ref) ?? stream.data) : pdf.streamData(stream) };
}

/** @param {SigningRecord} record @param {number} pages */
function describe({ ci, d, se, si, sv, ta }, pages) {
  const time = (/** @type {string} */ text) => utcText(new Date(text));
  /** @type {Check[]} */
  const checks = si.map(({ n, e, sa, ph }) => ({
    title: n,
    state: 'ok',
    text: `${e}, confirmed by mail code. Signed ${time(sa)}. ${ph ? 'The photo matches the record.' : 'No photo was taken.'}`,
  }));
  /** @type {import('../verify/finding.js').Fact[]} */
  const facts = [
    ['Document', d.fn], ['Its SHA-256', d.h], ['Sender', se.n], ["Sender's address", se.e], ['Completed', time(ta)], ['Certificate ID', ci], ["Service's key", sv.ki],
    ...si.map(({ ts }, index) => /** @type {[string, string]} */ ([`Signer ${index + 1}'s own clock`, time(ts)])),
  ];
  const part = pages === 1 ? 'Page 1 is' : `Pages 1 to ${pages} are`;
  return { summary: `${part} the document that everyone below signed. This service witnessed it and added the rest; the times are its word.`, checks, facts };
}
