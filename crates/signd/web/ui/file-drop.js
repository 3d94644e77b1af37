/**
 * Calls `take` with each file that is chosen in `input`, or dropped on the page while `input` is on show.
 * @param {HTMLInputElement} input
 * @param {(file: File) => void} take
 */
export function acceptFiles(input, take) {
  const isOffered = () => !input.closest('[hidden]');
  const highlight = (/** @type {boolean} */ on) => document.body.classList.toggle('dragging', on);

  input.addEventListener('change', () => {
    const file = input.files?.[0];
    // Choosing the same file again must be a change too.
    input.value = '';
    if (file) take(file);
  });
  // Always cancelled: the browser would leave the page, and a ceremony under way, to show the file.
  addEventListener('dragover', (event) => {
    event.preventDefault();
    highlight(isOffered());
  });
  addEventListener('dragleave', () => highlight(false));
  addEventListener('drop', (event) => {
    event.preventDefault();
    highlight(false);
    const file = event.dataTransfer?.files[0];
    if (file && isOffered()) take(file);
  });
}

/** The largest document that the pages take, in MiB. */
export const MAX_DOCUMENT_MIB = 256;

/** @param {File} file */
export async function readDocument(file) {
  if (file.size > MAX_DOCUMENT_MIB * 2 ** 20) {
    throw new Error(`this file is larger than ${MAX_DOCUMENT_MIB} MiB, the most that this page takes. The tpmfido command takes larger ones`);
  }
  return new Uint8Array(await file.arrayBuffer());
}
