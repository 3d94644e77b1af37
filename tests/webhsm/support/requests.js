// Requests of the shapes that the protocol's examples have.
import { randomUUID } from 'node:crypto';

export const API_KEY = 'key-7f3a91c2e5';
export const BEARER = 'token-b04d17aa63';
export const QUERY_SECRET = 'sig=9c41e07b';
export const XML = '<?xml version="1.0"?>\n<Order><Item Id="i1">Café<Signature/></Item></Order>';

const OUTPUTS = { text: 'string', json: 'string', xml: 'xml', pdf: 'pdf', binary: 'binary' };
const OPTIONS = { pdf: { pdfOptions: { label: 'Term report' } }, xml: { xmlOptions: { xpath: '/Order' } } };

export const idsUpTo = (count) => Array.from({ length: count }, (_, index) => `doc-${index}`);

export function signingRequest(certId, lists) {
  return { protocolVersion: '1.0', requestId: randomUUID(), appId: 'school', cert: { certId }, metadata: { term: 2, tags: ['é'] }, ...lists };
}

export function remoteGroup(origin, dataType, ids) {
  const downloadHeaders = { 'X-API-Key': API_KEY, Authorization: `Bearer ${BEARER}` };
  const downloadUrl = `${origin}/download?id=<objectId>&${QUERY_SECRET}`;
  return { ...common(origin, dataType), mode: 'remote', downloadUrl, downloadHeaders, objects: ids.map((id) => ({ id })) };
}

/** `values` maps each ID to its text. */
export function inlineGroup(origin, dataType, values) {
  const objects = Object.entries(values).map(([id, value]) => ({ id, content: { encoding: 'utf8', value } }));
  return { ...common(origin, dataType), mode: 'inline', objects };
}

/** An entry of `objects`: inline with `text`, else remote. */
export function singleObject(origin, dataType, id, text) {
  const remote = { mode: 'remote', downloadUrl: `${origin}/download?id=${id}`, headers: { 'X-API-Key': API_KEY } };
  return { id, ...common(origin, dataType), content: text === undefined ? remote : { mode: 'inline', encoding: 'utf8', content: text } };
}

function common(origin, dataType) {
  return structuredClone({
    dataType,
    ...OPTIONS[dataType],
    upload: { uploadUrl: `${origin}/upload?id=<objectId>&${QUERY_SECRET}`, headers: { 'X-API-Key': API_KEY }, signedContentType: OUTPUTS[dataType] },
    callbacks: { onSuccess: `${origin}/success`, onError: `${origin}/error`, progress: `${origin}/progress`, headers: { 'X-API-Key': API_KEY } },
  });
}
