import { randomBytes } from 'node:crypto';
import fs from 'node:fs';

/** Grows a store to `total` credentials with copies of its first, each with its own ID, site and user unless `fields` says. */
export function fillStore(home, total, fields = {}) {
  const store = home.readStore();
  for (let index = store.credentials.length; index < total; index++) {
    store.credentials.push({
      ...store.credentials[0],
      id: randomBytes(32).toString('base64url'),
      rpId: `site-${index}.example`,
      userId: randomBytes(16).toString('base64'),
      userName: `user-${index}@mail.example`,
      ...fields,
    });
  }
  const content = JSON.stringify(store, null, 2);
  for (const file of [home.storePath, home.mirrorPath]) fs.writeFileSync(file, content);
}
