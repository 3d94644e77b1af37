// The objects that a page gets back (§5.1, §5.2), and the client extensions (§10).
export default {
  'report 4: the attestation’s methods work': async () => {
    const { response } = await C();
    const key = await crypto.subtle.importKey('spki', response.getPublicKey(), { name: 'ECDSA', namedCurve: 'P-256' }, true, []);
    const inside = hex(response.attestationObject).includes(hex(response.getAuthenticatorData()));
    return [key.type, response.getPublicKeyAlgorithm(), response.getTransports(), inside];
  },
  'report 4: a registration’s JSON has the same members in the same order': async () => {
    const json = JSON.parse(JSON.stringify(await C({ extensions: { credProps: true } })));
    return [Object.keys(json), Object.keys(json.response), json.type, json.id === json.rawId];
  },
  'report 5: every binary field is an ArrayBuffer': async () => {
    const made = await C(RESIDENT);
    const { rawId, response } = await G();
    const fields = [made.rawId, made.response.clientDataJSON, made.response.attestationObject, rawId];
    fields.push(response.authenticatorData, response.clientDataJSON, response.signature, response.userHandle);
    return fields.map((field) => field instanceof ArrayBuffer && new DataView(field).byteLength > 0);
  },
  'report 6: credProps says that a required passkey is discoverable': async () =>
    (await C({ ...RESIDENT, extensions: { credProps: true } })).getClientExtensionResults(),
  'report 6: requireResidentKey alone does the same': async () =>
    (await C({ authenticatorSelection: { requireResidentKey: true }, extensions: { credProps: true } })).getClientExtensionResults(),
  'report 7: an empty prf input reports that PRF is enabled': async () =>
    (await C({ extensions: { prf: {} } })).getClientExtensionResults(),
  'report 7: salts of any length give a stable 32 bytes': async () => {
    await C({ ...RESIDENT, extensions: { prf: {} } });
    const output = async (length) =>
      hex((await G({ extensions: { prf: { eval: { first: bytes(length) } } } })).getClientExtensionResults().prf.results.first);
    const outputs = [await output(0), await output(5), await output(5), await output(256)];
    return [outputs.map(({ length }) => length), new Set(outputs).size];
  },
  'report 18: the counter stays 0 or rises': async () => {
    await C(RESIDENT);
    const count = async () => new DataView((await G()).response.authenticatorData).getUint32(33);
    const [first, second] = [await count(), await count()];
    return second > first || (first === 0 && second === 0);
  },
  'report 19: the flags say present, verified and never backed up': async () => {
    const made = await C({ authenticatorSelection: { residentKey: 'required', userVerification: 'required' } });
    const used = await G({ userVerification: 'required' });
    return [made.response.getAuthenticatorData(), used.response.authenticatorData].map((data) => new Uint8Array(data)[32]);
  },
  'report 20: the AAGUID is fixed and not zero': async () => {
    const aaguid = async () => hex((await C()).response.getAuthenticatorData().slice(37, 53));
    const first = await aaguid();
    return [/[^0]/.test(first), first === (await aaguid())];
  },
  'report 21: the credential ID is short': async () => (await C()).rawId.byteLength,

  'a registration has the right classes': async () => {
    const made = await C();
    const classes = [made instanceof PublicKeyCredential, made instanceof Credential, made.response instanceof AuthenticatorResponse];
    return [classes, `${made}`, `${made.response}`, made.constructor.name, made.type, made.authenticatorAttachment];
  },
  'an assertion has the right classes': async () => {
    const used = await G({ allowCredentials: named(await C()) });
    return [`${used}`, `${used.response}`, used.response instanceof AuthenticatorAttestationResponse];
  },
  'results have no members of their own': async () => {
    const made = await C();
    return [Reflect.ownKeys(made), Reflect.ownKeys(made.response), { ...made }];
  },
  'for…in lists the same members': async () => {
    const names = [];
    const made = await C();
    for (const object of [made, made.response, navigator.credentials]) for (const name in object) names.push(name);
    return names;
  },
  'attributes give the same object each time, and cannot be set': async () => {
    const made = await C();
    const same = [made.rawId === made.rawId, made.response === made.response, made.response.clientDataJSON === made.response.clientDataJSON];
    return [same, Reflect.set(made, 'id', 'x'), made.id === 'x'];
  },
  'methods give fresh objects': async () => {
    const made = await C({ extensions: { credProps: true } });
    made.getClientExtensionResults().credProps.rk = 'changed';
    made.response.getTransports().push('changed');
    made.toJSON().response.transports.push('changed');
    return [made.getClientExtensionResults(), made.toJSON().response.transports];
  },
  'the prototype’s getters and methods accept a result': async () => {
    const made = await C();
    const id = Object.getOwnPropertyDescriptor(Credential.prototype, 'id').get.call(made);
    return [id === made.id, PublicKeyCredential.prototype.toJSON.call(made).id === id];
  },
  'a getter refuses an object of another interface': async () =>
    Object.getOwnPropertyDescriptor(AuthenticatorAssertionResponse.prototype, 'signature').get.call((await C()).response),
  'a getter refuses a bare object': () => Object.create(PublicKeyCredential.prototype).rawId,
  'wrapped members keep their attributes, names and lengths': () =>
    [CredentialsContainer.prototype, PublicKeyCredential, PublicKeyCredential.prototype, AuthenticatorAttestationResponse.prototype]
      .flatMap((owner) => Object.entries(Object.getOwnPropertyDescriptors(owner)))
      .map(([key, { value, get, set, ...flags }]) => [key, flags, typeof set, (value ?? get).name, (value ?? get).length]),
  'the JSON holds the getters’ bytes in base64url': async () => {
    await C(RESIDENT);
    const used = await G();
    const encoded = (buffer) => new Uint8Array(buffer).toBase64({ alphabet: 'base64url', omitPadding: true });
    const { id, response } = used.toJSON();
    return [id === encoded(used.rawId), Object.entries(response).map(([name, text]) => [name, text === encoded(used.response[name])])];
  },
  'a credential that is not discoverable has no user handle': async () => {
    const used = await G({ allowCredentials: named(await C()) });
    return [used.response.userHandle, Object.keys(used.toJSON().response)];
  },
  'a discoverable credential returns its user handle': async () => {
    await C({ ...RESIDENT, user: user('ada', 'handle') });
    return hex((await G()).response.userHandle);
  },
  'the client data starts in the fixed order': async () => {
    const made = await C();
    const texts = [made, await G({ allowCredentials: named(made) })].map(({ response }) => new TextDecoder().decode(response.clientDataJSON));
    return texts.map((text) => text.match(/^.*"crossOrigin":false/)[0]);
  },
  'attestation is none unless asked for': async () =>
    new TextDecoder('latin1').decode((await C()).response.attestationObject).slice(1, 10),
  'a result cannot be stored': async () => navigator.credentials.store(await C()),
  'options parsed from JSON register and sign in': async () => {
    const json = { ...creation(), challenge: 'AQID', user: { id: 'AQ', name: 'a', displayName: 'A' } };
    const { id } = await navigator.credentials.create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(json) });
    const request = { challenge: '-_8', allowCredentials: [{ type: 'public-key', id }] };
    const used = await navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(request) });
    return [used.id === id, clientData(used).challenge];
  },
  'feature detection finds a platform authenticator': async () => {
    const capabilities = await PublicKeyCredential.getClientCapabilities();
    const ours = ['conditionalGet', 'passkeyPlatformAuthenticator', 'userVerifyingPlatformAuthenticator', 'relatedOrigins', 'extension:prf'];
    return [
      await PublicKeyCredential.isUserVerifyingPlatformAuthenticatorAvailable(),
      await PublicKeyCredential.isConditionalMediationAvailable(),
      Object.keys(capabilities),
      ours.map((name) => capabilities[name]),
    ];
  },

  'no extension input gives no output': async () => (await C({ extensions: { credProps: false } })).getClientExtensionResults(),
  'credProps says that a discouraged passkey is not discoverable': async () => {
    const authenticatorSelection = { residentKey: 'discouraged', requireResidentKey: true };
    return (await C({ authenticatorSelection, extensions: { credProps: true } })).getClientExtensionResults();
  },
  'a preferred passkey is discoverable': async () =>
    (await C({ authenticatorSelection: { residentKey: 'preferred' }, extensions: { credProps: true } })).getClientExtensionResults(),
  'credProps is refused at sign-in': () => G({ extensions: { credProps: true } }),
  'PRF is equal at create and get, with a second salt': async () => {
    const extensions = { prf: { eval: { first: bytes(8, 1), second: bytes(8, 2) } } };
    const made = await C({ extensions });
    const used = await G({ allowCredentials: named(made), extensions });
    const [early, late] = [made, used].map((credential) => credential.getClientExtensionResults().prf);
    const equal = ['first', 'second'].map((name) => hex(early.results[name]) === hex(late.results[name]));
    return [Object.keys(early), Object.keys(late), equal, late.results.first instanceof ArrayBuffer];
  },
  'evalByCredential wins over eval': async () => {
    const made = await C({ extensions: { prf: { eval: { first: bytes(1, 9) } } } });
    const prf = { eval: { first: bytes(1), second: bytes(1) }, evalByCredential: { [made.id]: { first: bytes(1, 9) } } };
    const { results } = (await G({ allowCredentials: named(made), extensions: { prf } })).getClientExtensionResults().prf;
    return [Object.keys(results), hex(results.first) === hex(made.getClientExtensionResults().prf.results.first)];
  },
  'an evalByCredential key counts whatever the unused bits of its last letter are': async () => {
    const made = await C({ extensions: { prf: {} } });
    const key = made.id.slice(0, -1) + String.fromCharCode(made.id.at(-1).charCodeAt(0) + 1);
    const used = await G({ allowCredentials: named(made), extensions: { prf: { evalByCredential: { [key]: { first: bytes(1) } } } } });
    return Object.keys(used.getClientExtensionResults().prf);
  },
  'an empty prf input at sign-in gives an empty output': async () =>
    (await G({ allowCredentials: named(await C({ extensions: { prf: {} } })), extensions: { prf: {} } })).getClientExtensionResults(),
  'a PRF input needs its first salt': () => C({ extensions: { prf: { eval: { second: bytes(1) } } } }),
  'evalByCredential is refused at create': () => C({ extensions: { prf: { evalByCredential: {} } } }),
  'evalByCredential needs allowCredentials': () => G({ extensions: { prf: { evalByCredential: { AQ: { first: bytes(1) } } } } }),
  'an evalByCredential key must be an allowed ID': async () => {
    const allowCredentials = named(await C());
    const endings = [];
    for (const key of ['', '!', 'AQ']) {
      endings.push(await ending(G({ allowCredentials, extensions: { prf: { evalByCredential: { [key]: { first: bytes(1) } } } } })));
    }
    return endings;
  },
  'extensions that the authenticator lacks are reported so at create': async () => {
    const extensions = { largeBlob: { support: 'preferred' }, credBlob: bytes(1), minPinLength: true };
    return (await C({ ...RESIDENT, extensions })).toJSON().clientExtensionResults;
  },
  'extensions that the authenticator lacks are reported so at sign-in': async () => {
    const allowCredentials = named(await C(RESIDENT));
    const outputs = async (extensions) => (await G({ allowCredentials, extensions })).toJSON().clientExtensionResults;
    return [await outputs({ largeBlob: { read: true }, getCredBlob: true }), await outputs({ largeBlob: { write: bytes(1) } })];
  },
  'a largeBlob input that neither reads nor writes gives no output': async () => {
    const allowCredentials = named(await C(RESIDENT));
    const outputs = async (largeBlob) => (await G({ allowCredentials, extensions: { largeBlob } })).getClientExtensionResults();
    return [await outputs({}), await outputs({ read: false })];
  },
  'largeBlob’s members are refused in the wrong ceremony': async () => [
    await ending(C({ extensions: { largeBlob: { read: true } } })),
    await ending(G({ extensions: { largeBlob: { support: 'preferred' } } })),
    await ending(G({ extensions: { largeBlob: { read: true, write: bytes(1) } } })),
  ],
  'appid is refused at create': () => C({ extensions: { appid: 'https://example.com' } }),
  'an appid must be a URL': () => G({ extensions: { appid: 'not a URL' } }),
  'an unknown protection policy is refused': () => C({ extensions: { credentialProtectionPolicy: 'x' } }),
  'the site’s own appid is reported as unused': {
    host: 'appid.example.com',
    run: async () => {
      const made = await C({ extensions: { appidExclude: location.origin } });
      const used = await G({ allowCredentials: named(made), extensions: { appid: location.origin } });
      return [made.getClientExtensionResults(), used.getClientExtensionResults()];
    },
  },
};
