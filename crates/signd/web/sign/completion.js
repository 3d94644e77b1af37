// The certificate of completion, and the signature's label.
import { fromLatin1 } from '../bytes.js';
import { Pdf } from '../pdf/document.js';
import { Drawing, plain, Resources } from '../pdf/drawing.js';
import { dict } from '../pdf/objects.js';
import { Update } from '../pdf/update.js';
import { utcText } from '../verify/finding.js';

/**
 * What the certificate states.
 * @typedef {object} Completion
 * @property {{name: string, size: number, pageCount: number, sha256: string, viewedAt: Date}} document
 * @property {{name: string, email: string, byPasskey: boolean, address?: string | null, browser?: string | null}} signer
 * @property {{version: string, text: string}} consent
 * @property {{origin: string, envelope: string, receipt: string, payloadHash: string}} record
 * @property {Date} signedAt
 */

const [WIDTH, HEIGHT, MARGIN] = [595, 842, 56];
const INNER = WIDTH - 2 * MARGIN;
const VALUE_COLUMN = 112;
const LABEL = { top: 132, width: INNER, height: 78 };
const QUIET = 0.38;

/**
 * Adds the certificate as the last page. `labelRect` is where it shows the signature's label.
 * @param {Resources} resources
 * @param {Completion} completion
 * @param {string} [signedSha256] Given for a certificate that stands apart from the signed file.
 */
export function addCertificatePage(resources, completion, signedSha256) {
  const { update } = resources;
  const drawing = new Drawing(resources);
  drawing.line('Certificate of completion', MARGIN, 84, { size: 21, bold: true });
  const about = signedSha256 ? 'For the signed file named below. This sheet is a summary, and is not itself signed.' : 'This page is part of the signed document. The signature covers every page.';
  drawing.line(about, MARGIN, 106, { size: 9.5, grey: QUIET });
  // In the page itself, since a form that asks viewers to redraw its fields would lose a widget's picture.
  drawLabel(drawing, completion, { x: MARGIN, ...LABEL });

  let y = LABEL.top + LABEL.height + 6;
  for (const [heading, rows] of sections(completion, signedSha256)) {
    drawing.line(heading, MARGIN, y + 26, { size: 10.5, bold: true });
    drawing.fill(MARGIN, y + 32, INNER, 0.5, 0.7);
    y += 38;
    for (const [label, value] of rows) {
      drawing.line(label, MARGIN, y + 8.5, { size: 8.5, grey: QUIET });
      y = drawing.paragraph(value, { x: MARGIN + VALUE_COLUMN, top: y, width: INNER - VALUE_COLUMN }, { size: 8.5 }) + 2.5;
    }
  }
  const advice = `Anyone can draw a page like this one. The proof is the digital signature: check the PDF at ${completion.record.origin}/verify, or in a PDF reader.`;
  y = drawing.paragraph(advice, { x: MARGIN, top: Math.max(y + 20, HEIGHT - 76), width: INNER }, { size: 8, grey: QUIET });

  const height = Math.max(HEIGHT, Math.ceil(y + 36));
  const box = [0, 0, WIDTH, height];
  const parent = /** @type {import('../pdf/objects.js').Ref} */ (update.pdf.catalog.get('Pages'));
  // The crop box and the rotation would otherwise be inherited.
  const page = update.add(dict({ Type: 'Page', Parent: parent, MediaBox: box, CropBox: box, Rotate: 0, Resources: resources.ref, Contents: update.addStream({}, drawing.content(height)) }));
  const root = update.edit(parent);
  update.append(root, 'Kids', [page]);
  root.set('Count', signedSha256 ? 1 : completion.document.pageCount + 1);
  return { page, labelRect: [MARGIN, height - LABEL.top - LABEL.height, MARGIN + LABEL.width, height - LABEL.top] };
}

/**
 * The certificate as a PDF of its own.
 * @param {import('../pdf/drawing.js').Type} type
 * @param {Completion} completion
 * @param {string} signedSha256
 */
