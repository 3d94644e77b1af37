// The popup's offer to allow the origin whose signing request was just refused.

import { allowSigning, markRefusal, refusedOrigin, signingOrigins } from '../signing/origins.js';
import { byId, showText } from './dom.js';

export async function offerSigning() {
  const [{ id: tabId = -1, url = '' } = {}] = await chrome.tabs.query({ active: true, currentWindow: true });
  const origin = await refusedOrigin(tabId, URL.parse(url)?.origin ?? '');
  if (!origin) return;
  const { isLocked } = await signingOrigins();
  showText('offer-origin', origin);
  const choice = isLocked ? 'Your organisation does not allow it.' : 'If you allow it, you still agree to each request.';
  showText('offer-note', `It asked for your signature on documents, and was refused. ${choice}`);
  byId('offer-allow').hidden = isLocked;
  byId('offer').hidden = false;
  byId('offer-allow').addEventListener('click', async () => {
    await allowSigning(origin, true);
    await markRefusal(tabId, null);
    showText('offer-note', 'Allowed. Start signing again on the page.');
    byId('offer-allow').hidden = true;
    byId('manage').focus();
  });
}
