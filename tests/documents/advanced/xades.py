"""Writes XAdES by ETSI EN 319 132-1. xmlsec1 makes each signature, and libxml2 each canonical form for a timestamp."""

import subprocess
from base64 import b64encode
from pathlib import Path

from cades import token
from lxml import etree
from parties import KNOWN, crl, digest, response

DSIG, XADES, XADES_141 = "http://www.w3.org/2000/09/xmldsig#", "http://uri.etsi.org/01903/v1.3.2#", "http://uri.etsi.org/01903/v1.4.1#"
EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#"
SHA256 = '<ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/>'
PREFIXES = f'xmlns:ds="{DSIG}" xmlns:x="{XADES}" xmlns:y="{XADES_141}"'
ORDER = '<Order xmlns="urn:shop"><Head/><Body Id="b"><Sum>100</Sum></Body>HERE</Order>'
ENVELOPED = f'<ds:Transform Algorithm="{DSIG}enveloped-signature"/>'


def xades(out, signer, document=ORDER, steps=(), **options):
    """Each of `steps` is the name of a method of `Signature`, and its arguments."""
    Path(out).write_text(document.replace("HERE", template("s", signer, **options)))
    Signature(out, "s", signer).extend(steps)
    return out


def template(id, signer, uri="", transforms=ENVELOPED, key_info=None, method="2001/04/xmldsig-more#ecdsa-sha256", more=""):
    transforms = transforms and f"<ds:Transforms>{transforms}</ds:Transforms>"
    if key_info is None:
        key_info = f"<ds:X509Data>{element('ds:X509Certificate', KNOWN[signer].der)}</ds:X509Data>"
    return f"""<ds:Signature {PREFIXES} Id="{id}"><ds:SignedInfo>
      <ds:CanonicalizationMethod Algorithm="{EXCLUSIVE}"/><ds:SignatureMethod Algorithm="http://www.w3.org/{method}"/>
      <ds:Reference URI="{uri}">{transforms}{SHA256}<ds:DigestValue/></ds:Reference>
      <ds:Reference URI="#{id}-signed"><ds:Transforms><ds:Transform Algorithm="{EXCLUSIVE}"/></ds:Transforms>{SHA256}<ds:DigestValue/></ds:Reference>
    </ds:SignedInfo><ds:SignatureValue Id="{id}-value"/><ds:KeyInfo>{key_info}</ds:KeyInfo><ds:Object><x:QualifyingProperties Target="#{id}">
      <x:SignedProperties Id="{id}-signed"><x:SignedSignatureProperties><x:SigningTime>2021-01-01T01:00:00+01:00</x:SigningTime>
        <x:SigningCertificateV2><x:Cert><x:CertDigest>{SHA256}{element("ds:DigestValue", digest("sha256", KNOWN[signer].der))}</x:CertDigest></x:Cert></x:SigningCertificateV2>
      </x:SignedSignatureProperties></x:SignedProperties>
      <x:UnsignedProperties><x:UnsignedSignatureProperties/></x:UnsignedProperties></x:QualifyingProperties></ds:Object>{more}</ds:Signature>"""


class Signature:
    """Signs the template with this ID in the file, which each step then changes in place."""

    def __init__(self, path, id, signer):
        self.path, self.id = path, id
        ids = [word for name in ("Body", "SignedProperties", "SignatureValue", "Object") for word in ("--id-attr:Id", name)]
        key = Path(path).with_name(f"{signer}.key")
        command = ["xmlsec1", "--sign", "--privkey-pem", key, *ids, "--node-xpath", f"//*[@Id='{id}']", "--output", path, path]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

    def extend(self, steps):
        for step, *arguments in steps:
            self.tree = etree.parse(self.path)
            [self.element] = self.tree.xpath(f"//*[@Id='{self.id}']")
            self.unsigned = self.element.find(f".//{{{XADES}}}UnsignedSignatureProperties")
            getattr(self, step)(*arguments)

    def add(self, text):
        mark = etree.Comment("HERE")
        self.unsigned.append(mark)
        Path(self.path).write_bytes(etree.tostring(self.tree).replace(b"<!--HERE-->", text.encode()))

    def add_stamp(self, name, authority, year, data, options=None):
        stamp = element("x:EncapsulatedTimeStamp", token(authority, year, data, **options or {}).file())
        self.add(f'<{name}><ds:CanonicalizationMethod Algorithm="{EXCLUSIVE}"/>{stamp}</{name}>')

    def stamp(self, authority, year, options=None):
        self.add_stamp("x:SignatureTimeStamp", authority, year, canonical(self.element[1]), options)

    def references_stamp(self, authority, year):
        self.add_stamp("x:SigAndRefsTimeStamp", authority, year, b"".join(map(canonical, [self.element[1], *self.unsigned])))

    def archive(self, authority, year):
        document = etree.parse(self.path)
        etree.strip_elements(document, f"{{{DSIG}}}Signature", with_tail=False)
        signed = self.element.find(f".//{{{XADES}}}SignedProperties")
        self.add_stamp("y:ArchiveTimeStamp", authority, year, b"".join(map(canonical, [document, signed, *self.element[:3], *self.unsigned])))

    def values(self, names, entries=(), wrapper=None):
        certificates = "".join(element("x:EncapsulatedX509Certificate", KNOWN[name].der) for name in names)
        lists = "".join(element("x:EncapsulatedCRLValue", crl(*rest)) for kind, *rest in entries if kind == "crl")
        responses = "".join(element("x:EncapsulatedOCSPValue", response(*rest)) for kind, *rest in entries if kind == "ocsp")
        text = f"""<x:CertificateValues>{certificates}</x:CertificateValues>
          <x:RevocationValues><x:CRLValues>{lists}</x:CRLValues><x:OCSPValues>{responses}</x:OCSPValues></x:RevocationValues>"""
        self.add(f"<y:{wrapper}>{text}</y:{wrapper}>" if wrapper else text)

    def countersign(self, name, steps=(), options=None):
        id = f"{self.id}-{len(self.unsigned)}"
        options = {"uri": f"#{self.id}-value", "transforms": "", **(options or {})}
        self.add(f"<x:CounterSignature>{template(id, name, **options)}</x:CounterSignature>")
        Signature(self.path, id, name).extend(steps)


def canonical(node):
    return etree.tostring(node, method="c14n", exclusive=True)


def element(name, data):
    return f"<{name}>{b64encode(data).decode()}</{name}>"
