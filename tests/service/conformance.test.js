// The API as other people's clients see it: the MCP SDK, a schema validator and schemathesis.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import Ajv from 'ajv/dist/2020.js';
import { ROOT, run, temporaryDirectory } from '../support/process.js';
import { Calendar } from '../support/service-calendar.js';
import { Ceremony, newKey, ok, refused, request } from '../support/service-client.js';
import { PYTHON } from '../support/service-smtp.js';
import { Service } from '../support/service.js';
import { needsShared, sharedPath } from '../support/shared.js';
import { Authenticator } from './authenticator.js';

let [service, calendar] = [];
before(async () => {
  calendar = await Calendar.start();
  service = await Service.start({ args: ['--calendar', calendar.url, '--dss'] });
});
after(() => service.stop().then(() => calendar.stop()));

test('the MCP client opens an envelope that a person signs, and reads it with the other four tools', async (t) => {
  const client = new Client({ name: 'test', version: '1' });
  await client.connect(new StreamableHTTPClientTransport(new URL('/mcp', service.address)));
  t.after(() => client.close());
  const uncalled = new Set((await client.listTools()).tools.map(({ name }) => name));
  const call = async (name, args) => {
    const { isError, content, structuredContent } = await client.callTool({ name, arguments: args });
    assert.deepEqual([isError, JSON.parse(content[0].text), uncalled.delete(name)], [false, structuredContent, true]);
    return structuredContent;
  };

  const ceremony = new Ceremony(service);
  const { envelope_id, signing_url } = await call('create_signing_envelope', { document_sha256: ceremony.document });
  assert.equal(signing_url, `${service.url}/?envelope=${envelope_id}&hash=${ceremony.document}`);
  ceremony.id = envelope_id;
  await refused(ceremony.askCode(), 401, 'session_not_bound');
  await ok(ceremony.post('session-bind', { session_pubkey_jwk: ceremony.key.jwk }, {}));
  await refused(ceremony.post('session-bind', { session_pubkey_jwk: newKey().jwk }, {}), 409, 'session_already_bound');
  for (const step of ['askCode', 'enterCode', 'sign', 'seal', 'finalize']) await ok(ceremony[step]());

  assert.equal((await call('verify_document_hash', { document_sha256: ceremony.document })).matches[0].envelope_id, envelope_id);
  assert.equal((await call('verify_audit_chain', { envelope_id })).chain.valid, true);
  const [anchor] = (await call('get_receipt', { envelope_id })).ots_anchors;
  const { proof_base64 } = await call('get_ots_proof', { envelope_id, anchor_id: anchor.id });
  assert.deepEqual(Buffer.from(proof_base64, 'base64'), (await request(service, anchor.proof_download)).bytes);
  assert.equal(uncalled.size, 0);

  assert.equal((await client.callTool({ name: 'get_receipt', arguments: { envelope_id: 1 } })).isError, true);
  await assert.rejects(client.callTool({ name: 'sign' }), /no such tool/);
  await refused(request(service, '/mcp', {}, { origin: 'https://other.test' }), 403, 'origin_not_allowed');
});

/** Every JSON reply of a ceremony fits `document`, and the service has each of its operations. */
async function assertFits(document) {
  const [ceremony, authenticator] = [await Ceremony.upTo('sealed', service), new Authenticator(service)];
  const envelope = (route) => `post /api/envelopes/{envelope_id}/${route}`;
  const replies = {
    'post /api/envelopes': ceremony.created,
    [envelope('otp')]: ceremony.sent,
    [envelope('otp/verify')]: ceremony.verified,
    [envelope('sign')]: ceremony.signed,
    [envelope('seal')]: ceremony.sealed,
    [envelope('platform-seal')]: await ok(ceremony.seal({}, 'platform-seal')),
    [envelope('finalize')]: await ok(ceremony.finalize()),
    [envelope('webauthn/register/verify')]: await ok(authenticator.enrol(ceremony)),
    [envelope('webauthn/register/options')]: await ok(ceremony.post('webauthn/register/options', { signer_email: ceremony.email })),
    [envelope('webauthn/auth/options')]: (await authenticator.open(ceremony.email)).offer,
    'get /api/envelopes/{envelope_id}/audit': await ceremony.audit(),
    'get /api/receipts/{envelope_id}': await ceremony.receipt(),
    'get /api/verify': await ok(request(service, `/api/verify?document_sha256=${ceremony.document}`)),
  };
  const ours = await ok(request(service, '/openapi.json'));
  const ajv = new Ajv({ strict: false, validateFormats: false });
  for (const [route, methods] of Object.entries(document.paths)) {
    for (const [method, { responses }] of Object.entries(methods)) {
      assert.ok(ours.paths[route]?.[method], `${method} ${route} is missing`);
      const [schema, reply] = [responses[200].content?.['application/json']?.schema, replies[`${method} ${route}`]];
      if (schema && reply) assert.ok(ajv.validate({ ...schema, components: document.components }, reply), `${route}: ${ajv.errorsText()}`);
    }
  }
}

test('replies fit the OpenAPI file that the service serves', async () => assertFits(await ok(request(service, '/openapi.json'))));

test('replies fit FreeSign\'s own OpenAPI file', needsShared('specs'), () => {
  return assertFits(JSON.parse(fs.readFileSync(sharedPath('specs/freesign-openapi.json'), 'utf8')));
});

test('schemathesis, with valid sessions, finds no server error and no reply outside the schema', async () => {
  const ceremony = await Ceremony.upTo('signed', service);
  const checks = 'not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance';
  const args = ['run', `${service.address}/openapi.json`, '--checks', checks, '--phases', 'fuzzing', '--max-examples', '15', '--seed', '1'];
  const env = { SCHEMATHESIS_HOOKS: path.join(ROOT, 'tests/service/session_hooks.py'), SIGND_ADDRESS: service.address, SIGND_ENVELOPE: ceremony.id };
  const { code, output } = await run(path.join(path.dirname(PYTHON), 'schemathesis'), args, { cwd: temporaryDirectory('fuzz'), env, timeout: 900_000 });
  assert.equal(code, 0, output);
  assert.match(service.log, /"error":"signer_not_found"/);
});
