/**
 * Replaces a method or getter where it exists. A proxy keeps the original's name, length and `[native code]`.
 * @param {object} owner
 * @param {string} name
 * @param {(original: Function, self: any, args: any[]) => unknown} replacement
 */
export function wrap(owner, name, replacement) {
  const found = Reflect.getOwnPropertyDescriptor(owner, name);
  const slot = found?.get ? 'get' : 'value';
  const original = found?.[slot];
  if (typeof original !== 'function') return;
  Reflect.defineProperty(owner, name, { [slot]: new Proxy(original, { apply: replacement }) });
}
