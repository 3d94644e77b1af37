const MAX_NAME_BYTES = 256;

/** A fault in a signing request, with the protocol's code for it. */
export class Refusal extends Error {
  /**
   * @param {string} message
   * @param {string} code
   */
  constructor(message, code = 'BAD_REQUEST') {
    super(message);
    this.code = code;
  }
}

/** A place in the request that knows its own name. `null` counts as absent. */
export class Field {
  /**
   * @param {any} value
   * @param {string} path
   */
  constructor(value, path = '') {
    this.value = value ?? undefined;
    this.path = path;
  }

  get isPresent() {
    return this.value !== undefined;
  }

  /** @param {string} key */
  get(key) {
    return new Field(Object.hasOwn(this.value, key) ? this.value[key] : undefined, this.path ? `${this.path}.${key}` : key);
  }

  object() {
    if (!isJsonObject(this.value)) throw this.#expected('an object');
    return this;
  }

  /** The objects of an array that has at least one. */
  *items() {
    if (!Array.isArray(this.value) || this.value.length === 0) throw this.#expected('an array that is not empty');
    for (const [index, item] of this.value.entries()) yield new Field(item, `${this.path}[${index}]`).object();
  }

  text() {
    if (typeof this.value !== 'string') throw this.#expected('a string');
    return this.value;
  }

  /** An identifier or a caption: short, and on one line. */
  name() {
    const text = this.text();
    if (text === '' || utf8Length(text) > MAX_NAME_BYTES || /\p{Cc}/u.test(text)) {
      throw this.refusal(`must have 1 to ${MAX_NAME_BYTES} bytes and no control character`);
    }
    return text;
  }

  optionalName() {
    if (this.isPresent && this.value !== '') this.name();
  }

  /**
   * @param {string[]} choices
   * @param {string} [code]
   */
  oneOf(choices, code) {
    if (!choices.includes(this.text())) throw this.refusal(`must be ${choices.join(' or ')}`, code);
    return this.text();
  }

  /** @param {string} when */
  absent(when) {
    if (this.isPresent) throw this.refusal(`must be left out ${when}`);
  }

  /**
   * @param {string} problem Never quotes the value, which could be a secret.
   * @param {string} [code]
   */
  refusal(problem, code) {
    return new Refusal(`${this.path} ${problem}`, code);
  }

  /** @param {string} kind */
  #expected(kind) {
    return this.refusal(this.isPresent ? `must be ${kind}` : 'is missing');
  }
}

/** @param {unknown} value */
export function isJsonObject(value) {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** @param {string} text */
export function utf8Length(text) {
  return new TextEncoder().encode(text).length;
}
