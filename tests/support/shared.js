// Test data that is not ours lives in `shared`, beside the checkout.
import fs from 'node:fs';
import path from 'node:path';
import { ROOT } from './process.js';

export const sharedPath = (...parts) => path.join(ROOT, '..', 'shared', ...parts);

/** Options for a test or suite that reads `sharedPath(...parts)`: without it, skip, or fail under CI=true. */
export function needsShared(...parts) {
  if (fs.existsSync(sharedPath(...parts))) return {};
  const missing = `${path.join('../shared', ...parts)} is absent`;
  if (process.env.CI === 'true') throw new Error(`${missing}, and CI must run every test`);
  return { skip: missing };
}
