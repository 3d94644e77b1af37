// A signing service with its data in the demo's temporary directory. Its mail goes to a folder, which is read here.
import { spawn } from 'node:child_process';
import { EventEmitter } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import readline from 'node:readline';

/**
 * @param {string} binary
 * @param {string} dir
 * @returns {Promise<{origin: string, mail: EventEmitter}>} `mail` emits "code" with each code that is mailed.
 */
export async function startService(binary, dir) {
  const data = path.join(dir, 'service');
  // With no environment, so that settings meant for a real service do not reach this one.
  const service = spawn(binary, ['--listen', '127.0.0.1:0', '--data-dir', data], { env: {}, stdio: ['ignore', 'ignore', 'pipe'] });
  process.prependListener('exit', () => service.kill('SIGKILL'));
  const origin = await new Promise((resolve, reject) => {
    let log = '';
    service.on('error', reject).on('close', () => reject(new Error(`the service did not start:\n${log}`)));
    readline.createInterface(service.stderr).on('line', (line) => {
      log = `${log}${line}\n`.slice(-2000);
      if (line.includes('"listening"')) resolve(JSON.parse(line).url);
    });
  });

  const mail = new EventEmitter();
  const inbox = path.join(data, 'mail/new');
  const seen = new Set();
  fs.watch(inbox, () => {
    for (const name of fs.readdirSync(inbox).filter((name) => !seen.has(name))) {
      seen.add(name);
      const text = fs.readFileSync(path.join(inbox, name), 'utf8');
      const code = /code is (\d{6})\b/.exec(text)?.[1];
      console.log(`mail to ${/^To: (.*)/m.exec(text)?.[1]}: ${code ? `the code is ${code}` : path.join(inbox, name)}`);
      if (code) mail.emit('code', code);
    }
  });
  return { origin, mail };
}
