// A site built on @simplewebauthn: its server library makes the options and judges each response.
import * as server from '@simplewebauthn/server';
import { begin } from './session.js';

export const LIBRARY = '<script src="/simplewebauthn.js"></script>';

export class RelyingParty {
  /** By ID. */
  credentials = new Map();

  constructor(page, rpID = new URL(page.url()).hostname) {
    this.page = page;
    this.rpID = rpID;
  }

  /** `answer` does what the person does once the page has asked. */
  async register(userName, answer, members = {}) {
    const options = await server.generateRegistrationOptions({ rpName: 'Site', rpID: this.rpID, userName, ...members });
    await begin(this.page, (optionsJSON) => window.SimpleWebAuthnBrowser.startRegistration({ optionsJSON }), options);
    await answer();
    const response = await this.page.evaluate(() => window.call);
    const result = await server.verifyRegistrationResponse({ response, ...this.#expected(options) });
    const { credential } = result.registrationInfo;
    this.credentials.set(credential.id, { ...credential, userName });
    return result;
  }

  async signIn(answer, { useBrowserAutofill = false, ...members } = {}) {
    const options = await server.generateAuthenticationOptions({ rpID: this.rpID, ...members });
    const call = { optionsJSON: options, useBrowserAutofill };
    await begin(this.page, (call) => window.SimpleWebAuthnBrowser.startAuthentication(call), call);
    await answer();
    const response = await this.page.evaluate(() => window.call);
    const credential = this.credentials.get(response.id);
    const result = await server.verifyAuthenticationResponse({ response, credential, ...this.#expected(options) });
    return { ...result, userName: credential.userName };
  }

  #expected({ challenge }) {
    return { expectedChallenge: challenge, expectedOrigin: new URL(this.page.url()).origin, expectedRPID: this.rpID };
  }
}
