// Writes small PDFs and updates to them, sound or not. Bytes are Latin-1 strings until the end.
import zlib from 'node:zlib';

export const stream = (data, entries = '') => `<<${entries}/Length ${data.length}>>\nstream\n${data}\nendstream`;
export const words = (text) => stream(`BT /F1 24 Tf 72 700 Td (${text}) Tj ET`);
export const deflated = (data) => zlib.deflateSync(data).toString('latin1');

export const catalog = (more = '') => `<</Type/Catalog/Pages 2 0 R${more}>>`;
export const page = (more = '') => `<</Type/Page/Parent 2 0 R/Contents 4 0 R/Resources<</Font<</F1 5 0 R>>>>${more}>>`;

/** Objects 1 to 5: catalog, page tree, page, content and font. */
export const ONE_PAGE = {
  1: catalog(),
  2: '<</Type/Pages/Kids[3 0 R]/Count 1/MediaBox[0 0 595 842]>>',
  3: page(),
  4: words('Pay 100'),
  5: '<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>',
};

const textField = (name, y, more = '') => `<</Type/Annot/Subtype/Widget/FT/Tx/T(${name})/P 3 0 R/Rect[72 ${y} 272 ${y + 20}]${more}>>`;

/** Changes to ONE_PAGE: the filled field "amount" (6) and the empty field "note" (7). */
export const FORM = {
  1: catalog('/AcroForm<</Fields[6 0 R 7 0 R]/DA(/F1 12 Tf)/DR<</Font<</F1 5 0 R>>>>>>'),
  3: page('/Annots[6 0 R 7 0 R]'),
  6: textField('amount', 600, '/V(100)'),
  7: textField('note', 560),
};

/** ONE_PAGE with these objects added or replaced. */
export function makePdf(objects = {}, trailer = '') {
  return withSection('%PDF-1.7\n%\xe2\xe3\xcf\xd3\n', { ...ONE_PAGE, ...objects }, `/Root 1 0 R${trailer}`, 0);
}

/** Appends an update. An object given as a number is only a cross-reference entry with that offset; null frees one. */
export function appendTo(pdf, objects, { root = '1 0 R', size, trailer = '' } = {}) {
  const text = pdf.toString('latin1');
  const last = (pattern) => Number([...text.matchAll(pattern)].at(-1)[1]);
  return withSection(text, objects, `/Root ${root}/Prev ${last(/startxref\s+(\d+)/g)}${trailer}`, last(/\/Size (\d+)/g), size);
}

/** The text of the last definition of an object. */
export function objectOf(pdf, number) {
  return [...pdf.toString('latin1').matchAll(new RegExp(`\\n${number} 0 obj\\n(.*?)\\nendobj`, 'gs'))].at(-1)[1];
}

function withSection(start, objects, trailer, oldSize, size) {
  let text = start;
  let table = 'xref\n0 1\n0000000000 65535 f \n';
  for (const [number, body] of Object.entries(objects)) {
    const offset = typeof body === 'string' ? text.length : body;
    table += `${number} 1\n${String(offset ?? 0).padStart(10, '0')} 00000 ${body === null ? 'f' : 'n'} \n`;
    if (typeof body === 'string') text += `${number} 0 obj\n${body}\nendobj\n`;
  }
  size ??= Object.keys(objects).reduce((most, number) => Math.max(most, Number(number) + 1), oldSize);
  return Buffer.from(`${text}${table}trailer\n<</Size ${size}${trailer}>>\nstartxref\n${text.length}\n%%EOF\n`, 'latin1');
}
