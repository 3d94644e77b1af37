// What the demo's school wants signed: one document of each signed content type.

/** @typedef {{id: string, title: string, dataType: string, signedContentType: string, content: Buffer, options?: object}} Paper */

/** @type {Paper[]} */
export const DOCUMENTS = [
  {
    id: 'report.pdf',
    title: 'Term report',
    dataType: 'pdf',
    signedContentType: 'pdf',
    content: onePagePdf('Term report for Ada Lovelace: A'),
    options: { pdfOptions: { label: 'Official term report' } },
  },
  {
    id: 'transcript.xml',
    title: 'Transcript',
    dataType: 'xml',
    signedContentType: 'xml',
    content: Buffer.from('<Transcript student="Ada Lovelace"><Course grade="A">Analysis</Course></Transcript>'),
    options: { xmlOptions: { xpath: '/Transcript' } },
  },
  { id: 'grade.txt', title: 'Grade record', dataType: 'text', signedContentType: 'string', content: Buffer.from('ada|analysis|A') },
  { id: 'archive.p7m', title: 'Exam archive', dataType: 'binary', signedContentType: 'binary', content: Buffer.alloc(4096, '\0exam') },
];

/** @param {string} text ASCII without brackets. */
function onePagePdf(text) {
  const drawing = `BT /F 20 Tf 72 740 Td (${text}) Tj ET`;
  const objects = [
    '<</Type/Catalog/Pages 2 0 R>>',
    '<</Type/Pages/Kids[3 0 R]/Count 1>>',
    '<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Contents 4 0 R/Resources<</Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>>>',
    `<</Length ${drawing.length}>>\nstream\n${drawing}\nendstream`,
  ];
  let [body, table] = ['%PDF-1.7\n', 'xref\n0 5\n0000000000 65535 f \n'];
  for (const [index, object] of objects.entries()) {
    table += `${String(body.length).padStart(10, '0')} 00000 n \n`;
    body += `${index + 1} 0 obj\n${object}\nendobj\n`;
  }
  return Buffer.from(`${body}${table}trailer\n<</Size 5/Root 1 0 R>>\nstartxref\n${body.length}\n%%EOF\n`);
}
