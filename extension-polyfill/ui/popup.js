import { isSwitchedOff, switchSite } from '../shared/site-switch.js';
import { byId, inputById, showText } from './dom.js';
import { showHealth } from './health-view.js';
import { offerSigning } from './signing-offer.js';

showHealth();
showSiteSwitch();
offerSigning();
byId('manage').addEventListener('click', async () => {
  await chrome.runtime.openOptionsPage();
  window.close();
});

async function showSiteSwitch() {
  const [tab] = await chrome.tabs.query({ active: true, currentWindow: true });
  const url = URL.parse(tab?.url ?? '');
  if (url?.protocol !== 'https:' && url?.protocol !== 'http:') return;
  const toggle = inputById('site-switch');
  toggle.checked = !(await isSwitchedOff(url.hostname));
  toggle.addEventListener('change', () => switchSite(url.hostname, toggle.checked));
  showText('site', url.hostname);
  byId('site-row').hidden = false;
}
