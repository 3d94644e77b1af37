// The released extension, made by the released build script. That takes seconds, where the whole program takes minutes.
import fs from 'node:fs';
import path from 'node:path';
import { ROOT, run, runOk, temporaryDirectory } from './process.js';

const COMMIT = '4c17f50';
const MANIFEST = `[workspace]
[package]
name = "released-bundler"
version = "0.1.0"
edition = "2021"
build = false
[[bin]]
name = "bundler"
path = "build.rs"
[dependencies]
serde_json = "1"
`;

export const hasReleasedCommit = (await run('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: ROOT })).code === 0;

/** Writes it into `folder`, for Chromium. */
export async function writeReleasedExtension(folder) {
  const source = temporaryDirectory('released');
  const { bytes: input } = await runOk('git', ['archive', COMMIT, 'build.rs', 'extension-polyfill'], { cwd: ROOT });
  await runOk('tar', ['-x', '-C', source], { input });
  fs.writeFileSync(path.join(source, 'Cargo.toml'), MANIFEST);
  fs.copyFileSync(path.join(ROOT, 'Cargo.lock'), path.join(source, 'Cargo.lock'));
  fs.mkdirSync(folder, { recursive: true });
  await runOk('cargo', ['run', '--quiet', '--offline', '--target-dir', 'target'], { cwd: source, env: { ...process.env, OUT_DIR: folder }, timeout: 600_000 });
  fs.renameSync(path.join(folder, 'manifest.chromium.json'), path.join(folder, 'manifest.json'));
}
