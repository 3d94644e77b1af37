// WebIDL's conversions and the first steps of §5.1.3 and §5.1.4. Each case is a function that runs in a page.
const challengeOf = 'clientData(await C({ challenge })).challenge';
const asChallenge = (source) => `async () => { const challenge = ${source}; return ${challengeOf}; }`;

export default {
  'report 1: a view into a larger buffer gives only its own bytes': asChallenge(
    'new Uint8Array([9, 1, 2, 3, 9]).subarray(1, 4)',
  ),
  'report 1: a string is no challenge': () => C({ challenge: 'AQID' }),
  'report 2: the smallest request succeeds, for the origin’s host': async () => {
    const rpIdHash = (await C()).response.getAuthenticatorData().slice(0, 32);
    return hex(rpIdHash) === hex(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(location.hostname)));
  },
  'report 3: an algorithm given as a string is a number': async () =>
    (await C({ pubKeyCredParams: [{ type: 'public-key', alg: '-7' }] })).response.getPublicKeyAlgorithm(),
  'report 3: no algorithms means ES256': async () => (await C({ pubKeyCredParams: [] })).response.getPublicKeyAlgorithm(),

  'an ArrayBuffer is a challenge': asChallenge('new Uint8Array([251, 255, 254]).buffer'),
  'a DataView is a challenge': asChallenge('new DataView(new Uint8Array([1, 2, 3, 4, 5]).buffer, 1, 2)'),
  'a Uint32Array is a challenge': asChallenge('new Uint32Array([1, 2, 3]).subarray(1)'),
  'an empty challenge is accepted': asChallenge('bytes(0)'),
  'a detached buffer is an empty challenge': asChallenge('bytes(4).buffer; challenge.transfer()'),
  'another frame’s buffer is a challenge': asChallenge(
    'new (document.documentElement.appendChild(document.createElement("iframe")).contentWindow.Uint8Array)([7, 8]).buffer',
  ),
  'a challenge of 64 KiB is accepted': async () => clientData(await C({ challenge: bytes(65_536) })).challenge.length,
  'an array is no challenge': () => C({ challenge: [1, 2, 3] }),
  'null is no challenge': () => G({ challenge: null }),
  'a resizable buffer is no challenge': () => C({ challenge: new ArrayBuffer(4, { maxByteLength: 8 }) }),
  'a shared buffer is no challenge': () =>
    C({ challenge: new Uint8Array(new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true }).buffer, 0, 16) }),
  'an imitation of a buffer is no challenge': () => C({ challenge: Object.create(ArrayBuffer.prototype) }),
  'the challenge is copied at the call': async () => {
    const challenge = bytes(3);
    const call = C({ challenge });
    challenge.fill(0);
    return clientData(await call).challenge;
  },
  'the options are copied at the call': async () => {
    const publicKey = creation({ extensions: { credProps: true } });
    const call = navigator.credentials.create({ publicKey });
    publicKey.rp.id = 'other.localhost';
    publicKey.extensions.credProps = false;
    return (await call).getClientExtensionResults();
  },

  'create needs a challenge': () => C({ challenge: undefined }),
  'create needs rp': () => C({ rp: undefined }),
  'create needs rp.name': () => C({ rp: {} }),
  'create needs user': () => C({ user: null }),
  'create needs user.displayName': () => C({ user: { id: bytes(1), name: 'a' } }),
  'create needs pubKeyCredParams': () => C({ pubKeyCredParams: undefined }),
  'an algorithm needs its type': () => C({ pubKeyCredParams: [{ alg: -7 }] }),
  'get needs a challenge': () => navigator.credentials.get({ publicKey: {} }),
  'a descriptor needs its ID': () => G({ allowCredentials: [{ type: 'public-key' }] }),
  'a descriptor’s ID is no string': () => G({ allowCredentials: [{ type: 'public-key', id: 'AQID' }] }),
  'publicKey: null is an empty dictionary': () => navigator.credentials.create({ publicKey: null }),
  'publicKey: undefined is no WebAuthn request': () => navigator.credentials.create({ publicKey: undefined }),
  'a call without options is the browser’s': () => navigator.credentials.get(),
  'a number is no dictionary': () => navigator.credentials.create(7),
  'a string is no dictionary': () => C({ authenticatorSelection: 'platform' }),
  'null stands for an optional dictionary': () => ending(C({ authenticatorSelection: null, extensions: null })),
  'null is no list': () => C({ excludeCredentials: null }),
  'a string is no list': () => C({ hints: 'client-device' }),
  'an array-like is no list': () => C({ pubKeyCredParams: { length: 1, 0: { type: 'public-key', alg: -7 } } }),
  'a Set is a list': () => ending(C({ pubKeyCredParams: new Set([{ type: 'public-key', alg: -7 }]) })),
  'a generator is a list': () => ending(C({ pubKeyCredParams: [{ type: 'public-key', alg: -7 }].values() })),
  'inherited members count': () => ending(navigator.credentials.create(Object.create({ publicKey: Object.create(creation()) }))),
  'frozen options are accepted': () => ending(navigator.credentials.create(Object.freeze({ publicKey: Object.freeze(creation()) }))),
  'unknown members are ignored, even circular ones': () => {
    const circular = { big: 1n };
    circular.self = circular;
    return ending(C({ circular, rp: { name: 'a', icon: circular }, extensions: { circular, prf: { circular } } }));
  },
  'names are converted to strings': () => ending(C({ user: { id: bytes(1), name: 7, displayName: null } })),
  'a name may hold NUL': () => ending(C({ user: user('a\0b', 'id') })),
  'a symbol is no name': () => C({ rp: { name: Symbol('name') } }),
  'an algorithm wraps around as a long': () => ending(C({ pubKeyCredParams: [{ type: 'public-key', alg: 2 ** 32 - 7.5 + 1 }] })),
  'a BigInt is no algorithm': () => C({ pubKeyCredParams: [{ type: 'public-key', alg: -7n }] }),
  'odd timeouts are converted': async () => [await ending(C({ timeout: '60000' })), await ending(C({ timeout: -1 }))],
  'unknown values of string enumerations are ignored': () =>
    ending(
      C({
        attestation: 'x',
        hints: ['x'],
        authenticatorSelection: { authenticatorAttachment: 'x', residentKey: 'x', userVerification: 'x' },
      }),
    ),
  'an unknown mediation is refused': () => G({}, { mediation: 'x' }),
  'null is no signal': () => C({}, { signal: null }),
  'an imitation is no signal': () => C({}, { signal: { aborted: false, addEventListener() {} } }),
  'a getter’s exception is the rejection': () =>
    navigator.credentials.get({
      get publicKey() {
        throw new RangeError('mine');
      },
    }),
  'each member is read once, in WebIDL’s order': async () => {
    const reads = [];
    const spy = (object, prefix) =>
      new Proxy(object, {
        get(target, name) {
          if (name in target) reads.push(prefix + name);
          return ['rp', 'user', 'publicKey'].includes(name) ? spy(target[name], `${name}.`) : target[name];
        },
      });
    const publicKey = creation({ timeout: 60_000, attestation: 'none', rp: { id: location.hostname, name: 'a' } });
    await navigator.credentials.create(spy({ publicKey, mediation: 'optional' }, ''));
    return reads;
  },
  'bad options reject and do not throw': () => navigator.credentials.create({ publicKey: 1 }).catch(() => 'rejected'),
  'a wrong receiver rejects': () => navigator.credentials.create.call({}, { publicKey: creation() }),
  'the method works through the prototype': () =>
    ending(CredentialsContainer.prototype.create.call(navigator.credentials, { publicKey: creation() })),

  'a user ID may have 64 bytes': () => ending(C({ user: user('a', 'x'.repeat(64)) })),
  'a user ID may not have 65 bytes': () => C({ user: user('a', 'x'.repeat(65)) }),
  'only unknown credential types are not supported': () => C({ pubKeyCredParams: [{ type: 'x', alg: -7 }] }),
  'ES256 is found among other algorithms': () =>
    ending(C({ pubKeyCredParams: [{ type: 'x', alg: 1 }, { type: 'public-key', alg: -999 }, { type: 'public-key', alg: -7 }] })),
  'more than 64 descriptors are refused': () => G({ allowCredentials: Array(65).fill({ type: 'public-key', id: bytes(1) }) }),
  'a page’s toJSON on the prototypes changes nothing': () => {
    Array.prototype.toJSON = Object.prototype.toJSON = () => 'broken';
    return ending(C());
  },
  'a page’s own Promise, JSON, clock and base64 change nothing': () => {
    window.Promise = window.btoa = window.atob = JSON.parse = Date.now = window.CustomEvent = undefined;
    return ending(C());
  },
  'a page that rewrites itself with document.open still works': () => {
    document.open();
    document.write('<p>New');
    document.close();
    return ending(C());
  },
};
