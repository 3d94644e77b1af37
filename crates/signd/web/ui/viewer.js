// Shows a PDF with PDF.js. Only the pages near the visible part hold a canvas, so memory does not grow with the page count.
import { element } from './dom.js';

/** @typedef {import('pdfjs-dist').PDFDocumentProxy} Rendered */

const ASSETS = new URL('/assets/pdfjs/', location.href).href;
const MAX_CANVAS_PIXELS = 8e6;

/**
 * Fills `container` (class "viewer") with the document's pages. Rejects if the document cannot be shown.
 * @param {HTMLElement} container
 * @param {Uint8Array} bytes
 * @param {{onEnd?: () => void}} [options] `onEnd` is called once, when the last page is drawn and its end is in view.
 * @returns {Promise<{pageCount: number, close: () => void}>}
 */
export async function showPdf(container, bytes, { onEnd } = {}) {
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

  const sheets = Array.from({ length: pdf.numPages }, (_, index) => new Sheet(pdf, index + 1, first));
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
  const atEnd = new IntersectionObserver(
    async (entries) => {
      if (!entries.some((entry) => entry.isIntersecting)) return;
      atEnd.disconnect();
      await sheets.at(-1)?.draw();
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
  return { pageCount: pdf.numPages, close };
}

/** @param {Promise<Rendered>} opening */
async function firstPage(opening) {
  const pdf = await opening;
  return { pdf, first: (await pdf.getPage(1)).getViewport({ scale: 1 }) };
}

class Sheet {
  /** @type {Promise<void> | undefined} */
  #drawing;

  /**
   * @param {Rendered} pdf
   * @param {number} number
   * @param {{width: number, height: number}} likelySize
   */
  constructor(pdf, number, likelySize) {
    this.pdf = pdf;
    this.number = number;
    this.element = element('div', { class: 'sheet', role: 'group', 'aria-label': `Page ${number} of ${pdf.numPages}` });
    this.#shape(likelySize);
  }

  draw() {
    this.#drawing ??= this.#render().catch((error) => {
      this.element.replaceChildren(element('p', { class: 'failure' }, `Page ${this.number} cannot be shown: ${error.message}`));
    });
    return this.#drawing;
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
    page.cleanup();
  }

  /** @param {{width: number, height: number}} size */
  #shape({ width, height }) {
    this.element.style.aspectRatio = `${width} / ${height}`;
  }
}
