// Text and rules in grey, with no transparency, which fits any PDF/A. Text in a script that the embedded font
// lacks, or that needs shaping, is drawn by the browser and placed as a stencil that carries the real characters.
import { fromLatin1 } from '../bytes.js';
import { EmbeddedFont } from './font.js';
import { dict, textString } from './objects.js';
import { serialize } from './update.js';

/** @typedef {{size: number, bold?: boolean, grey?: number}} Style */
/**
 * What text is set with.
 * @typedef {object} Type
 * @property {Uint8Array} regular
 * @property {Uint8Array} bold
 * @property {(text: string, bold: boolean) => number} measure The browser's width for the text, at size 1.
 * @property {(text: string, bold: boolean) => Stencil} stencil
 */
/** @typedef {{width: number, height: number, perEm: number, left: number, below: number, rows: Uint8Array}} Stencil In pixels; one bit each, set for ink. */

/** The fonts and stencils that the drawings of one update share. */
export class Resources {
  #images = dict({});

  /** @param {import('./update.js').Update} update @param {Type} type */
  constructor(update, type) {
    this.update = update;
    this.type = type;
    this.fonts = { regular: new EmbeddedFont(type.regular), bold: new EmbeddedFont(type.bold) };
    this.ref = update.add(null);
  }

  /** @param {Stencil} stencil */
  addStencil({ width, height, rows }) {
    const name = `S${this.#images.size}`;
    this.#images.set(name, this.update.addStream({ Type: 'XObject', Subtype: 'Image', Width: width, Height: height, ImageMask: true, BitsPerComponent: 1, Decode: [1, 0] }, rows));
    return name;
  }

  /** To be called after the last drawing. */
  finish() {
    const fonts = Object.entries(this.fonts).map(([name, font]) => [name, this.update.add(font.embed(this.update))]);
    this.update.set(this.ref, dict({ Font: dict(Object.fromEntries(fonts)), XObject: this.#images }));
  }
}

/** A content stream, with y counted downwards from the top. */
export class Drawing {
  /** @type {string[]} */
  #operators = [];

  /** @param {Resources} resources */
  constructor(resources) {
    this.resources = resources;
  }

  /** @param {string} text @param {Style} style */
  width(text, { size, bold = false }) {
    const font = this.resources.fonts[bold ? 'bold' : 'regular'];
    return size * (font.covers(text) ? font.width(text) : this.resources.type.measure(text, bold));
  }

  /** One line. @param {string} text @param {number} x @param {number} baseline @param {Style} style */
  line(text, x, baseline, { size, bold = false, grey = 0.1 }) {
    const name = bold ? 'bold' : 'regular';
    const font = this.resources.fonts[name];
    const show = (/** @type {string} */ shown) => `BT /${name} ${numbers(size)} Tf ${numbers(x, -baseline)} Td ${font.encode(shown)} Tj ET`;
    if (font.covers(text)) return void this.#operators.push(`${grey} g ${show(text)}`);
    const stencil = this.resources.type.stencil(text, bold);
    const unit = size / stencil.perEm;
    const place = numbers(stencil.width * unit, 0, 0, stencil.height * unit, x - stencil.left * unit, -baseline - stencil.below * unit);
    // Extractors report replacement text only where a glyph is shown.
    this.#operators.push(`/Span ${serialize(dict({ ActualText: textString(text) }))} BDC ${grey} g ${show(' ')} q ${place} cm /${this.resources.addStencil(stencil)} Do Q EMC`);
  }

  /**
   * Wraps text into a column, and returns the y below it.
   * @param {string} text
   * @param {{x: number, top: number, width: number}} column
   * @param {Style} style
   */
  paragraph(text, { x, top, width }, style) {
    const lines = text.split('\n').flatMap((part) => this.#wrap(plain(part), width, style));
    const leading = style.size * 1.45;
    lines.forEach((line, index) => this.line(line, x, top + style.size + index * leading, style));
    return top + lines.length * leading;
  }

  /** @param {number} x @param {number} top @param {number} width @param {number} height @param {number} grey */
  fill(x, top, width, height, grey) {
    this.#operators.push(`${grey} g ${numbers(x, -top - height, width, height)} re f`);
  }

  /** @param {number} height That of the page or form that it fills. */
  content(height) {
    return fromLatin1([`q 1 0 0 1 0 ${numbers(height)} cm`, ...this.#operators, 'Q'].join('\n'));
  }

  /** @param {string} text @param {number} width @param {Style} style */
  #wrap(text, width, style) {
    const fits = (/** @type {string} */ line) => this.width(line.trimEnd(), style) <= width;
    const letters = (/** @type {string} */ word) => [...new Intl.Segmenter().segment(word)].map(({ segment }) => segment);
    const lines = [''];
    for (const piece of text.split(/(?<= )/).flatMap((word) => (fits(word) ? word : letters(word)))) {
      if (fits(lines[lines.length - 1] + piece)) lines[lines.length - 1] += piece;
      else lines.push(piece);
    }
    return lines.map((line) => line.trimEnd());
  }
}

/** Without characters that steer the layout. @param {string} text */
export const plain = (text) => text.normalize().replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, ' ');

/** @param {number[]} values */
const numbers = (...values) => values.map(serialize).join(' ');
