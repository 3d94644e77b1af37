"""Writes CAdES by ETSI EN 319 122-1, which none of our peers can do beyond a signature timestamp."""

from pathlib import Path

from asn1crypto import parser
from parties import HASHES, KNOWN, crl, digest, integer, octets, oid, parts, response, sequence, value

DATA, TST_INFO = "1.2.840.113549.1.7.1", "1.2.840.113549.1.9.16.1.4"
PKCS9, SMIME = "1.2.840.113549.1.9.", "1.2.840.113549.1.9.16.2."
ECDSA_SHA256 = "1.2.840.10045.4.3.2"


def cades(out, signer, content="Pay 100", file=None, detached=False, certificates=None, revocation=(), adobe=None, steps=(), **how):
    """Each of `steps` is the name of a method of `Signature`, and its arguments."""
    data = Path(file).read_bytes() if file else content.encode()
    signed = [attribute("1.2.840.113583.1.1.8", stored(adobe, basic=False))] if adobe else []
    signature = Signature(signer, data, signed=signed, detached=detached, certificates=certificates, **how)
    for kind, *arguments in revocation:
        signature.crls.append(crl(*arguments) if kind == "crl" else value(0xA1, oid("1.3.6.1.5.5.7.16.2"), response(*arguments)))
    signature.extend(steps)
    Path(out).write_bytes(signature.file())
    return out


class Signature:
    def __init__(self, name, content, kind=DATA, signed=(), detached=False, certificates=None, **how):
        self.content, self.kind, self.detached = content, kind, detached
        self.certificates = [KNOWN[it].der for it in ([name] if certificates is None else certificates)]
        self.crls, self.unsigned = [], []
        self.make_fields = lambda: signer_fields(KNOWN[name], content, kind, signed, **how)
        self.sign_again()

    def sign_again(self):
        self.fields = self.make_fields()
        self.value = parser.parse(self.fields[-1])[4]

    def extend(self, steps):
        for step, *arguments in steps:
            getattr(self, step)(*arguments)
        return self

    def stamp(self, authority, year, options=None):
        self.unsigned.append(attribute(SMIME + "14", token(authority, year, self.value, **options or {}).file()))

    def certificate_values(self, names):
        self.unsigned.append(attribute(SMIME + "23", sequence(*(KNOWN[name].der for name in names))))

    def revocation_values(self, entries):
        self.unsigned.append(attribute(SMIME + "24", stored(entries, basic=True)))

    def references_stamp(self, authority, year):
        self.unsigned.append(attribute(SMIME + "21", sequence()))
        data = self.value + b"".join(b"".join(parts(it)) for it in self.unsigned)
        self.unsigned.append(attribute(SMIME + "25", token(authority, year, data).file()))

    def archive_v2(self, authority, year, with_header=True):
        unsigned = value(0xA1, *self.unsigned) if with_header else b"".join(self.unsigned)
        data = [self.encapsulated(), self.content if self.detached else b"", *self.sets(), *self.fields, unsigned]
        self.unsigned.append(attribute(SMIME + "48", token(authority, year, b"".join(data)).file()))

    def archive_v3(self, authority, year, index_version=3, hash="sha256"):
        unsigned = self.unsigned if index_version < 3 else [parts(it)[0] + parts(parts(it)[1])[0] for it in self.unsigned]
        lists = [sequence(*(octets(digest(hash, it)) for it in items)) for items in (self.certificates, self.crls, unsigned)]
        index = sequence(algorithm(HASHES[hash][1]) if index_version > 1 else b"", *lists)
        stamp = token(authority, year, b"".join([oid(self.kind), digest("sha256", self.content), *self.fields, index]))
        stamp.unsigned.append(attribute({1: "0.4.0.1733.2.5", 2: "0.4.0.19122.1.4", 3: "0.4.0.19122.1.5"}[index_version], index))
        self.unsigned.append(attribute("0.4.0.1733.2.4", stamp.file()))

    def countersign(self, name, steps=(), options=None):
        options = {"kind": None, **(options or {})}
        counter = Signature(name, options.pop("over", "").encode() or self.value, **options).extend(steps)
        self.certificates += counter.certificates
        self.unsigned.append(attribute(PKCS9 + "6", counter.signer_info()))

    def repeat(self, position, times):
        self.unsigned += [self.unsigned[position]] * times

    def remove(self, position):
        del self.unsigned[position]

    def signer_info(self):
        return sequence(*self.fields, value(0xA1, *self.unsigned) if self.unsigned else b"")

    def encapsulated(self):
        return sequence(oid(self.kind or DATA), b"" if self.detached else value(0xA0, octets(self.content)))

    def sets(self):
        return [value(tag, *items) for tag, items in ((0xA0, self.certificates), (0xA1, self.crls)) if items]

    def file(self):
        signed = sequence(integer(3), value(0x31, self.fields[2]), self.encapsulated(), *self.sets(), value(0x31, self.signer_info()))
        return sequence(oid("1.2.840.113549.1.7.2"), value(0xA0, signed))


def signer_fields(party, content, kind, signed, scheme=ECDSA_SHA256, hash="sha256", hash_oid=None, attributes=True, **how):
    signed = [
        *([attribute(PKCS9 + "3", oid(kind))] if kind else []),
        attribute(PKCS9 + "4", octets(digest(hash, content))),
        attribute(SMIME + "47", sequence(sequence(sequence(octets(digest("sha256", party.der)))))),
        *signed,
    ]
    parameters = b""
    if "salt" in how:
        mask = algorithm(HASHES[how.get("mask", hash)][1])
        fields = algorithm(HASHES[hash][1]), sequence(oid("1.2.840.113549.1.1.8"), mask), integer(how["salt"]), integer(1)
        parameters = sequence(*(value(0xA0 + number, field) for number, field in enumerate(fields)))
    return [
        integer(1),
        sequence(party.certificate.issuer.public_bytes(), integer(party.certificate.serial_number)),
        algorithm(hash_oid or HASHES[hash][1]),
        value(0xA0, *sorted(signed)) if attributes else b"",
        sequence(oid(scheme), parameters),
        octets(party.sign(value(0x31, *sorted(signed)) if attributes else content, hash, **how)),
    ]


def token(authority, year, data, imprint="sha256", other_data=False, steps=(), **options):
    hashed = sequence(algorithm(HASHES[imprint][1]), octets(digest(imprint, b"other" if other_data else data)))
    info = sequence(integer(1), oid("1.2.3.4"), hashed, integer(year), value(0x18, b"%d0101000000Z" % year))
    return Signature(authority, info, TST_INFO, **options).extend(steps)


def stored(entries, basic):
    """RevocationValues, or Adobe's RevocationInfoArchival, which holds whole responses."""
    lists = [crl(*arguments) for kind, *arguments in entries if kind == "crl"]
    responses = [response(*arguments) for kind, *arguments in entries if kind == "ocsp"]
    if basic:
        responses = [parser.parse(parts(parts(parts(it)[1])[0])[1])[4] for it in responses]
    return sequence(*(value(tag, sequence(*items)) for tag, items in ((0xA0, lists), (0xA1, responses)) if items))


def attribute(kind, content):
    return sequence(oid(kind), value(0x31, content))


def algorithm(dotted):
    return sequence(oid(dotted))
