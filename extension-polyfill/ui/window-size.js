import { byId } from './dom.js';

export async function growToFit() {
  const { id, height } = await chrome.windows.getCurrent();
  const content = byId('content');
  const missing = content.scrollHeight - content.clientHeight;
  if (id === undefined || !height || missing <= 0) return;
  // A tiling window manager may refuse, and then the content scrolls.
  await chrome.windows.update(id, { height: Math.min(height + missing, screen.availHeight) }).catch(() => {});
}
