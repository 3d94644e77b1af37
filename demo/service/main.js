// Run by `scripts/demo service`, with the paths of tpmfido and of the service.
import path from 'node:path';
import { launchChromium } from '../chromium.js';
import { runDemo, untilClosed } from '../run.js';
import { createSandbox } from '../sandbox.js';
import { startService } from './server.js';
import { serviceTour } from './tour.js';

const WARNING = 'This demo runs a signing service of its own, and keeps its passkeys in a software TPM, which protects nothing.';

runDemo(WARNING, async (headless) => {
  const sandbox = createSandbox(path.resolve(process.argv[2]));
  const dir = path.dirname(sandbox.profile);
  const service = await startService(path.resolve(process.argv[3]), dir);
  const browser = await launchChromium({ ...sandbox, headless });
  const [page] = await browser.pages();

  if (headless) {
    console.log('There is no display, so the demo fills in the pages and types the PIN itself.\n');
    await serviceTour(page, 'demo PIN 2468', (step) => console.log(`verified: ${step}`), { ...service, dir });
    await browser.close();
    console.log('\nEvery step was verified.');
  } else {
    await page.goto(service.origin);
    console.log('Sign any PDF under any address. No mail is sent: each code is printed here.');
    console.log(`Downloads go under ${dir}, which is removed at the end.`);
    await untilClosed(browser, service.origin);
  }
});
