// usage: node bundle.js OUT
// Writes the site to OUT/site, and to OUT/files.rs the table that src/lib.rs includes.
// Each program of the engine, in OUT/engine, becomes /assets/NAME.wasm with engine/NAME.worker.js beside it.
// pages/NAME.html is served at /NAME (index.html at /); pages/NAME.js and NAME.css are bundled to /assets/.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import * as esbuild from 'esbuild';
import { licences } from './bundle-licences.js';

const WEB = fileURLToPath(new URL('.', import.meta.url));
const ROOT = path.join(WEB, '../../..');
const MODULES = path.join(ROOT, 'node_modules');

const PROGRAMS = ['verifier', 'signer'];

/** What the pages fetch as it is: the name under /assets/, and the source under node_modules. */
const COPIED = {
  'pdfjs/worker.js': 'pdfjs-dist/legacy/build/pdf.worker.min.mjs',
  'pdfjs/cmaps': 'pdfjs-dist/cmaps',
  'pdfjs/fonts': 'pdfjs-dist/standard_fonts',
  'pdfjs/iccs': 'pdfjs-dist/iccs',
  'pdfjs/wasm': 'pdfjs-dist/wasm',
};

/** @type {Record<string, string>} */
const CONTENT_TYPES = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.txt': 'text/plain; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.wasm': 'application/wasm',
  '.ttf': 'font/ttf',
};

const out = path.resolve(process.argv[2]);
const site = path.join(out, 'site');
const assets = path.join(site, 'assets');
const pages = filesUnder(path.join(WEB, 'pages'));

fs.rmSync(site, { recursive: true, force: true });
/** @satisfies {esbuild.BuildOptions} */
const common = { absWorkingDir: ROOT, outdir: assets, bundle: true, target: 'es2022', minify: true, logLevel: 'warning', banner: { js: '/*! Licences: /assets/licences.txt */' } };
const { metafile } = await esbuild.build({
  ...common,
  entryPoints: pages.filter((file) => /\.(js|css)$/.test(file)),
  outbase: path.join(WEB, 'pages'),
  chunkNames: 'chunk-[hash]',
  splitting: true,
  format: 'esm',
  metafile: true,
});
for (const program of PROGRAMS) {
  const alias = { 'tpmfido:host': path.join(WEB, 'engine/host.js'), 'tpmfido:canvas': path.join(WEB, 'engine/canvas.js'), [`tpmfido:${program}`]: path.join(out, 'engine', `${program}.js`) };
  await esbuild.build({ ...common, entryPoints: [path.join(WEB, 'engine', `${program}.worker.js`)], format: 'iife', alias });
  fs.cpSync(path.join(out, 'engine', `${program}_bg.wasm`), path.join(assets, `${program}.wasm`));
}
for (const page of pages.filter((file) => file.endsWith('.html'))) fs.writeFileSync(path.join(site, path.basename(page)), assembled(page));
for (const [name, source] of Object.entries(COPIED)) {
  // Scripts in documents are never run, so their engine is left out.
  fs.cpSync(path.join(MODULES, source), path.join(assets, name), { recursive: true, filter: (file) => !/quickjs/i.test(file) });
}
fs.cpSync(path.join(ROOT, 'extension-polyfill/icons/icon.svg'), path.join(assets, 'icon.svg'));
fs.writeFileSync(path.join(assets, 'licences.txt'), licences([...Object.keys(metafile.inputs), ...Object.values(COPIED).map((source) => `node_modules/${source}`)], path.join(out, 'engine-build.jsonl')));
fs.writeFileSync(path.join(out, 'files.rs'), `&[\n${filesUnder(site).map(tableRow).join('')}]\n`);

/** @param {string} folder */
function filesUnder(folder) {
  const names = fs.readdirSync(folder, { recursive: true, encoding: 'utf8' });
  return names.map((name) => path.join(folder, name)).filter((file) => fs.statSync(file).isFile()).sort();
}

/** With each `<!-- part NAME -->` replaced by parts/NAME.html, and the link to the page itself marked. @param {string} page */
function assembled(page) {
  const link = `<a href="${routeOf(path.basename(page))}"`;
  const part = (/** @type {string} */ name) => fs.readFileSync(path.join(WEB, 'parts', `${name}.html`), 'utf8');
  return fs.readFileSync(page, 'utf8').replace(/<!-- part (\w+) -->/g, (_, name) => part(name).replace(link, `${link} aria-current="page"`));
}

/** @param {string} name A file's path within the site. */
function routeOf(name) {
  return `/${name.replace(/(^index)?\.html$/, '')}`;
}

/** @param {string} file */
function tableRow(file) {
  const body = fs.readFileSync(file);
  const packed = (/** @type {string} */ extension, /** @type {Buffer} */ bytes) => {
    if (bytes.length >= body.length * 0.75) return 'None';
    fs.writeFileSync(`${file}.${extension}`, bytes);
    return `Some(include_bytes!(${JSON.stringify(`${file}.${extension}`)}))`;
  };
  // Brotli at its best takes seconds for each megabyte, so it is kept for what every visitor loads.
  const params = { [constants.BROTLI_PARAM_QUALITY]: process.env.PROFILE === 'release' ? 11 : 4 };
  const fields = {
    path: JSON.stringify(routeOf(path.relative(site, file))),
    content_type: JSON.stringify(CONTENT_TYPES[path.extname(file)] ?? 'application/octet-stream'),
    etag: JSON.stringify(`W/"${createHash('sha256').update(body).digest('hex').slice(0, 24)}"`),
    body: `include_bytes!(${JSON.stringify(file)})`,
    gzip: packed('gz', gzipSync(body)),
    brotli: path.dirname(file) === assets ? packed('br', brotliCompressSync(body, { params })) : 'None',
  };
  return `    File { ${Object.entries(fields).map(([name, value]) => `${name}: ${value}`).join(', ')} },\n`;
}
