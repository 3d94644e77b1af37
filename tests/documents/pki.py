"""CAs with any dates, their lists and their responses, made with cryptography. It is called as peer.py is."""

import asyncio
import hashlib
import json
import logging
import sys
import tempfile
import traceback
from datetime import UTC, datetime
from pathlib import Path

from asn1crypto import cms as asn1_cms
from asn1crypto import crl as asn1_crl
from asn1crypto import ocsp as asn1_ocsp
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from cryptography.x509 import ocsp
from cryptography.x509.oid import AuthorityInformationAccessOID as Access
from cryptography.x509.oid import ExtendedKeyUsageOID as Usage
from pyhanko.keys import load_cert_from_pemder
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign import validation
from pyhanko.sign.validation import ades
from pyhanko.sign.validation.policy_decl import (
    RevinfoOnlineFetchingRule,
    RevocationInfoGatheringSpec,
    SignatureValidationSpec,
)
from pyhanko_certvalidator.context import CertValidationPolicySpec
from pyhanko_certvalidator.policy_decl import REQUIRE_REVINFO, CertRevTrustPolicy
from pyhanko_certvalidator.registry import SimpleTrustManager

logging.disable(logging.CRITICAL)
DER, PEM = serialization.Encoding.DER, serialization.Encoding.PEM
RSA_KEY = rsa.generate_private_key(65537, 2048)
USAGES = {"stamps": Usage.TIME_STAMPING, "responses": Usage.OCSP_SIGNING}


def when(text):
    return text and datetime.fromisoformat(text).replace(tzinfo=UTC)


def save(folder, data):
    with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
        file.write(data)
    return file.name


def certificate_of(party):
    return x509.load_pem_x509_certificate(Path(party["cert"]).read_bytes())


def key_of(party):
    return serialization.load_pem_private_key(Path(party["key"]).read_bytes(), None)


def extensions(role, no_check=False, crl_url=None, ocsp_url=None, issuer_url=None):
    uri = x509.UniformResourceIdentifier
    is_ca = role == "ca"
    yield x509.BasicConstraints(is_ca, None), True
    yield x509.KeyUsage(True, not is_ca, False, False, False, is_ca, is_ca or role == "lists", False, False), True
    if role in USAGES:
        yield x509.ExtendedKeyUsage([USAGES[role]]), True
    if no_check:
        yield x509.OCSPNoCheck(), False
    if crl_url:
        yield x509.CRLDistributionPoints([x509.DistributionPoint([uri(crl_url)], None, None, None)]), False
    places = [(Access.OCSP, ocsp_url), (Access.CA_ISSUERS, issuer_url)]
    if access := [x509.AccessDescription(method, uri(url)) for method, url in places if url]:
        yield x509.AuthorityInformationAccess(access), False


def issue(folder, name, start, end, issuer=None, role="signer", serial=None, same_key=None, **options):
    """Roles: ca, signer, stamps, responses and lists."""
    key = key_of(same_key) if same_key else RSA_KEY if role == "stamps" else ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    issuer_name = certificate_of(issuer).subject if issuer else subject
    serial = serial or x509.random_serial_number()
    builder = x509.CertificateBuilder(issuer_name, subject, key.public_key(), serial, when(start), when(end))
    for extension in extensions(role, **options):
        builder = builder.add_extension(*extension)
    certificate = builder.sign(key_of(issuer) if issuer else key, hashes.SHA256())
    private = key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return {"cert": save(folder, certificate.public_bytes(PEM)), "key": save(folder, private)}


def crl(folder, issuer, start, end, revoked=(), signer=None, only_at=None, critical=None):
    """Each of `revoked` has `party` and `time`, and may have `reason` and `invalid_since`."""
    builder = x509.CertificateRevocationListBuilder(certificate_of(issuer).subject, when(start), when(end))
    for item in revoked:
        entry = x509.RevokedCertificateBuilder(certificate_of(item["party"]).serial_number, when(item["time"]))
        if "reason" in item:
            entry = entry.add_extension(x509.CRLReason(x509.ReasonFlags[item["reason"]]), False)
        if "invalid_since" in item:
            entry = entry.add_extension(x509.InvalidityDate(when(item["invalid_since"])), False)
        builder = builder.add_revoked_certificate(entry.build())
    if only_at:
        place = [x509.UniformResourceIdentifier(only_at)]
        scope = x509.IssuingDistributionPoint(place, None, False, False, None, False, False)
        builder = builder.add_extension(scope, True)
    if critical:
        builder = builder.add_extension(x509.UnrecognizedExtension(x509.ObjectIdentifier(critical), b"\5\0"), True)
    return save(folder, builder.sign(key_of(signer or issuer), hashes.SHA256()).public_bytes(DER))


