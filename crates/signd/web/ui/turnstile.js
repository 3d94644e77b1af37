// Asks for a Turnstile token in a frame that has another origin than this page, or none, and so cannot reach the document.
import { element } from './dom.js';

const PATIENCE_MS = 120_000;

/**
 * @param {HTMLElement} container
 * @param {string} siteKey
 * @returns {Promise<string>}
 */
export async function solveChallenge(container, siteKey) {
  const origin = await (await fetch('/assets/challenge-origin.txt')).text();
  const frame = element('iframe', {
    class: 'challenge',
    title: 'Check that you are a person',
    sandbox: origin && origin !== location.origin ? 'allow-scripts allow-same-origin' : 'allow-scripts',
    src: `${origin}/challenge#${encodeURIComponent(siteKey)}`,
  });
  const listening = new AbortController();
  container.replaceChildren(frame);
  try {
    return await new Promise((resolve, reject) => {
      const fail = () => reject(new Error('The check that you are a person did not succeed. Try again.'));
      setTimeout(fail, PATIENCE_MS);
      addEventListener('message', ({ source, data }) => {
        if (source !== frame.contentWindow) return;
        if (typeof data?.token === 'string') resolve(data.token);
        else fail();
      }, { signal: listening.signal });
    });
  } finally {
    listening.abort();
    frame.remove();
  }
}
