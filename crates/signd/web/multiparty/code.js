import { element } from '../ui/dom.js';
import { solveChallenge } from '../ui/turnstile.js';
import { request, requestJson } from './api.js';

/**
 * Asks for a mail code, after Turnstile's check where the service has one.
 * @param {string} path
 * @param {{token?: string, email?: string}} who
 */
export async function requestCode(path, { token, email }) {
  const { turnstile_site_key: siteKey } = await requestJson('GET', '');
  await request('POST', path, { token, json: { email, turnstile_token: siteKey ? await passChallenge(siteKey) : undefined } });
}

/** In the form that is on show. @param {string} siteKey */
function passChallenge(siteKey) {
  const place = element('div');
  document.querySelector('[data-view="main"]:not([hidden]) form')?.append(place);
  return solveChallenge(place, siteKey).finally(() => place.remove());
}
