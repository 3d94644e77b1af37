// A later signature may join the structure tree, but what a screen reader says of the signed content must stay.
import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { runOk } from '../support/process.js';
import { TimestampAuthority } from '../support/timestamp-authority.js';
import { Desk } from './desk.js';
import { appendTo, objectOf, page, stream } from './pdf-maker.js';
import { Sealer, edit, signature, signedField } from './pdf-sealer.js';

// The tree (10) holds the document (11), with two paragraphs (12, 13). The note (14) has a key that leads nowhere.
const TAGGED = {
  ...signedField('/MarkInfo<</Marked true>>/StructTreeRoot 10 0 R'),
  3: page('/StructParents 0/Annots[14 0 R]'),
  10: '<</Type/StructTreeRoot/K 11 0 R/ParentTree<</Nums[0[12 0 R 13 0 R]]>>/ParentTreeNextKey 2>>',
  11: '<</S/Document/P 10 0 R/K[12 0 R 13 0 R]>>',
  12: '<</S/P/P 11 0 R/Pg 3 0 R/K 0>>',
  13: '<</S/P/P 11 0 R/Pg 3 0 R/K 1>>',
  14: '<</Subtype/Text/Rect[0 0 9 9]/StructParent 1>>',
};
const TAG = '<</Type/StructElem/S/Form/P 11 0 R/Pg 3 0 R/K<</Type/OBJR/Obj 60 0 R>>>>';
const WIDGET = '/Rect[0 0 0 0]/StructParent 2';

let desk, sealer, pdf;
before(async () => {
  desk = await Desk.create();
  sealer = await Sealer.create(desk);
  pdf = await sealer.signed(TAGGED);
});

const verified = (bytes) => desk.assertVerified(desk.write('.pdf', bytes));
const refused = (bytes, why) => desk.assertNotVerified(desk.write('.pdf', bytes), why);
const withEntries = (dict, entries) => dict.replace('/P ', `${entries}/P `);

/** As iText does it: a tag (70) at the end, and a new parent tree (71) with a copy of the page's list (72). */
const tagging = (more = {}) => ({
  3: TAGGED[3].replace('14 0 R]', '14 0 R 60 0 R]/Tabs/S'),
  10: '<</Type/StructTreeRoot/K[11 0 R]/ParentTree 71 0 R/ParentTreeNextKey 3/RoleMap<<>>>>',
  11: TAGGED[11].replace('13 0 R', '13 0 R 70 0 R'),
  70: TAG,
  71: '<</Kids[<</Limits[0 0]/Nums[0 72 0 R]>><</Limits[2 2]/Nums[2 70 0 R]>>]>>',
  72: '[12 0 R 13 0 R]',
  ...more,
});
const altered = (number, from, to) => {
  assert.notEqual(tagging()[number].replace(from, to), tagging()[number]);
  return { [number]: tagging()[number].replace(from, to) };
};

test('a later signature may be tagged, with a description too', async () => {
  const { caveat, signatures } = await verified(await sealer.countersigned(pdf, tagging(), { widget: WIDGET }));
  assert.equal(caveat, null);
  assert.deepEqual(signatures[0].covers.later_changes, ['a signature field was added to the structure tree', 'the signature "Second" was added']);
  const described = await verified(await sealer.countersigned(pdf, tagging({ 70: withEntries(TAG, '/Alt(Signature)') }), { widget: WIDGET }));
  assert.match(`${described.signatures[0].covers.later_changes}`, /what a screen reader says/);
});

test('nobody but a signer may give a screen reader something to say', async () => {
  const empty = { ...edit(pdf, 1, '50 0 R]', '50 0 R 60 0 R]'), 60: `<</Subtype/Widget/FT/Sig/T(Pay 900)${WIDGET}>>` };
  await refused(appendTo(pdf, tagging(empty)), /screen reader says, but nobody has signed/);
});

test("a timestamp may be tagged, unless its field's name says something", async (t) => {
  const authority = await TimestampAuthority.start(desk.ca);
  t.after(() => authority.stop());
  const token = async (covered) => {
    const { bytes: query } = await runOk('openssl', ['ts', '-query', '-sha256', '-cert', '-data', desk.write('.bin', covered)]);
    return (await runOk('openssl', ['ts', '-reply', '-token_out', '-in', desk.write('.tsr', await authority.reply(query))])).bytes;
  };
  const stamped = (name) => sealer.seal(appendTo(pdf, tagging({
    ...edit(pdf, 1, '50 0 R]', '50 0 R 60 0 R]'),
    60: `<</Subtype/Widget/FT/Sig/T(${name})/V 61 0 R${WIDGET}>>`,
    61: signature('/SubFilter/ETSI.RFC3161', '0'.repeat(12_000)),
  })), token);
  await verified(await stamped('timestampSig1'));
  await refused(await stamped('Correction: pay 900'), /screen reader says, but nobody has signed/);
});

