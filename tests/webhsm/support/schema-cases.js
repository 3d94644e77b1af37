// Faulty and harmless changes to a sound request, for the extension and the host alike.
import { XML, idsUpTo, inlineGroup, remoteGroup, signingRequest, singleObject } from './requests.js';

const G = 'objectGroups[0]';
const NAME = 'must have 1 to 256 bytes and no control character';
const EITHER = 'The request must have either objects or objectGroups, and not both';
const HEADER = 'must be at most 16384 ASCII characters with no line break';
const nested = (levels) => (levels ? [nested(levels - 1)] : 0);

/** Groups 0 to 2 are remote PDFs, inline text and inline XML. */
const grouped = (origin) =>
  signingRequest('0a1b', {
    objectGroups: [remoteGroup(origin, 'pdf', ['a', 'b']), inlineGroup(origin, 'text', { c: 'x' }), inlineGroup(origin, 'xml', { d: XML })],
  });

/** Objects 0 and 1 are a remote PDF and inline JSON. */
const single = (origin) =>
  signingRequest('0a1b', { objects: [singleObject(origin, 'pdf', 'a'), singleObject(origin, 'json', 'b', '{}')] });

/** As `[path, value, message, code]`; `undefined` removes the field. `{origin}` stands for the backend's. */
export const FAULTS = [
  ['protocolVersion', undefined, 'protocolVersion is missing'],
  ['protocolVersion', 1, 'protocolVersion must be a string'],
  ...['2.0', '1.1', '1', ''].map((version) => ['protocolVersion', version, 'protocolVersion must be 1.0', 'UNSUPPORTED_VERSION']),
  ...['requestId', 'appId', 'cert', 'cert.certId', 'metadata'].map((path) => [path, undefined, `${path} is missing`]),
  ['requestId', 7, 'requestId must be a string'],
  ['requestId', 'é'.repeat(129), `requestId ${NAME}`],
  ['appId', 'a\nb', `appId ${NAME}`],
  ['appId', '', `appId ${NAME}`],
  ['correlationId', {}, 'correlationId must be a string'],
  ['cert', 'abc', 'cert must be an object'],
  ['cert.label', '\u0085', `cert.label ${NAME}`],
  ['metadata', [], 'metadata must be an object'],
  ['metadata', null, 'metadata is missing'],
  ['metadata.big', 'x'.repeat(65_536), 'metadata must be one object of at most 65536 bytes'],
  ['metadata.deep', nested(63), 'The request is nested more than 64 levels deep'],
  ['objectGroups', undefined, EITHER],
  ['objects', [], EITHER],
  ['objectGroups', [], 'objectGroups must be an array that is not empty'],
  ['objectGroups', {}, 'objectGroups must be an array that is not empty'],
  [G, 'x', `${G} must be an object`],
  ...['dataType', 'mode', 'downloadUrl', 'pdfOptions', 'pdfOptions.label', 'upload', 'upload.uploadUrl', 'upload.signedContentType']
    .concat(['callbacks', 'callbacks.onSuccess', 'callbacks.onError', 'objects', 'objects[1].id'])
    .map((path) => [`${G}.${path}`, undefined, `${G}.${path} is missing`]),
  ...['docx', 'PDF'].map((type) => [`${G}.dataType`, type, `${G}.dataType must be text or xml or json or pdf or binary`, 'UNSUPPORTED_TYPE']),
  [`${G}.mode`, 'inline', `${G}.mode must be remote when dataType is pdf`],
  [`${G}.mode`, 'local', `${G}.mode must be inline or remote`],
  ['objectGroups[1].dataType', 'binary', 'objectGroups[1].mode must be remote when dataType is binary'],
  ...['downloadUrl', 'upload.uploadUrl', 'callbacks.onSuccess', 'callbacks.onError', 'callbacks.progress'].flatMap((path) =>
    ['http://api.example.com/<objectId>', '/<objectId>', 'file:///<objectId>', ''].map((url) => [`${G}.${path}`, url, `${G}.${path} must be a full https: URL`]),
  ),
  ...['downloadUrl', 'upload.uploadUrl'].flatMap((path) =>
    ['/x', '/x#<objectId>', '/<objectid>', '/<objectId>/..'].map((end) => [`${G}.${path}`, `{origin}${end}`, `${G}.${path} must have <objectId> in its path or query`]),
  ),
  [`${G}.downloadUrl`, 'https://<objectId>.example.com/<objectId>', `${G}.downloadUrl must not have <objectId> in its host`],
  [`${G}.downloadUrl`, 'https://api.example.com<objectId>', `${G}.downloadUrl must not have <objectId> in its host`],
  [`${G}.downloadUrl`, 'https://u:secret@api.example.com/<objectId>', `${G}.downloadUrl must not hold a user name or password; use a header`],
  [`${G}.downloadUrl`, '{origin}/<objectId>\r\nX: 1', `${G}.downloadUrl must have at most 8192 bytes and no control character`],
  [`${G}.downloadUrl`, `{origin}/<objectId>${'x'.repeat(8192)}`, `${G}.downloadUrl must have at most 8192 bytes and no control character`],
  [`${G}.upload.httpMethod`, 'DELETE', `${G}.upload.httpMethod must be POST or PUT or PATCH`],
  [`${G}.upload.httpMethod`, 'POST\n', `${G}.upload.httpMethod must be POST or PUT or PATCH`],
  ...['downloadHeaders', 'upload.headers', 'callbacks.headers'].flatMap((path) => [
    ...['a\r\nX-Other: 1', 'a\n', 'a\0', 'ü', 'x'.repeat(16_385)].map((value) => [`${G}.${path}.X-Key`, value, `${G}.${path}.X-Key ${HEADER}`]),
    [`${G}.${path}`, ['a'], `${G}.${path} must be an object`],
    [`${G}.${path}.X-Key`, 5, `${G}.${path}.X-Key must be a string`],
    ...['X\r\nY', 'X Y', 'X:', 'X\n'].map((name) => [`${G}.${path}.${name}`, 'a', `${G}.${path} has a name that is not a header name`]),
    ...['Host', 'content-length', 'Transfer-Encoding', 'Range', 'Proxy-Authorization'].map((name) => [`${G}.${path}.${name}`, '1', `${G}.${path}.${name} is a header that only the signer may set`]),
    [`${G}.${path}.x-api-key`, 'a', `${G}.${path} names a header twice`],
    [`${G}.${path}`, Object.fromEntries(idsUpTo(65).map((name) => [name, 'a'])), `${G}.${path} must have at most 64 headers`],
  ]),
  [`${G}.upload.signedContentType`, 'cms', `${G}.upload.signedContentType must be string or pdf or xml or binary`],
  ...['string', 'xml'].map((kind) => [`${G}.upload.signedContentType`, kind, `${G}.upload.signedContentType cannot be ${kind} when dataType is pdf`]),
  ['objectGroups[1].upload.signedContentType', 'pdf', 'objectGroups[1].upload.signedContentType cannot be pdf when dataType is text'],
  [`${G}.xmlOptions`, { xpath: '/a' }, `${G}.xmlOptions must be left out unless dataType is xml`],
  ['objectGroups[1].pdfOptions', { label: 'a' }, 'objectGroups[1].pdfOptions must be left out unless dataType is pdf'],
  ['objectGroups[2].xmlOptions', undefined, 'objectGroups[2].xmlOptions is missing'],
  ['objectGroups[2].xmlOptions.xpath', undefined, 'objectGroups[2].xmlOptions.xpath is missing'],
  ['objectGroups[2].xmlOptions.idAttribute', 1, 'objectGroups[2].xmlOptions.idAttribute must be a string'],
  [`${G}.objects[1].id`, 'a', `${G}.objects[1].id is a duplicate of an earlier id`],
  ['objectGroups[1].objects[0].id', 'a', 'objectGroups[1].objects[0].id is a duplicate of an earlier id'],
  [`${G}.objects[1].id`, '..', `${G}.objects[1].id must not be one dot or two`],
  [`${G}.objects[1].id`, 12, `${G}.objects[1].id must be a string`],
  [`${G}.objects[1].content`, { encoding: 'utf8', value: 'x' }, `${G}.objects[1].content must be left out when mode is remote`],
  ['objectGroups[1].objects[0].content', undefined, 'objectGroups[1].objects[0].content is missing'],
  ['objectGroups[1].objects[0].content.encoding', 'base64', 'objectGroups[1].objects[0].content.encoding must be utf8'],
  ['objectGroups[1].objects[0].content.value', undefined, 'objectGroups[1].objects[0].content.value is missing'],
  ['objectGroups', idsUpTo(17).map((id) => remoteGroup(`https://${id}.example.com`, 'pdf', [id])), 'objectGroups must name at most 16 hosts'],
  [`${G}.objects`, idsUpTo(6000).map((id) => ({ id })), "objectGroups has 6002 objects, and the response's limit of 1048576 bytes allows 5834 with such ids"],
  ['objects[0].content', undefined, 'objects[0].content is missing'],
  ['objects[0].content.mode', 'inline', 'objects[0].content.mode must be remote when dataType is pdf'],
  ['objects[0].content.httpMethod', 'PUT', 'objects[0].content.httpMethod must be GET or POST'],
  ['objects[0].content.headers.X-Key', '\r', `objects[0].content.headers.X-Key ${HEADER}`],
  ['objects[1].content.content', {}, 'objects[1].content.content must be a string'],
  ['objects[1].id', 'a', 'objects[1].id is a duplicate of an earlier id'],
];

/** Changes that leave a request sound. */
export const HARMLESS = [
  ['future', { field: 1 }],
  ['correlationId', ''],
  ['cert.label', null],
  ['metadata.deep', nested(62)],
  [`${G}.callbacks.progress`, undefined],
  [`${G}.downloadHeaders`, null],
  [`${G}.upload.httpMethod`, 'put'],
  [`${G}.upload.uploadUrl`, 'HTTPS://API.example.com:8443/a b/<objectId>.pdf'],
  [`${G}.upload.headers.Content-Type`, 'application/pdf'],
  [`${G}.upload.signedContentType`, 'binary'],
  [`${G}.objects[0].id`, '../é ?&'],
  ['objectGroups[1].objects[0].content.value', ''],
  ['objectGroups[2].upload.signedContentType', 'string'],
  ['objects[0].content.httpMethod', 'POST'],
];

export function changed(origin, path, value) {
  const request = path.startsWith('objects[') ? single(origin) : grouped(origin);
  const keys = path.split(/\]?\.|\[|\]$/).filter(Boolean);
  const last = keys.pop();
  keys.reduce((parent, key) => parent[key], request)[last] = typeof value === 'string' ? value.replace('{origin}', origin) : value;
  return JSON.parse(JSON.stringify(request));
}
