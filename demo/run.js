// How every demo starts and ends.
import { once } from 'node:events';

/**
 * @param {string} warning
 * @param {(headless: boolean) => Promise<void>} demo
 */
export function runDemo(warning, demo) {
  // Exiting runs the sandbox's clean-up.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(130));
  console.log(`${warning}\nIt uses a temporary browser profile and store, and removes them at the end. Yours are left alone.\n`);
  demo(!process.env.DISPLAY && !process.env.WAYLAND_DISPLAY).then(
    () => process.exit(0),
    (error) => {
      console.error(`error: ${error.message}\n  help: \`scripts/test\` shows which part is at fault`);
      process.exit(1);
    },
  );
}

/**
 * @param {import('puppeteer-core').Browser} browser
 * @param {string} origin
 */
export async function untilClosed(browser, origin) {
  console.log(`Chromium is open on ${origin}. Close it, or press Ctrl-C, to end the demo.\n`);
  await once(/** @type {import('node:child_process').ChildProcess} */ (browser.process()), 'exit');
}
