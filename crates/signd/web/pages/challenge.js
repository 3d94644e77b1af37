// The frame in which Cloudflare's script runs. It imports nothing: a frame with no origin cannot load modules.
// Opened by itself, it could be in the signing page's origin, where that script must never run.
if (parent !== window) {
  // The frame's policy lets only the signing page embed it.
  const report = (/** @type {string | null} */ token = null) => parent.postMessage({ token }, '*');
  const script = document.createElement('script');
  script.src = 'https://challenges.cloudflare.com/turnstile/v0/api.js?render=explicit';
  script.addEventListener('error', () => report());
  script.addEventListener('load', () => {
    const sitekey = decodeURIComponent(location.hash.slice(1));
    Reflect.get(window, 'turnstile').render('#widget', { sitekey, size: 'flexible', callback: report, 'error-callback': () => report() });
  });
  document.head.append(script);
}
