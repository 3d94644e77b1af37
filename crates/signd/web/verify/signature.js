// One signature of a PDF. "Intact" is about the bytes and "trusted" about the certificate; neither implies the other.
import { sha256Hex } from '../bytes.js';
import { Stream, textOf } from '../pdf/objects.js';
import { Certificate } from './certificate.js';
import { findTrust } from './chain.js';
import { changesBetween } from './changes.js';
import { Cms } from './cms.js';
import { coverageOf } from './coverage.js';
import { causeOf, demand, Unsupported, utcText } from './finding.js';
import { checkFreeSign } from './freesign.js';

/** @typedef {import('../pdf/document.js').Pdf} Pdf */
/** @typedef {import('./finding.js').Check} Check */
/** @typedef {Promise<[Check['state'], string] | undefined>} Finding Undefined where there is nothing to check. */
/** @typedef {{anchors: Certificate[], service?: import('./freesign.js').Service}} Trust */

const DETACHED = ['adbe.pkcs7.detached', 'ETSI.CAdES.detached'];
const MAX_TIMESTAMPS = 8;
const MAX_STORED_CERTIFICATES = 200;

export class SignatureReport {
  /** @type {Check[]} */
  checks = [];
  /** @type {import('./finding.js').Fact[]} */
  facts = [];
  trusted = false;
  isTimestamp = false;
  /** The length of the revision that it signs, once its signature over that revision has been checked. */
  end = 0;
  /** @type {Certificate | undefined} */
  certificate;

  /** @param {string} field */
  constructor(field) {
    this.field = field;
  }

  get intact() {
    return this.end > 0 && this.checks.every((check) => check.state !== 'error');
  }

  /**
   * Records a check's finding. Whatever it throws, expected or not, is a failure.
   * @param {string} title
   * @param {() => Finding} run
   */
  async check(title, run) {
    const finding = await run().catch((error) => /** @type {const} */ (['error', `Not accepted: ${causeOf(error)}.`]));
    if (finding) this.checks.push({ title, state: finding[0], text: finding[1] });
  }
}

/**
 * @param {Pdf} pdf
 * @param {import('../pdf/structure.js').Field} field
 * @param {Trust} trust
 */
export async function verifyField(pdf, field, trust) {
  const report = new SignatureReport(field.name);
  /** @type {Awaited<ReturnType<typeof checkSeal>> | undefined} */
  let checked;
  await report.check('Signature', async () => {
    checked = await checkSeal(report, pdf, field);
    return ['ok', 'The signed bytes are exactly as they were signed.'];
  });
  const seal = checked;
  if (!seal) return report;
  const { cms, revision } = seal;

  await report.check('Later changes', () => laterChanges(revision, pdf));
  const anchors = [...trust.anchors, ...(trust.service ? [trust.service.authority] : [])];
  const known = [...cms.certificates, ...storedCertificates(pdf)];
  const time = (report.isTimestamp ? undefined : await checkTimestamps(report, cms, { known, anchors })) ?? new Date();

  const { anchor, reason } = await findTrust(cms.certificate, { known, anchors, time, isTimestamp: report.isTimestamp });
  const service = anchor && trust.service?.authority.equals(anchor) ? trust.service : undefined;
  report.trusted = Boolean(anchor);
  await report.check('Certificate', async () => {
    if (service) return ['ok', 'Issued by this service, which checks the email address. A name is as the signer typed it.'];
    return anchor ? ['ok', `It leads to “${anchor.name}”, which you chose to trust. Whether it was revoked is not checked.`] : ['warning', `Not trusted: ${reason}.`];
  });
  if (!report.isTimestamp) await checkFreeSign(report, { ...seal, file: pdf.bytes, service });
  return report;
}