def with_sha1(folder, path, issuer):
    whole = asn1_crl.CertificateList.load(Path(path).read_bytes())
    whole["signature_algorithm"] = whole["tbs_cert_list"]["signature"] = {"algorithm": "sha1_ecdsa"}
    whole["signature"] = key_of(issuer).sign(whole["tbs_cert_list"].dump(force=True), ec.ECDSA(hashes.SHA1()))
    return save(folder, whole.dump())


def second_key(folder, party, issuer):
    """The other key under which the ECDSA signature on a certificate holds."""
    certificate, curve = certificate_of(party), ec.SECP256R1()
    r, _ = decode_dss_signature(certificate.signature)
    digest = int.from_bytes(hashlib.sha256(certificate.tbs_certificate_bytes).digest())
    number = -key_of(issuer).private_numbers().private_value - 2 * digest * pow(r, -1, curve.group_order)
    key = ec.derive_private_key(number % curve.group_order, curve)
    key.public_key().verify(certificate.signature, certificate.tbs_certificate_bytes, ec.ECDSA(hashes.SHA256()))
    return {"key": save(folder, key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))}


def with_crl(folder, path, crl):
    """A copy of a CMS file with a list in its `crls` field."""
    whole = asn1_cms.ContentInfo.load(Path(path).read_bytes())
    whole["content"]["crls"] = [asn1_crl.CertificateList.load(Path(crl).read_bytes())]
    return save(folder, whole.dump())


def response(folder, party, issuer, start, end=None, signer=None, status="GOOD", time=None, reason=None):
    """It is produced at `start`."""
    responder = certificate_of(signer or issuer)
    about = certificate_of(party), certificate_of(issuer), hashes.SHA1(), ocsp.OCSPCertStatus[status]
    times = when(start), when(end), when(time), reason and x509.ReasonFlags[reason]
    builder = ocsp.OCSPResponseBuilder().add_response(*about, *times).certificates([responder])
    key = key_of(signer or issuer)
    made = builder.responder_id(ocsp.OCSPResponderEncoding.HASH, responder).sign(key, hashes.SHA256())
    whole = asn1_ocsp.OCSPResponse.load(made.public_bytes(DER))
    basic = whole["response_bytes"]["response"].parsed
    basic["tbs_response_data"]["produced_at"] = when(start)
    basic["signature"] = key.sign(basic["tbs_response_data"].dump(force=True), ec.ECDSA(hashes.SHA256()))
    whole["response_bytes"] = {"response_type": "basic_ocsp_response", "response": basic}
    return save(folder, whole.dump())


def store(folder, path, crls=(), responses=(), parties=()):
    """A copy of a PDF with these in its document security store."""
    out = save(folder, Path(path).read_bytes())
    with open(out, "r+b") as file:
        validation.DocumentSecurityStore.add_dss(
            file,
            None,
            certs=[load_cert_from_pemder(party["cert"]) for party in parties],
            crls=[asn1_crl.CertificateList.load(Path(it).read_bytes()) for it in crls],
            ocsps=[asn1_ocsp.OCSPResponse.load(Path(it).read_bytes()) for it in responses],
        )
    return out


def judge(path, root, **_):
    """pyHanko's verdict by ETSI EN 319 102-1, online and with revocation data required."""
    manager = SimpleTrustManager.build(trust_roots=[load_cert_from_pemder(root)])
    spec = SignatureValidationSpec(
        CertValidationPolicySpec(manager, CertRevTrustPolicy(REQUIRE_REVINFO)),
        RevocationInfoGatheringSpec(RevinfoOnlineFetchingRule.ALWAYS_FETCH),
    )
    with open(path, "rb") as file:
        signature = PdfFileReader(file).embedded_regular_signatures[0]
        data = signature.compute_digest()
        return asyncio.run(ades.ades_with_time_validation(signature.signed_data, spec, raw_digest=data)).ades_subindic.name


for line in sys.stdin:
    function, arguments = json.loads(line)
    try:
        answer = {"result": globals()[function](**arguments)}
    except Exception:
        answer = {"error": traceback.format_exc()}
    print(json.dumps(answer), flush=True)
