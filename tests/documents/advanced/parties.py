"""Keys and certificates of any kind and date, and the revocation data that their issuers make."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from asn1crypto import core, parser, pem
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, mldsa, padding, rsa, utils
from cryptography.x509 import ocsp

DER = serialization.Encoding.DER
NIST = "2.16.840.1.101.3.4."
HASHES = {
    "md5": (hashes.MD5(), "1.2.840.113549.2.5"),
    "sha1": (hashes.SHA1(), "1.3.14.3.2.26"),
    "sha224": (hashes.SHA224(), NIST + "2.4"),
    "sha256": (hashes.SHA256(), NIST + "2.1"),
    "sha384": (hashes.SHA384(), NIST + "2.2"),
    "sha512": (hashes.SHA512(), NIST + "2.3"),
    "sha3-224": (hashes.SHA3_224(), NIST + "2.7"),
    "sha3-256": (hashes.SHA3_256(), NIST + "2.8"),
    "sha3-384": (hashes.SHA3_384(), NIST + "2.9"),
    "sha3-512": (hashes.SHA3_512(), NIST + "2.10"),
    "shake128": (hashes.SHAKE128(32), NIST + "2.11"),
    "shake256": (hashes.SHAKE256(64), NIST + "2.12"),
}
PURE = {
    "ed25519": ed25519.Ed25519PrivateKey,
    "ed448": ed448.Ed448PrivateKey,
    "ml-dsa-44": mldsa.MLDSA44PrivateKey,
    "ml-dsa-65": mldsa.MLDSA65PrivateKey,
    "ml-dsa-87": mldsa.MLDSA87PrivateKey,
}
KNOWN = {}


@dataclass
class Party:
    key: object
    certificate: x509.Certificate
    der: bytes
    issuer: str

    def sign(self, message, hash="sha256", plain=False, salt=None, mask=None, bare_info=False):
        function = HASHES[hash][0]
        if isinstance(self.key, rsa.RSAPrivateKey):
            if bare_info:
                info = sequence(sequence(oid(HASHES[hash][1])), octets(digest(hash, message)))
                return self.key.sign(info, padding.PKCS1v15(), utils.NoDigestInfo())
            scheme = padding.PKCS1v15() if salt is None else padding.PSS(padding.MGF1(HASHES[mask or hash][0]), salt)
            return self.key.sign(message, scheme, function)
        if not isinstance(self.key, ec.EllipticCurvePrivateKey):
            return self.key.sign(message)
        # ECDSA signs any digest of the right length.
        alike = {20: hashes.SHA1, 28: hashes.SHA224, 32: hashes.SHA256, 48: hashes.SHA384, 64: hashes.SHA512}
        signature = self.key.sign(digest(hash, message), ec.ECDSA(utils.Prehashed(alike[function.digest_size]())))
        size = (self.key.curve.key_size + 7) // 8
        return b"".join(half.to_bytes(size) for half in utils.decode_dss_signature(signature)) if plain else signature


def party(folder, name, kind="SECP256R1", issuer="Root", role="signer", years=(2020, 2099), key_of=None, parameters=None):
    """Returns the paths of the certificate and key. `parameters` is the hex of another AlgorithmIdentifier for the key."""
    key = KNOWN[key_of].key if key_of else generate(kind)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    issuer_key, issuer_name = (key, subject) if issuer == name else (KNOWN[issuer].key, KNOWN[issuer].certificate.subject)
    builder = x509.CertificateBuilder(issuer_name, subject, key.public_key(), x509.random_serial_number(), *map(in_year, years))
    builder = builder.add_extension(x509.BasicConstraints(role == "ca", None), True)
    if role == "time":
        builder = builder.add_extension(x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.TIME_STAMPING]), True)
    certificate = builder.sign(issuer_key, None if isinstance(issuer_key, tuple(PURE.values())) else hashes.SHA256())
    der = certificate.public_bytes(DER)
    if parameters:
        signed, algorithm, _ = parts(der)
        fields = parts(signed)
        fields[6] = sequence(bytes.fromhex(parameters), parts(fields[6])[1])
        der = sequence(sequence(*fields), algorithm, value(3, b"\0", KNOWN[issuer].sign(sequence(*fields))))
    KNOWN[name] = Party(key, certificate, der, issuer)
    paths = {"cert": f"{folder}/{name}.pem", "key": f"{folder}/{name}.key"}
    Path(paths["cert"]).write_bytes(pem.armor("CERTIFICATE", der))
    private = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    Path(paths["key"]).write_bytes(private)
    return paths


def generate(kind):
    if kind.startswith("rsa"):
        return rsa.generate_private_key(65537, int(kind[3:]))
    return PURE[kind].generate() if kind in PURE else ec.generate_private_key(getattr(ec, kind)())


def crl(name, revoked=None, year=2022):
    """The list of `name`'s issuer. `revoked` is the year in which `name` was."""
    subject = KNOWN[name]
    builder = x509.CertificateRevocationListBuilder(subject.certificate.issuer, in_year(year), in_year(2099))
    if revoked:
        builder = builder.add_revoked_certificate(x509.RevokedCertificateBuilder(subject.certificate.serial_number, in_year(revoked)).build())
    return builder.sign(KNOWN[subject.issuer].key, hashes.SHA256()).public_bytes(DER)


def response(name, revoked=None, year=2022):
    subject, issuer = KNOWN[name], KNOWN[KNOWN[name].issuer]
    status = ocsp.OCSPCertStatus.REVOKED if revoked else ocsp.OCSPCertStatus.GOOD
    dates = in_year(year), in_year(2099), revoked and in_year(revoked)
    builder = ocsp.OCSPResponseBuilder().add_response(subject.certificate, issuer.certificate, hashes.SHA1(), status, *dates, None)
    builder = builder.responder_id(ocsp.OCSPResponderEncoding.NAME, issuer.certificate)
    return builder.sign(issuer.key, hashes.SHA256()).public_bytes(DER)


def in_year(year):
    return datetime(year, 1, 1, tzinfo=UTC)


def digest(hash, data):
    return hashes.Hash.hash(HASHES[hash][0], data)


def value(tag, *pieces):
    return parser.emit(tag >> 6, tag >> 5 & 1, tag & 31, b"".join(pieces))


def sequence(*pieces):
    return value(0x30, *pieces)


def octets(data):
    return value(4, data)


def oid(dotted):
    return core.ObjectIdentifier(dotted).dump()


def integer(number):
    return core.Integer(number).dump()


def parts(der):
    """The values inside a constructed one."""
    rest, found = parser.parse(der)[4], []
    while rest:
        found.append(rest[: parser.peek(rest)])
        rest = rest[len(found[-1]) :]
    return found
