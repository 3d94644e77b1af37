// One list of certificates, as CAs send it and as editors and mail programs save it.
import { runOk } from '../support/process.js';

const armored = (label, der) => `-----BEGIN ${label}-----\n${der.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;

/** `issued` is a list from `Authority.issue`. Returns pairs of a form's name and a file's content. */
export async function certificateForms(issued) {
  const ders = issued.map(({ x509 }) => x509.raw);
  const pem = issued.map(({ x509 }) => x509.toString()).join('');
  const files = issued.flatMap(({ cert }) => ['-certfile', cert]);
  const { bytes: pkcs7 } = await runOk('openssl', ['crl2pkcs7', '-nocrl', ...files, '-outform', 'DER']);
  const letter = `0 € to pay, dear Zoë.\n${pem.replaceAll('-----BEGIN', 'subject=CN = x\n$&')}Regards`.replaceAll('\n', '\r\n');
  const utf16 = Buffer.from(`\ufeff${letter}`, 'utf16le');
  return Object.entries({
    'PEM in a letter, with CRLF': letter,
    'PEM with a byte order mark': `\ufeff${pem}`,
    'UTF-16': utf16,
    'big-endian UTF-16': Buffer.from(utf16).swap16(),
    'PEM quoted in a reply': pem.replaceAll(/^/gm, '> '),
    'PEM pasted as one line': pem.replaceAll('\n', ' '),
    'the old PEM label, in reverse order': ders.toReversed().map((der) => armored('X509 CERTIFICATE', der)).join(''),
    'DER joined, with a line break at the end': Buffer.concat([...ders, Buffer.from('\r\n')]),
    'PKCS#7 in DER': pkcs7,
    'PKCS#7 in PEM': armored('PKCS7', pkcs7),
    'PKCS#7 labelled as a certificate': armored('CERTIFICATE', pkcs7),
    'PKCS#7 in bare base64': pkcs7.toString('base64'),
  });
}
