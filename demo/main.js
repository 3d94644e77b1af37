// Run by scripts/demo, with the path of the binary.
import { once } from 'node:events';
import path from 'node:path';
import { launchChromium } from './chromium.js';
import { createSandbox } from './sandbox.js';
import { startSite } from './site.js';
import { tour } from './tour.js';

const WARNING = `This demo keeps its keys in a software TPM, which protects nothing: its state is an ordinary file.
It uses a temporary browser profile and store, and removes them at the end. Yours are left alone.
`;

async function main() {
  // Exiting runs the sandbox's clean-up.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(130));
  const headless = !process.env.DISPLAY && !process.env.WAYLAND_DISPLAY;
  console.log(WARNING);

  const sandbox = createSandbox(path.resolve(process.argv[2]));
  const site = await startSite((step) => console.log(`verified: ${step}`));
  const browser = await launchChromium({ ...sandbox, headless });
  const [page] = await browser.pages();
  await page.goto(site.origin);

  if (headless) {
    console.log('There is no display, so the demo presses the buttons and types the PIN itself.\n');
    await tour(page, 'demo PIN 2468', (step) => console.log(`verified: ${step}`));
    await browser.close();
    console.log('\nEvery step was verified.');
  } else {
    console.log(`Chromium is open on ${site.origin}. Close it, or press Ctrl-C, to end the demo.\n`);
    await once(/** @type {import('node:child_process').ChildProcess} */ (browser.process()), 'exit');
  }
}

main().then(
  () => process.exit(0),
  (error) => {
    console.error(`error: ${error.message}\n  help: \`scripts/test\` shows which part is at fault`);
    process.exit(1);
  },
);