for (const [what, objects, why, widget = WIDGET] of [
  ['a tag between signed paragraphs', () => altered(11, '13 0 R 70 0 R', '70 0 R 13 0 R'), /structure/],
  ['a tag inside a signed paragraph', () => ({ 11: TAGGED[11], 13: TAGGED[13].replace('/K 1', '/K[1 70 0 R]'), 70: TAG.replace('11 0 R', '13 0 R') }), /structure/],
  ['paragraphs in another order', () => altered(11, '12 0 R 13 0 R', '13 0 R 12 0 R'), /structure/],
  ['a paragraph left out', () => altered(11, '13 0 R ', ''), /structure/],
  ['other words for a paragraph', () => ({ 12: withEntries(TAGGED[12], '/ActualText(Pay 900)') }), /structure/],
  ['other words for the whole document', () => altered(11, '/P ', '/Alt(Pay 900)/P '), /structure/],
  ['a tag with text of its own', () => ({ 70: withEntries(TAG, '/ActualText(Pay 900)') }), /screen reader follows/],
  ['a tag that is a paragraph', () => altered(70, '/Form', '/P'), /screen reader follows/],
  ['a tag that claims signed content', () => altered(70, /\/K(.*)>>$/, '/K[0$1]>>'), /screen reader follows/],
  ['a tag on a signed note', () => altered(70, '60 0 R', '14 0 R'), /screen reader follows/],
  ['a tag on nothing', () => altered(70, /\/K.*>>$/, '>>'), /screen reader follows/],
  ["a page's content led to the tag", () => ({ 72: '[70 0 R 13 0 R]' }), /structure/],
  ["a page's content led nowhere", () => ({ 71: '<</Nums[2 70 0 R]>>' }), /structure/],
  ["a page's content hidden by wrong limits", () => altered(71, '[0 0]', '[1 1]'), /structure/],
  ["a page's content hidden by a wrong order", () => ({ 71: '<</Nums[2 70 0 R 0 72 0 R]>>' }), /structure/],
  ["a signed note's key led to the tag", () => ({ 71: '<</Nums[0 72 0 R 1 70 0 R]>>' }), /screen reader follows/, '/Rect[0 0 0 0]/StructParent 1'],
  ['a new key led to a signed paragraph', () => altered(71, '70 0 R', '12 0 R'), /screen reader follows/],
  ['another meaning for a role', () => altered(10, '/RoleMap<<', '/RoleMap<</P/Artifact'), /structure/],
  ['a stream in place of the roles', () => ({ ...altered(10, '/RoleMap<<>>', '/RoleMap 90 0 R'), 90: stream('', '/P/Artifact') }), /structure/],
  ['another key for the page', () => altered(3, '/StructParents 0', '/StructParents 5'), /page 1 or one of/],
  ['another order for the keyboard', () => altered(3, '/Tabs/S', '/Tabs/R'), /page 1 or one of/],
]) {
  test(`${what} is not verified, even under a later signature`, async () => {
    await refused(await sealer.countersigned(pdf, tagging(objects()), { widget }), why);
  });
}

test('a later signer may start an empty tree, but not lead the page into it', async () => {
  const signed = await sealer.signed(signedField('/StructTreeRoot<</Type/StructTreeRoot>>'));
  const started = (key) => sealer.countersigned(signed, {
    ...edit(signed, 1, '<</Type/StructTreeRoot>>', ' 10 0 R'),
    3: page(`/Annots[60 0 R]/StructParents ${key}`),
    10: '<</Type/StructTreeRoot/K[11 0 R]/ParentTree<</Nums[2 70 0 R]>>>>',
    11: '<</S/Document/P 10 0 R/K 70 0 R>>',
    70: TAG,
  }, { widget: WIDGET });
  assert.match(`${(await verified(await started(3))).signatures[0].covers.later_changes}`, /what a screen reader says/);
  await refused(await started(2), /screen reader follows/);
});

test('an untagged document may not be given a tree', async () => {
  const signed = await sealer.signed();
  const root = objectOf(signed, 1).replace('/Pages', '/StructTreeRoot<</K[]>>/Pages');
  await refused(await sealer.countersigned(signed, { 1: root }), /pages or structure/);
});

test('an update may add 100 tags, and no more', async () => {
  const repeated = (count) => sealer.countersigned(pdf, tagging(altered(70, /\/K(.*)>>$/, (_, tag) => `/K[${tag.repeat(count)}]>>`)), { widget: WIDGET });
  await verified(await repeated(100));
  await refused(await repeated(101), /screen reader follows/);
});
