// Run by scripts/demo, with the path of the binary.
import path from 'node:path';
import { launchChromium } from './chromium.js';
import { runDemo, untilClosed } from './run.js';
import { createSandbox } from './sandbox.js';
import { startSite } from './site.js';
import { tour } from './tour.js';

const WARNING = 'This demo keeps its keys in a software TPM, which protects nothing: its state is an ordinary file.';

runDemo(WARNING, async (headless) => {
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
    await untilClosed(browser, site.origin);
  }
});
