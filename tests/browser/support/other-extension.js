import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { temporaryDirectory } from '../../support/process.js';

/**
 * Writes an extension that runs `script` in every page's own world at `document_start`, `before` or `after` ours.
 */
export function writeOtherExtension(place, script) {
  const folder = temporaryDirectory('other-extension');
  const content = { js: ['page.js'], matches: ['<all_urls>'], world: 'MAIN', run_at: 'document_start' };
  const manifest = { manifest_version: 3, name: 'Other', version: '1', key: keyFor(place), content_scripts: [content] };
  fs.writeFileSync(path.join(folder, 'manifest.json'), JSON.stringify(manifest));
  fs.writeFileSync(path.join(folder, 'page.js'), script);
  return folder;
}

/** Chromium runs content scripts in the order of their extensions' IDs, which are hashes of their keys. */
function keyFor(place) {
  for (let count = 0; ; count++) {
    const key = Buffer.from(`key ${count}`);
    if (createHash('sha256').update(key).digest()[0] === (place === 'before' ? 0 : 255)) return key.toString('base64');
  }
}
