// The host makes the same checks in src/signing/web/request.rs, and tests/webhsm/schema.test.js holds both to one list.
// Only the host can tell whether an XPath is supported and whether a label can be drawn.

import { checkHeaders, checkMethod, checkUrl } from './endpoint.js';
import { Field, Refusal, isJsonObject, utf8Length } from './field.js';

const PROTOCOL_VERSION = '1.0';
const MAX_HOSTS = 16;
const MAX_NESTING = 64;
const MAX_METADATA_BYTES = 65_536;
const MAX_RESPONSE_BYTES = 1 << 20;
/** What a response takes for itself and for each result, as the host counts them. */
const FIXED_BYTES = 4096;
const RESULT_BYTES = 171;

/**
 * Throws a `Refusal` for the first fault.
 * @param {unknown} request Parsed JSON.
 */
export function checkSigningRequest(request) {
  if (!isJsonObject(request)) throw new Refusal('The request must be an object');
  const root = new Field(request);
  for (const key of Object.keys(root.value)) checkJson(root.value[key], 2);
  root.get('protocolVersion').oneOf([PROTOCOL_VERSION], 'UNSUPPORTED_VERSION');
  root.get('requestId').name();
  root.get('appId').name();
  root.get('correlationId').optionalName();
  const cert = root.get('cert').object();
  cert.get('certId').name();
  cert.get('label').optionalName();
  const metadata = root.get('metadata').object();

  const lists = [root.get('objects'), root.get('objectGroups')].filter((list) => list.isPresent);
  if (lists.length !== 1) throw new Refusal('The request must have either objects or objectGroups, and not both');
  const [list] = lists;
  const isGrouped = list.path === 'objectGroups';
  /** @type {Set<string>[]} */
  const [hosts, ids] = [new Set(), new Set()];
  for (const entry of list.items()) {
    const isRemote = checkGroup(entry, isGrouped, hosts);
    for (const member of isGrouped ? [...entry.get('objects').items()] : [entry]) {
      checkObjectId(member.get('id'), ids);
      const content = member.get('content');
      if (!isRemote) checkInline(content.object(), isGrouped ? 'value' : 'content');
      else if (isGrouped) content.absent('when mode is remote');
    }
  }
  if (hosts.size > MAX_HOSTS) throw list.refusal(`must name at most ${MAX_HOSTS} hosts`);
  checkResponseSize(list, metadata, ids);
}

/**
 * The response to a request that failed as a whole.
 * @param {any} request
 * @param {{code: string, message: string}} fault
 */
export function refusalResponse(request, { code, message }) {
  const short = (/** @type {unknown} */ text) => (typeof text === 'string' && utf8Length(text) <= 256 ? text : undefined);
  const hasMetadata = isJsonObject(request?.metadata) && jsonBytes(request.metadata) <= MAX_METADATA_BYTES;
  return {
    protocolVersion: short(request?.protocolVersion) ?? PROTOCOL_VERSION,
    requestId: short(request?.requestId) ?? '',
    status: 'error',
    results: [],
    errors: [{ code, message }],
    metadata: hasMetadata ? request.metadata : {},
  };
}

/** @type {(value: unknown, level: number) => void} */
function checkJson(value, level) {
  if (typeof value === 'string' && !value.isWellFormed()) throw new Refusal('The request has half of a surrogate pair');
  if (typeof value !== 'object' || value === null) return;
  if (level > MAX_NESTING) throw new Refusal(`The request is nested more than ${MAX_NESTING} levels deep`);
  for (const part of Object.entries(value).flat()) checkJson(part, level + 1);
}

/** @type {(entry: Field, isGrouped: boolean, hosts: Set<string>) => boolean} Whether the content is remote. */
function checkGroup(entry, isGrouped, hosts) {
  const dataType = entry.get('dataType').oneOf(['text', 'xml', 'json', 'pdf', 'binary'], 'UNSUPPORTED_TYPE');
  const source = isGrouped ? entry : entry.get('content').object();
  const isRemote = source.get('mode').oneOf(['inline', 'remote']) === 'remote';
  if (isRemote) {
    hosts.add(checkUrl(source.get('downloadUrl'), isGrouped));
    checkMethod(source.get('httpMethod'), ['GET', 'POST']);
    checkHeaders(source.get(isGrouped ? 'downloadHeaders' : 'headers'));
  } else if (dataType === 'pdf' || dataType === 'binary') {
    throw source.get('mode').refusal(`must be remote when dataType is ${dataType}`);
  }

  const upload = entry.get('upload').object();
  hosts.add(checkUrl(upload.get('uploadUrl'), true));
  checkMethod(upload.get('httpMethod'), ['POST', 'PUT', 'PATCH']);
  checkHeaders(upload.get('headers'));
  checkOutput(entry, dataType, upload.get('signedContentType'));

  const callbacks = entry.get('callbacks').object();
  for (const name of ['onSuccess', 'onError', 'progress']) {
    if (name !== 'progress' || callbacks.get(name).isPresent) hosts.add(checkUrl(callbacks.get(name), false));
    if (name === 'onSuccess') checkHeaders(callbacks.get('headers'));
  }
  return isRemote;
}

/** @type {(entry: Field, dataType: string, field: Field) => void} */
function checkOutput(entry, dataType, field) {
  for (const [kind, required] of Object.entries({ pdf: 'label', xml: 'xpath' })) {
    const options = entry.get(`${kind}Options`);
    if (kind === dataType) options.object().get(required).text();
    else options.absent(`unless dataType is ${kind}`);
  }
  if (dataType === 'xml') entry.get('xmlOptions').get('idAttribute').optionalName();
  const kind = field.oneOf(['string', 'pdf', 'xml', 'binary']);
  const fits = kind === 'string' ? dataType !== 'pdf' && dataType !== 'binary' : kind === 'binary' || kind === dataType;
  if (!fits) throw field.refusal(`cannot be ${kind} when dataType is ${dataType}`);
}

/** @type {(field: Field, taken: Set<string>) => void} */
function checkObjectId(field, taken) {
  const id = field.name();
  if (id === '.' || id === '..') throw field.refusal('must not be one dot or two');
  if (taken.has(id)) throw field.refusal('is a duplicate of an earlier id');
  taken.add(id);
}

/** @type {(content: Field, key: string) => void} */
function checkInline(content, key) {
  content.get('encoding').oneOf(['utf8']);
  content.get(key).text();
}

/** @type {(list: Field, metadata: Field, ids: Set<string>) => void} */
function checkResponseSize(list, metadata, ids) {
  const metadataBytes = jsonBytes(metadata.value);
  if (metadataBytes > MAX_METADATA_BYTES) throw metadata.refusal(`must be one object of at most ${MAX_METADATA_BYTES} bytes`);
  const room = MAX_RESPONSE_BYTES - FIXED_BYTES - metadataBytes;
  const results = [...ids].reduce((sum, id) => sum + RESULT_BYTES + jsonBytes(id) - 2, 0);
  if (results <= room) return;
  const most = Math.floor(room / Math.ceil(results / ids.size));
  throw list.refusal(`has ${ids.size} objects, and the response's limit of ${MAX_RESPONSE_BYTES} bytes allows ${most} with such ids`);
}

/** @param {unknown} value */
function jsonBytes(value) {
  return utf8Length(JSON.stringify(value));
}