/** @param {SignatureReport} report @param {Pdf} pdf @param {import('../pdf/structure.js').Field} field */
async function checkSeal(report, pdf, field) {
  const { revision, contents, signedBytes } = coverageOf(pdf, field);
  const entry = (/** @type {string} */ key) => pdf.resolve(pdf.dict(field.value)?.get(key));
  const kind = pdf.name(entry('SubFilter')) ?? 'unnamed';
  report.isTimestamp = kind === 'ETSI.RFC3161';
  demand(report.isTimestamp || DETACHED.includes(kind), `it is of an old or unknown kind (${kind}) that this page cannot check`);
  const cms = new Cms(contents);
  const { scheme, time } = report.isTimestamp ? await cms.verifyTimestamp(signedBytes) : { scheme: await cms.verifyDetached(signedBytes), time: undefined };

  const { certificate } = cms;
  report.certificate = certificate;
  report.end = revision.bytes.length;
  /** @type {[string, string | undefined][]} */
  const facts = [
    ['Time in the timestamp', time && utcText(time)],
    ["Time by the signer's clock", textOf(entry('M'))?.replace(/^D:(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)/, '$1-$2-$3 $4:$5:$6 ').replace(/Z.*|([+-]\d\d)'(\d\d)'?/, (_, hours, minutes) => (hours ? `${hours}:${minutes}` : 'UTC'))],
    ['Reason given', textOf(entry('Reason'))],
    ['Field', field.name],
    ['Algorithm', scheme],
    ['Certificate', certificate.subject],
    ['Issuer', certificate.issuerName],
    ['Valid', `${utcText(certificate.notBefore)} to ${utcText(certificate.notAfter)}`],
    ['SHA-256 of the certificate', await sha256Hex(certificate.der)],
  ];
  for (const [label, value] of facts) if (value) report.facts.push([label, value]);
  return { cms, revision, signedBytes };
}

/** @param {Pdf} revision @param {Pdf} pdf @returns {Finding} */
async function laterChanges(revision, pdf) {
  if (revision === pdf) return ['ok', 'None: it covers the whole file.'];
  const { overlays, signed } = changesBetween(revision, pdf);
  const pages = [...new Set(overlays.map(({ page }) => page))].join(', ');
  if (pages) return ['warning', `A later signature draws on page ${pages}, and may cover what was there. Compare it with the version that was signed.`];
  return ['ok', signed.length ? 'Only signatures or timestamps were added. The content is the same.' : 'Only validation data or metadata was added. The content is the same.'];
}

/**
 * Returns the earliest time that a trusted authority gives for the signature.
 * @param {SignatureReport} report
 * @param {Cms} cms
 * @param {{known: Certificate[], anchors: Certificate[]}} context
 */
async function checkTimestamps(report, cms, { known, anchors }) {
  const tokens = cms.timestampTokens();
  if (tokens.length === 0) await report.check('Timestamp', async () => ['info', "None. The time of signing is only the signer's word."]);
  /** @type {number[]} */
  const times = [];
  for (const encoded of tokens.slice(0, MAX_TIMESTAMPS)) {
    await report.check('Timestamp', async () => {
      const token = new Cms(encoded);
      const checked = await token.verifyTimestamp(cms.signature).catch((error) => (error instanceof Unsupported ? error : Promise.reject(error)));
      if (checked instanceof Unsupported) return ['info', `There is one, but it is not used: ${checked.message}.`];
      const { time } = checked;
      // Judged now: at the time that it claims, an expired key could backdate for ever.
      const { reason } = await findTrust(token.certificate, { known: [...token.certificates, ...known], anchors, time: new Date(), isTimestamp: true });
      const said = `“${token.certificate.name}” saw this signature on ${utcText(time)}.`;
      if (reason) return ['info', `${said} That authority is not trusted: ${reason}.`];
      times.push(time.getTime());
      return ['ok', said];
    });
  }
  return times.length ? new Date(Math.min(...times)) : undefined;
}

/** The certificates in the document's store of validation data. They only help to build a chain, so a bad one is passed over. @param {Pdf} pdf */
function storedCertificates(pdf) {
  return pdf.array(pdf.dict(pdf.catalog.get('DSS'))?.get('Certs')).slice(0, MAX_STORED_CERTIFICATES).flatMap((ref) => {
    try {
      const stream = pdf.resolve(ref);
      return stream instanceof Stream ? new Certificate(pdf.streamData(stream).slice()) : [];
    } catch {
      return [];
    }
  });
}
