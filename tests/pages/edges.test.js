// Limits of the pages in docs/limits.md at their edge, in Node: the stated value is taken, and one more is not.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Pdf } from '../../crates/signd/web/pdf/document.js';
import { Ref } from '../../crates/signd/web/pdf/objects.js';
import { formFields, pageTree } from '../../crates/signd/web/pdf/structure.js';
import { changesBetween } from '../../crates/signd/web/verify/changes.js';
import { appendTo, catalog, deflated, makePdf, page, stream } from '../documents/pdf-maker.js';
import { capThisProcess } from '../support/caps.js';

capThisProcess(512);

const open = (bytes) => new Pdf(new Uint8Array(bytes));
/** Objects from 6 on, each made from a reference to the next, and then `last`. */
const linked = (count, make, last) => Object.fromEntries([...Array.from({ length: count }, (_, index) => [6 + index, make(`${7 + index} 0 R`)]), [6 + count, last]]);

/** The catalogue is the first of the objects in an object stream. */
function withMembers(count) {
  const head = `%PDF-1.7\n2 0 obj\n${stream(`${'1 0 '.repeat(count)}<<>>`, `/Type/ObjStm/N ${count}/First ${4 * count}`)}\nendobj\n`;
  const table = stream('\0\0\0\x02\x02\0\x01\x09\0', '/Type/XRef/Root 1 0 R/W[1 1 1]/Size 3');
  return Buffer.from(`${head}9 0 obj\n${table}\nendobj\nstartxref\n${head.length}\n%%EOF\n`, 'latin1');
}

function withField(height) {
  const field = { 1: catalog('/AcroForm<</Fields[6 0 R]>>'), 3: page('/Annots[6 0 R]'), 6: `<</Subtype/Widget/FT/Sig/T(a)/V<<>>/Rect[0 0 595 ${height}]>>` };
  return changesBetween(open(makePdf()), open(appendTo(makePdf(), field)));
}

for (const [what, limit, read, cause] of [
  ['bytes before the header', 1024, (count) => open(Buffer.concat([Buffer.alloc(count, 'x'), makePdf()])), /not a PDF/],
  ['levels above a value', 100, (count) => open(makePdf({ 1: catalog(`/A${'['.repeat(count - 1)}0${']'.repeat(count - 1)}`) })), /nested more than 100/],
  ['levels above a page', 100, (count) => pageTree(open(makePdf({ 2: '<</Kids[6 0 R]>>', ...linked(count - 1, (next) => `<</Kids[${next}]>>`, page()) }))), /nested more than 100/],
  ['levels above a field', 100, (count) => formFields(open(makePdf({ 1: catalog('/AcroForm<</Fields[6 0 R]>>'), ...linked(count, (next) => `<</T(a)/Kids[${next}]>>`, '<</T(a)>>') }))), /nested more than 100/],
  ['objects that must be read to read one', 32, (count) => open(makePdf(linked(count - 1, (next) => `<</Length ${next}>>\nstream\n\nendstream`, '0'))).resolve(new Ref(6)), /chain of more than 32/],
  ['values in an object', 1_000_000, (count) => open(makePdf({ 6: `[${'null '.repeat(count - 1)}]` })).resolve(new Ref(6)), /more than 1,000,000 values/],
  ['objects in an object stream', 1_000_000, (count) => open(withMembers(count)), /more than 1,000,000 objects/],
  ["of a page's 842 points for a later signature's field", 210, withField, /laid over page 1/],
]) {
  test(`the pages take ${limit} ${what}, and no more`, () => {
    read(limit);
    assert.throws(() => read(limit + 1), cause);
  });
}

/** A file of `length` bytes, or as few as it takes, whose objects 3 to 5 are all at one array of 800,000 values. */
function withSharedArray(length = 0) {
  const [list, array] = ['1 0 3 4 4 4 5 4 ', `[${'null '.repeat(800_000)}]`];
  const head = `%PDF-1.7\n2 0 obj\n${stream(deflated(`${list}<<>>${array}`), `/Type/ObjStm/N 4/First ${list.length}/Filter/FlateDecode`)}\nendobj\n`.padEnd(length - 200);
  const table = stream('\0\0\0\x02\x02\0\x01\x09\0\x02\x02\x01\x02\x02\x02\x02\x02\x03', '/Type/XRef/Root 1 0 R/W[1 1 1]/Size 6');
  return open(Buffer.from(`${head}9 0 obj\n${table}\nendobj\nstartxref\n${head.length}\n%%EOF\n`.padEnd(length), 'latin1'));
}

test('a small file cannot fill the memory with values', () => {
  const pdf = withSharedArray();
  for (const number of [3, 4]) assert.equal(pdf.array(new Ref(number)).length, 800_000);
  assert.throws(() => pdf.array(new Ref(5)), /far more values than its size explains/);
});

test('each byte of a file allows 4 values beyond the first 2,000,000', () => {
  const readAll = (pdf) => [3, 4, 5].forEach((number) => pdf.array(new Ref(number)));
  readAll(withSharedArray(100_100));
  assert.throws(() => readAll(withSharedArray(100_000)), /far more values than its size explains/);
});
