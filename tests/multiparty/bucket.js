// A bucket on moto's S3 server, on loopback. The keys are dummies, and with them no client looks for others.
import assert from 'node:assert/strict';
import path from 'node:path';
import { PATIENCE, ROOT, killGroup, launch, waitFor } from '../support/process.js';

const KEYS = { AWS_ACCESS_KEY_ID: 'dummy', AWS_SECRET_ACCESS_KEY: 'dummy', AWS_REGION: 'us-east-1', AWS_EC2_METADATA_DISABLED: 'true' };
// moto checks no signature, but treats a request without one as anonymous.
const headers = { authorization: 'AWS4-HMAC-SHA256 Credential=dummy/20300101/us-east-1/s3/aws4_request, SignedHeaders=host, Signature=0' };

export async function startBucket() {
  const child = launch(path.join(ROOT, '.venv/bin/python'), ['-m', 'moto.server', '-H', '127.0.0.1', '-p', '0'], { env: KEYS, stdio: ['ignore', 'ignore', 'pipe'] });
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));
  const [endpoint] = await waitFor('moto to start', () => log.match(/http:\/\/127\.0\.0\.1:\d+/), 3 * PATIENCE);
  const request = (method, key = '') => fetch(`${endpoint}/documents${key}`, { method, headers });
  assert.equal((await request('PUT')).status, 200);
  return {
    url: 's3://documents/signing',
    env: { ...KEYS, AWS_ENDPOINT_URL: endpoint, AWS_ALLOW_HTTP: 'true' },
    /** Each object's key and bytes. */
    async objects() {
      const keys = [...(await (await request('GET')).text()).matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => key);
      return Promise.all(keys.map(async (key) => [key, Buffer.from(await (await request('GET', `/${key}`)).arrayBuffer())]));
    },
    stop: () => killGroup(child),
  };
}
