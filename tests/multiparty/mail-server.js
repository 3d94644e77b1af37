// An SMTP server on loopback that parses attachments, and refuses addresses when told to.
import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import PostalMime from 'postal-mime';
import { SMTPServer } from 'smtp-server';
import { waitFor } from '../support/process.js';

export class MailServer {
  /** Parsed, each with the envelope's `recipients`. */
  messages = [];
  /** When set, gives the SMTP code with which to refuse an address, or nothing to accept it. */
  refuse;
  /** When set, says whether to leave a message unanswered. It also gets the function that answers. */
  hold;
  #read = new Set();

  static async start() {
    const mail = new MailServer();
    mail.server = new SMTPServer({
      disabledCommands: ['AUTH', 'STARTTLS'],
      disableReverseLookup: true,
      closeTimeout: 1,
      onRcptTo({ address }, _session, done) {
        const responseCode = mail.refuse?.(address);
        done(responseCode ? Object.assign(new Error('refused'), { responseCode }) : undefined);
      },
      async onData(stream, { envelope }, done) {
        const recipients = envelope.rcptTo.map(({ address }) => address);
        const message = await buffer(stream).catch(() => null);
        if (message === null) return void done(new Error('the sender went away'));
        const parsed = { ...(await PostalMime.parse(message)), recipients };
        if (mail.hold?.(parsed, done)) return;
        mail.messages.push(parsed);
        done();
      },
    });
    // A service that is killed resets its connections.
    mail.server.on('error', () => {});
    await once(mail.server.listen(0, '127.0.0.1'), 'listening');
    mail.url = `smtp://127.0.0.1:${mail.server.server.address().port}`;
    return mail;
  }

  to(address) {
    return this.messages.filter(({ recipients }) => recipients.includes(address));
  }

  /** As a Maildir's `code`: waits for one that no earlier call has returned. */
  async code(address) {
    const message = await waitFor(`a code for ${address}`, () => this.to(address).find((it) => it.subject.startsWith('Your code') && !this.#read.has(it)));
    this.#read.add(message);
    return message.text.match(/\b\d{6}\b/)[0];
  }

  stop() {
    // Polling keeps the process alive, which a connection with a held message does not.
    let isClosed = false;
    this.server.close(() => (isClosed = true));
    return waitFor('the mail server to close', () => isClosed);
  }
}
