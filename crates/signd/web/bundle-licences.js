// The notices of every npm package and Rust crate that has code or data in the site.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));

/** @typedef {{folder: string, name: string, version: string, license: string}} Work */

/** @param {string[]} inputs What was bundled, from the checkout's root. @param {string} messages The file of cargo's messages on the engine. */
export function licences(inputs, messages) {
  /** @type {Map<string, string>} */
  const firstWith = new Map();
  const notices = [...packages(inputs), ...crates(messages)].map(({ folder, name, version, license }) => {
    const names = fs.readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort();
    const files = names.filter((file) => /^(licen[cs]e|notice|copying)/i.test(path.basename(file)) && !file.includes('node_modules'));
    const texts = files.filter((file) => fs.statSync(path.join(folder, file)).isFile()).map((file) => {
      const text = fs.readFileSync(path.join(folder, file), 'utf8').trim();
      if (firstWith.has(text)) return `${file}: as for ${firstWith.get(text)}`;
      firstWith.set(text, name);
      return text;
    });
    return [`==== ${name} ${version} (${license})`, ...texts].join('\n\n');
  });
  return `These pages are part of tpmfido (MIT OR Apache-2.0), and contain the following works.\n\n${notices.join('\n\n\n')}\n`;
}

/** @param {string[]} inputs @returns {Work[]} */
function packages(inputs) {
  const folders = new Set(inputs.flatMap((file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? []));
  return [...folders].sort().map((relative) => {
    const folder = path.join(ROOT, relative);
    return { ...JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8')), folder };
  });
}

/** @param {string} messages @returns {Work[]} */
function crates(messages) {
  const artifacts = fs.readFileSync(messages, 'utf8').trim().split('\n').map((line) => JSON.parse(line));
  const linked = artifacts.filter(({ package_id: id, filenames }) => id?.startsWith('registry+') && filenames?.[0].includes('wasm32-unknown-unknown'));
  return [...new Set(linked.map(({ manifest_path: manifest }) => manifest))].sort().map((manifest) => {
    const [name, version, license] = ['name', 'version', 'license'].map((key) => fs.readFileSync(manifest, 'utf8').match(new RegExp(`^${key} = "(.*)"`, 'm'))?.[1] ?? '');
    return { folder: path.dirname(manifest), name, version, license };
  });
}
