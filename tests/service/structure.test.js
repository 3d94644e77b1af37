// The service's modules depend on each other in one direction. Rust allows circles, so this reads the source.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { ROOT } from '../support/process.js';

const SOURCE = path.join(ROOT, 'crates/signd/src');
const FILES = Object.fromEntries(fs.readdirSync(SOURCE, { recursive: true })
  .filter((file) => file.endsWith('.rs') && file !== 'main.rs')
  .map((file) => [file, fs.readFileSync(path.join(SOURCE, file), 'utf8')]));

const moduleOf = (file) => file.replace(/(^lib|\/mod)?\.rs$/, '').split('/').filter(Boolean);

/** Each path that starts with `crate`, `super` or `self`, with `a::{b, c}` spelt out. */
function pathsIn(code) {
  const group = /((?:\w+::)+)\{([^{}]*)\}/;
  while (group.test(code)) {
    code = code.replace(group, (_, start, items) => items.split(',').filter((item) => item.trim()).map((item) => start + item.trim()).join(','));
  }
  return (code.match(/\b(crate|super|self)(::(\w+|\*))+/g) ?? []).map((found) => found.split('::'));
}

/** For each file, the others that it declares or names. */
function dependencies(files) {
  const fileOf = new Map(Object.keys(files).map((file) => [moduleOf(file).join('/'), file]));
  const resolve = (from, steps) => {
    const to = steps.reduce((at, step) => ({ crate: [], super: at.slice(0, -1), self: at })[step] ?? [...at, step], from);
    while (!fileOf.has(to.join('/'))) to.pop();
    return fileOf.get(to.join('/'));
  };
  return new Map(Object.entries(files).map(([file, text]) => {
    const [code, tests = ''] = text.replace(/^\s*\/\/.*$/gm, '').split(/^mod tests \{$/m);
    const declared = [...code.matchAll(/\bmod (\w+);/g)].map(([, name]) => [name]);
    const named = [...declared, ...pathsIn(code), ...pathsIn(tests).map((steps) => ['tests', ...steps])];
    return [file, new Set(named.map((steps) => resolve(moduleOf(file), steps)).filter((other) => other !== file))];
  }));
}

function crossings(files) {
  const isAllowed = (from, to) => from === 'lib.rs' || ['shared', moduleOf(from)[0]].includes(moduleOf(to)[0]);
  return [...dependencies(files)].flatMap(([from, all]) => [...all].filter((to) => !isAllowed(from, to)).map((to) => `${from} → ${to}`));
}

function firstCircle(files) {
  const [graph, seen] = [dependencies(files), new Set()];
  const walk = (file, trail) => {
    if (trail.includes(file)) return [...trail.slice(trail.indexOf(file)), file].join(' → ');
    if (seen.has(file)) return undefined;
    seen.add(file);
    return [...graph.get(file)].map((next) => walk(next, [...trail, file])).find(Boolean);
  };
  return walk('lib.rs', []);
}

const adding = (file, line) => ({ ...FILES, [file]: `${line}\n${FILES[file]}` });

test('the shared parts name no protocol, and neither protocol names the other', () => {
  assert.deepEqual(crossings(FILES), []);
});

test('no file of the service depends on itself through others', () => {
  assert.equal(firstCircle(FILES), undefined);
});

test('a crossing or a circle is found, however its path is written', () => {
  for (const [file, line, named] of [
    ['shared/mail.rs', 'use crate::{shared::{clock, files}, freesign::Options};', 'freesign/mod.rs'],
    ['shared/db/mod.rs', 'fn f(flags: &crate::Flags) {}', 'lib.rs'],
    ['multiparty/sign.rs', 'use super::super::freesign::step::*;', 'freesign/step.rs'],
  ]) {
    assert.deepEqual(crossings(adding(file, line)), [`${file} → ${named}`]);
  }
  assert.match(firstCircle(adding('freesign/step.rs', 'use super::{state};')), /step\.rs → freesign\/state\.rs/);
});
