const form = /** @type {HTMLFormElement} */ (document.getElementById('sign'));
const result = /** @type {Element} */ (form.querySelector('.result'));

form.addEventListener('submit', async (event) => {
  event.preventDefault();
  form.dataset.state = 'waiting';
  // A site that is not allowed gets no response, so the page says what to look for.
  result.textContent = 'Answer in tpmfido’s window. If none opens, allow this site on tpmfido’s toolbar button.';
  const { status, results, errors = [] } = await sign(await (await fetch('/request', { method: 'POST' })).json());
  await showDocuments();
  result.textContent = [`Signed: ${results.length}`, ...errors.map(({ code, message }) => `${code}: ${message}`)].join('. ');
  form.dataset.state = status === 'ok' ? 'done' : 'failed';
});
showDocuments();

/**
 * @param {{requestId: string}} request
 * @returns {Promise<{status: string, results: object[], errors?: {code: string, message: string}[]}>}
 */
function sign(request) {
  return new Promise((resolve) => {
    window.addEventListener('message', function listener({ source, data }) {
      if (source !== window || data?.type !== 'HSM_SIGN_RESPONSE' || data.data.requestId !== request.requestId) return;
      window.removeEventListener('message', listener);
      resolve(data.data);
    });
    window.postMessage({ type: 'HSM_SIGN_REQUEST', data: request }, location.origin);
  });
}

async function showDocuments() {
  /** @type {{id: string, title: string, state?: string}[]} */
  const documents = await (await fetch('/documents')).json();
  const rows = documents.map(({ id, title, state = 'not signed' }) => {
    const link = { href: `/signed?id=${encodeURIComponent(id)}`, download: id, textContent: `Verified: ${id}` };
    const row = document.createElement('li');
    row.append(title, Object.assign(document.createElement(state === 'completed' ? 'a' : 'span'), state === 'completed' ? link : { textContent: state }));
    return row;
  });
  document.getElementById('documents')?.replaceChildren(...rows);
}