export function separateCertificate(type, completion, signedSha256) {
  const update = new Update(new Pdf(fromLatin1('%PDF-1.4\n1 0 obj<</Type/Catalog/Pages 2 0 R>>endobj\n2 0 obj<</Type/Pages/Kids[]/Count 0>>endobj\n'
    + 'xref\n0 3\n0000000000 65535 f \n0000000009 00000 n \n0000000052 00000 n \ntrailer<</Size 3/Root 1 0 R>>\nstartxref\n96\n%%EOF')));
  const resources = new Resources(update, type);
  addCertificatePage(resources, completion, signedSha256);
  resources.finish();
  return update.finish().bytes;
}

/**
 * A signature widget's appearance, upright on a page that is turned by `rotation` degrees.
 * @param {Resources} resources
 * @param {Completion} completion
 * @param {{width: number, height: number}} size
 * @param {number} rotation
 */
export function addLabel(resources, completion, size, rotation) {
  const [width, height] = rotation % 180 ? [size.height, size.width] : [size.width, size.height];
  const drawing = new Drawing(resources);
  drawLabel(drawing, completion, { x: 0, top: 0, width, height });
  const [cos, sin] = [Math.cos, Math.sin].map((turn) => Math.round(turn((rotation * Math.PI) / 180)));
  const form = { Type: 'XObject', Subtype: 'Form', BBox: [0, 0, width, height], Matrix: [cos, sin, -sin, cos, 0, 0], Resources: resources.ref };
  return resources.update.addStream(form, drawing.content(height));
}

/** @param {Drawing} drawing @param {Completion} completion @param {{x: number, top: number, width: number, height: number}} box */
function drawLabel(drawing, { signer, signedAt }, { x, top, width, height }) {
  const unit = Math.min(height / LABEL.height, width / 200, 1.5);
  drawing.fill(x, top, width, height, 0.955);
  drawing.fill(x, top, 3 * unit, height, 0.2);
  /** @type {[string, number, import('../pdf/drawing.js').Style][]} */
  const lines = [
    ['Digitally signed by', 19, { size: 8.5, grey: QUIET }],
    [plain(signer.name), 44, { size: 19, bold: true }],
    [plain(`${signer.email} · ${utcText(signedAt)}`), 65, { size: 8.5, grey: QUIET }],
  ];
  for (const [text, baseline, style] of lines) {
    const size = style.size * Math.min(unit, (width - 28 * unit) / drawing.width(text, style));
    drawing.line(text, x + 16 * unit, top + (height - LABEL.height * unit) / 2 + baseline * unit, { ...style, size });
  }
}

/** @param {Completion} completion @param {string} [signedSha256] @returns {[string, string[][]][]} */
function sections({ document, signer, consent, record, signedAt }, signedSha256) {
  const pages = `${document.pageCount} ${document.pageCount === 1 ? 'page' : 'pages'}`;
  return [
    ['Document', [
      ['File', plain(document.name)],
      ['Original', `${pages}, ${document.size.toLocaleString('en')} bytes`],
      ['Its SHA-256', document.sha256],
      ...(signedSha256 ? [["Signed file's SHA-256", signedSha256]] : []),
    ]],
    ['Signer', [
      ['Name, as typed', signer.name],
      ['Email address', signer.email],
      ['Proved by', signer.byPasskey ? 'A passkey enrolled for this address, with user verification' : 'A one-time code sent to this address'],
      ['Network address', signer.address ?? 'Not recorded'],
      ['Browser', signer.browser?.slice(0, 300) ?? 'Not recorded'],
    ]],
    ['Consent', [['Statement', consent.text], ['Its version', consent.version]]],
    ['Record', [
      ['Opened', `${utcText(document.viewedAt)}, by the signer's clock`],
      ['Signed', utcText(signedAt)],
      ['Service', record.origin],
      ['Envelope', record.envelope],
      ['Receipt', record.receipt],
      ["Receipt's payload hash", record.payloadHash],
    ]],
  ];
}
