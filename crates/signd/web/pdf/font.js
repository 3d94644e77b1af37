// A TrueType font, embedded as a subset with a map back to Unicode.
import * as fontkit from 'fontkit/core';
import { TTFFont } from 'fontkit/formats/TTFFont';
import { fromLatin1, toHex } from '../bytes.js';
import { dict } from './objects.js';

fontkit.registerFormat(TTFFont);

/** Scripts that are right with one glyph for each character, left to right. */
const UNSHAPED = /^[\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\p{sc=Armenian}\p{sc=Georgian}\p{sc=Common}]*$/u;

export class EmbeddedFont {
  #font;
  #subset;
  /** By glyph number in the subset. @type {Map<number, string>} */
  #used = new Map();

  /** @param {Uint8Array} file */
  constructor(file) {
    this.#font = /** @type {fontkit.Font} */ (fontkit.create(file));
    this.#subset = this.#font.createSubset();
  }

  /** @param {string} text */
  covers(text) {
    return UNSHAPED.test(text) && [...text].every((character) => this.#glyph(character).id !== 0);
  }

  /** At size 1. @param {string} text */
  width(text) {
    return [...text].reduce((sum, character) => sum + this.#glyph(character).advanceWidth, 0) / this.#font.unitsPerEm;
  }

  /** The string operand that shows `text`. @param {string} text */
  encode(text) {
    const numbers = [...text].map((character) => {
      const number = this.#subset.includeGlyph(this.#glyph(character));
      this.#used.set(number, character);
      return number;
    });
    return `<${numbers.map(fourDigits).join('')}>`;
  }

  /** Writes the glyphs used so far, and returns the font's dictionary. @param {import('./update.js').Update} update */
  embed(update) {
    const file = this.#subset.encode();
    const { postscriptName, unitsPerEm, bbox, ascent, descent } = this.#font;
    const scaled = (/** @type {number} */ units) => Math.round((units * 1000) / unitsPerEm);
    const tag = String.fromCharCode(...crypto.getRandomValues(new Uint8Array(6)).map((byte) => 65 + (byte % 26)));
    const name = `${tag}+${postscriptName}`;
    // PDF/A-1 wants the list of a subset's glyphs.
    const count = /** @type {fontkit.Font} */ (fontkit.create(file)).numGlyphs;
    const present = Uint8Array.from({ length: Math.ceil(count / 8) }, (_, index) => 0xff00 >> Math.min(8, count - index * 8));
    const descriptor = dict({
      Type: 'FontDescriptor', FontName: name, Flags: 4, ItalicAngle: 0, StemV: 80,
      FontBBox: [bbox.minX, bbox.minY, bbox.maxX, bbox.maxY].map(scaled),
      Ascent: scaled(ascent), Descent: scaled(descent), CapHeight: scaled(this.#glyph('H').bbox.maxY),
      FontFile2: update.addStream({ Length1: file.length }, file),
      CIDSet: update.addStream({}, present),
    });
    const glyphs = dict({
      Type: 'Font', Subtype: 'CIDFontType2', BaseFont: name, CIDToGIDMap: 'Identity',
      CIDSystemInfo: dict({ Registry: fromLatin1('Adobe'), Ordering: fromLatin1('Identity'), Supplement: 0 }),
      FontDescriptor: update.add(descriptor),
      W: [...this.#used].flatMap(([number, character]) => [number, [this.width(character) * 1000]]),
    });
    return dict({
      Type: 'Font', Subtype: 'Type0', BaseFont: name, Encoding: 'Identity-H',
      DescendantFonts: [update.add(glyphs)],
      ToUnicode: update.addStream({}, fromLatin1(this.#unicodeMap())),
    });
  }

  /** @param {string} character */
  #glyph(character) {
    return this.#font.glyphForCodePoint(character.codePointAt(0) ?? 0);
  }

  #unicodeMap() {
    const utf16 = (/** @type {string} */ text) => text.split('').map((unit) => fourDigits(unit.charCodeAt(0))).join('');
    return [
      '/CIDInit /ProcSet findresource begin 12 dict begin begincmap',
      '/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def',
      '/CMapName /Adobe-Identity-UCS def /CMapType 2 def',
      '1 begincodespacerange <0000> <ffff> endcodespacerange',
      ...[...this.#used].map(([number, character]) => `1 beginbfchar <${fourDigits(number)}> <${utf16(character)}> endbfchar`),
      'endcmap CMapName currentdict /CMap defineresource pop end end',
    ].join('\n');
  }
}

/** @param {number} value */
const fourDigits = (value) => toHex(Uint8Array.of(value >> 8, value));
