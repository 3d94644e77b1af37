// WebIDL's conversions (§3.2). Each returns a copy that the page cannot change afterwards.

import { toBase64Url } from '../shared/base64.js';
import { apply } from '../shared/builtins.js';
import { isRecord } from '../shared/catalogue.js';

/** @typedef {(value: any) => any} Converter */

/** Thrown for a value that WebIDL refuses. The browser is then given the call, and raises its own TypeError. */
export const MALFORMED = Symbol('malformed');

/** @type {Converter} */
export const domString = (value) => (typeof value === 'symbol' ? malformed() : `${value}`);
/** @type {Converter} */
export const boolean = (value) => !!value;
/** @type {Converter} */
export const long = (value) => toNumber(value) | 0;
/** @type {Converter} */
export const unsignedLong = (value) => toNumber(value) >>> 0;
/** @type {Converter} */
export const untouched = (value) => value;

/** @type {Converter} */
export function bufferSource(value) {
  const isView = ArrayBuffer.isView(value);
  const buffer = isView ? value.buffer : value;
  // The getter accepts another frame's buffers, and refuses shared ones and look-alikes.
  if (brandedGet(ArrayBuffer.prototype, 'resizable', buffer)) malformed();
  if (buffer.byteLength === 0) return new Uint8Array(0);
  return (isView ? new Uint8Array(buffer, value.byteOffset, value.byteLength) : new Uint8Array(buffer)).slice();
}

/** @type {Converter} */
export function abortSignal(value) {
  brandedGet(AbortSignal.prototype, 'aborted', value);
  return value;
}

/** @type {(...values: string[]) => Converter} */
export function enumeration(...values) {
  return (value) => {
    const text = domString(value);
    return values.includes(text) ? text : malformed();
  };
}

/** @type {(convert: Converter) => Converter} */
export function nullable(convert) {
  return (value) => (value === null ? undefined : convert(value));
}

/** @type {(convert: Converter) => Converter} */
export function sequence(convert) {
  return (value) => {
    const iterate = isObject(value) ? value[Symbol.iterator] : undefined;
    if (typeof iterate !== 'function') malformed();
    const items = [];
    for (const item of { [Symbol.iterator]: () => apply(iterate, value, []) }) items.push(convert(item));
    return items;
  };
}

/** @type {(convert: Converter) => Converter} */
export function record(convert) {
  return (value) =>
    isObject(value) ? Object.fromEntries(Object.keys(value).map((key) => [key, convert(value[key])])) : malformed();
}

/**
 * @param {Record<string, Converter>} members In the order that WebIDL reads them: inherited first, then by name.
 * @param {string[]} required
 * @returns {Converter}
 */
export function dictionary(members, required = []) {
  return (value) => {
    if (value != null && !isObject(value)) malformed();
    /** @type {Dictionary} */
    const result = {};
    for (const name of Object.keys(members)) {
      const given = value?.[name];
      if (given !== undefined) result[name] = members[name](given);
      else if (required.includes(name)) malformed();
    }
    return { ...unknownMembers(value ?? {}, members), ...result };
  };
}

/**
 * A converted value as the host reads it.
 * @param {any} value
 * @returns {any}
 */
export function toWire(value) {
  if (value instanceof Uint8Array) return toBase64Url(value);
  if (typeof value === 'string') return value.toWellFormed();
  if (Array.isArray(value)) return value.map(toWire);
  if (!isRecord(value)) return value;
  return Object.fromEntries(Object.keys(value).map((key) => [key, toWire(value[key])]));
}

/**
 * The browser may know members that we do not, and must still get them if the request becomes its own.
 * @param {object} value
 * @param {object} known
 */
function unknownMembers(value, known) {
  const names = Object.keys(value).filter((name) => !Object.hasOwn(known, name));
  return Object.fromEntries(names.map((name) => [name, Reflect.getOwnPropertyDescriptor(value, name)?.value]));
}

/** @type {(prototype: object, name: string, value: unknown) => unknown} */
function brandedGet(prototype, name, value) {
  try {
    return Reflect.get(prototype, name, value);
  } catch {
    return malformed();
  }
}

/** @param {any} value */
function toNumber(value) {
  return typeof value === 'symbol' || typeof value === 'bigint' ? malformed() : +value;
}

/** @param {unknown} value */
function isObject(value) {
  return Object(value) === value;
}

/** @returns {never} */
function malformed() {
  throw MALFORMED;
}
