// Shows a PDF with PDF.js. Only the pages near the visible part hold a canvas, so memory does not grow with the page count.
import { element } from './dom.js';

/** @typedef {import('pdfjs-dist').PDFDocumentProxy} Rendered */

const ASSETS = new URL('/assets/pdfjs/', location.href).href;
const MAX_CANVAS_PIXELS = 8e6;

/**
 * Fills `container` (class "viewer") with the document's pages. Rejects if the document cannot be shown.
 * @param {HTMLElement} container
 * @param {Uint8Array} bytes
 * @param {{onEnd?: () => void, onFailure?: (error: Error) => void}} [options] `onEnd` is called once, when the last page is
 *   drawn and its end is in view, and not while a page has failed. `onFailure` is called for a page that cannot be drawn.
 * @returns {Promise<{pageCount: number, close: () => void, checkShown: () => Promise<void>}>} `checkShown` waits for the
 *   pages that are being drawn, and rejects if one has failed. Call it before anything is signed.
 */
export async function showPdf(container, bytes, { onEnd, onFailure } = {}) {
  const pdfjs = await import('pdfjs-dist/legacy/build/pdf.mjs');
  pdfjs.GlobalWorkerOptions.workerSrc = `${ASSETS}worker.js`;
  const task = pdfjs.getDocument({
    // PDF.js takes the buffer away from its caller.
    data: bytes.slice(),
    cMapUrl: `${ASSETS}cmaps/`,
    iccUrl: `${ASSETS}iccs/`,
    standardFontDataUrl: `${ASSETS}fonts/`,
    wasmUrl: `${ASSETS}wasm/`,
    verbosity: pdfjs.VerbosityLevel.ERRORS,
  });
  const { pdf, first } = await firstPage(task.promise).catch((error) => {
    task.destroy();
    throw new Error(`this PDF cannot be shown (${error.message}). Export it again from the program that made it`, { cause: error });
  });

  const sheets = Array.from({ length: pdf.numPages }, (_, index) => new Sheet(pdf, index + 1, first, onFailure));
  const firstFailure = async () => (await Promise.all(sheets.map((sheet) => sheet.failure()))).find(Boolean);
  const checkShown = () => firstFailure().then((failure) => failure && Promise.reject(failure));
  const byElement = new Map(sheets.map((sheet) => [/** @type {Element} */ (sheet.element), sheet]));
  const end = element('p', { class: 'quiet small' }, 'End of the document');
  container.replaceChildren();
  for (const node of [...byElement.keys(), end]) container.append(node);
  container.scrollTop = 0;

  const nearby = new IntersectionObserver(
    (entries) => entries.forEach(({ target, isIntersecting }) => byElement.get(target)?.[isIntersecting ? 'draw' : 'release']()),
    { root: container, rootMargin: '100% 0px' },
  );
  for (const sheet of sheets) nearby.observe(sheet.element);
  let hasEnded = false;
  const atEnd = new IntersectionObserver(
    async (entries) => {
      if (!entries.some((entry) => entry.isIntersecting)) return;
      await sheets.at(-1)?.draw();
      if ((await firstFailure()) || hasEnded) return;
      hasEnded = true;
      atEnd.disconnect();
      onEnd?.();
    },
    { root: container },
  );
  atEnd.observe(end);

  const close = () => {
    nearby.disconnect();
    atEnd.disconnect();
    container.replaceChildren();
    task.destroy();
  };
  return { pageCount: pdf.numPages, close, checkShown };
}

/** @param {Promise<Rendered>} opening */
async function firstPage(opening) {
  const pdf = await opening;
  return { pdf, first: (await pdf.getPage(1)).getViewport({ scale: 1 }) };
}

class Sheet {
  /** @type {Promise<void> | undefined} */
  #drawing;
  /** @type {Error | undefined} */
  #failure;

  /**
   * @param {Rendered} pdf
   * @param {number} number
   * @param {{width: number, height: number}} likelySize
   * @param {(error: Error) => void} [onFailure]
   */
  constructor(pdf, number, likelySize, onFailure) {
    this.onFailure = onFailure;
    this.pdf = pdf;
    this.number = number;
    this.element = element('div', { class: 'sheet', role: 'group', 'aria-label': `Page ${number} of ${pdf.numPages}` });
    this.#shape(likelySize);
  }

  draw() {
    this.#drawing ??= this.#render().catch((error) => {
      this.element.replaceChildren(element('p', { class: 'failure' }, `Page ${this.number} cannot be shown: ${error.message}`));
      this.#failure = new Error(`page ${this.number} cannot be shown, so this document cannot be signed here. Try another browser, or get a fresh copy`, { cause: error });
      this.onFailure?.(this.#failure);
    });
    return this.#drawing;
  }

  /** Why the last try at drawing it failed, if it did. */
  async failure() {
    await this.#drawing;
    return this.#failure;
  }

  async release() {
    await this.#drawing;
    this.#drawing = undefined;
    this.element.querySelector('canvas')?.remove();
    // It may have come back into view while it was being drawn.
    const [sheet, view] = [this.element, this.element.parentElement].map((node) => node?.getBoundingClientRect());
    if (sheet && view && sheet.bottom > view.top - view.height && sheet.top < view.bottom + view.height) this.draw();
  }

  async #render() {
    const page = await this.pdf.getPage(this.number);
    const size = page.getViewport({ scale: 1 });
    this.#shape(size);
    // At least 1400 pixels, so that a page stays legible when a phone zooms into it.
    const width = Math.max(this.element.clientWidth * devicePixelRatio, 1400);
    const viewport = page.getViewport({ scale: Math.min(width / size.width, Math.sqrt(MAX_CANVAS_PIXELS / (size.width * size.height))) });
    const canvas = element('canvas', { 'aria-hidden': 'true' });
    canvas.width = Math.ceil(viewport.width);
    canvas.height = Math.ceil(viewport.height);
    await page.render({ canvas, viewport }).promise;
    const { items } = await page.getTextContent();
    const text = items.map((item) => ('str' in item ? item.str + (item.hasEOL ? '\n' : '') : '')).join('');
    this.element.replaceChildren(canvas, element('p', { class: 'visually-hidden' }, text.trim() || 'This page holds no text, only pictures.'));
    this.#failure = undefined;
    page.cleanup();
  }

  /** @param {{width: number, height: number}} size */
  #shape({ width, height }) {
    this.element.style.aspectRatio = `${width} / ${height}`;
  }
}
