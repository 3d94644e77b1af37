// What the signer imports: the browser's own text engine, for scripts that the built-in font cannot set.
// Each function gives undefined where the browser cannot do it.

/** In pixels. @param {string} text @param {string} font */
export const measure = (text, font) => onCanvas(1, 1, font, (canvas) => canvas.measureText(text).width);

/**
 * The opacity of each pixel.
 * @param {string} text
 * @param {string} font
 * @param {number} width
 * @param {number} height
 * @param {number} left
 * @param {number} baseline
 */
export function draw(text, font, width, height, left, baseline) {
  return onCanvas(width, height, font, (canvas) => {
    canvas.fillText(text, left, baseline);
    const [{ data }, opacity] = [canvas.getImageData(0, 0, width, height), new Uint8Array(width * height)];
    for (let pixel = 0; pixel < opacity.length; pixel++) opacity[pixel] = data[pixel * 4 + 3];
    return opacity;
  });
}

/**
 * @template T
 * @param {number} width
 * @param {number} height
 * @param {string} font
 * @param {(canvas: OffscreenCanvasRenderingContext2D) => T} use
 */
function onCanvas(width, height, font, use) {
  try {
    const canvas = new OffscreenCanvas(width, height).getContext('2d', { willReadFrequently: true });
    return canvas ? use(Object.assign(canvas, { font })) : undefined;
  } catch {
    return undefined;
  }
}
