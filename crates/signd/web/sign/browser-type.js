// Type for the certificate: our fonts, and the browser's own text engine for the scripts that they cannot set.

const PER_EM = 96;
const NEVER_ASSIGNED = '\u{10ffff}';

/** @returns {Promise<import('../pdf/drawing.js').Type>} */
export async function loadType() {
  const [regular, bold] = await Promise.all(['regular', 'bold'].map(async (name) => {
    const response = await fetch(`/assets/fonts/${name}.ttf`);
    if (!response.ok) throw new Error("the certificate's font could not be loaded. Try again");
    return new Uint8Array(await response.arrayBuffer());
  }));
  return {
    regular,
    bold,
    measure: (text, isBold) => context(1, 1, isBold).measureText(drawable(text)).width / PER_EM,
    stencil: (text, isBold) => stencil(drawable(text), isBold),
  };
}

/** Spells out a character that this device has no font for, where it would draw an empty box. @param {string} text */
function drawable(text) {
  const missing = stencil(NEVER_ASSIGNED, false).rows.join();
  return text.replace(/[^ -~\p{M}\p{Z}\p{Cf}]/gu, (character) => {
    return stencil(character, false).rows.join() === missing ? `[U+${character.codePointAt(0)?.toString(16).toUpperCase()}]` : character;
  });
}

/** @param {string} text @param {boolean} bold @returns {import('../pdf/drawing.js').Stencil} */
function stencil(text, bold) {
  const [left, below, height] = [PER_EM / 2, PER_EM * 0.75, PER_EM * 2.25];
  const width = 8 * Math.ceil((context(1, 1, bold).measureText(text).width + 2 * left) / 8);
  const canvas = context(width, height, bold);
  canvas.fillText(text, left, height - below);
  const { data } = canvas.getImageData(0, 0, width, height);
  const rows = new Uint8Array((width / 8) * height);
  for (let pixel = 0; pixel < width * height; pixel++) if (data[pixel * 4 + 3] > 127) rows[pixel >> 3] |= 0x80 >> (pixel & 7);
  return { width, height, perEm: PER_EM, left, below, rows };
}

/** @param {number} width @param {number} height @param {boolean} bold */
function context(width, height, bold) {
  const canvas = new OffscreenCanvas(width, height).getContext('2d', { willReadFrequently: true });
  if (!canvas) throw new Error('this browser cannot draw text in this script. Use another browser');
  canvas.font = `${bold ? 'bold ' : ''}${PER_EM}px sans-serif`;
  return canvas;
}
