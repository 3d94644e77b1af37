import fs from 'node:fs';
import path from 'node:path';
import { temporaryDirectory } from '../../support/process.js';

/**
 * Writes an extension that runs `script` in every page's own world at `document_start`. Chromium runs such scripts
 * in the order in which it loaded their extensions.
 */
export function writeOtherExtension(script) {
  const folder = temporaryDirectory('other-extension');
  const content = { js: ['page.js'], matches: ['<all_urls>'], world: 'MAIN', run_at: 'document_start' };
  const manifest = { manifest_version: 3, name: 'Other', version: '1', content_scripts: [content] };
  fs.writeFileSync(path.join(folder, 'manifest.json'), JSON.stringify(manifest));
  fs.writeFileSync(path.join(folder, 'page.js'), script);
  return folder;
}
