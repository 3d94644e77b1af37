"""pyHanko, signxml and cryptography as the tests' peer: one JSON call a line on stdin, one answer a line on stdout."""

import json
import logging
import sys
import traceback
from datetime import datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from lxml import etree
from pyhanko.keys import load_cert_from_pemder, load_private_key_from_pemder
from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign import fields, signers, timestamps, validation
from pyhanko_certvalidator import ValidationContext
from signxml.xades import XAdESSigner

logging.disable(logging.CRITICAL)


def context(root):
    return ValidationContext(trust_roots=[load_cert_from_pemder(root)], allow_fetching=False)


def validate(path, root):
    with open(path, "rb") as file:
        reader = PdfFileReader(file, strict=False)
        if reader.encrypted:
            reader.decrypt("")
        return [verdict(signature, root) for signature in reader.embedded_regular_signatures]


def verdict(signature, root):
    status = validation.validate_pdf_signature(signature, context(root), context(root))
    stamp = status.timestamp_validity
    return {
        "field": signature.field_name,
        "intact": status.intact,
        "valid": status.valid,
        "trusted": status.trusted,
        "docmdp_ok": status.docmdp_ok,
        "coverage": status.coverage.name,
        "timestamped": bool(stamp and stamp.intact and stamp.valid and stamp.trusted),
        "reason": signature.sig_object["/Reason"] if "/Reason" in signature.sig_object else None,
        "subfilter": signature.sig_object["/SubFilter"],
        "attributes": [attribute["type"].native for attribute in signature.signer_info["signed_attrs"]],
    }


def stamper(tsa):
    return timestamps.DummyTimeStamper(
        load_cert_from_pemder(tsa["cert"]),
        load_private_key_from_pemder(tsa["key"], None),
        fixed_dt=tsa.get("time") and datetime.fromisoformat(tsa["time"]),
        override_md=tsa.get("hash"),
    )


def lock_of(lock):
    return lock and fields.FieldMDPSpec(fields.FieldMDPAction[lock["action"]], lock.get("fields"))


def sign(path, out, key, chain, field="Peer", box=None, lock=None, fill=None, tsa=None, **options):
    """Options: hash, pss, pades, certify (1 to 3), lock_level (1 to 3), and archive (the root, for PAdES B-LTA)."""
    signer = signers.SimpleSigner.load(key["key"], key["cert"], chain, prefer_pss=options.get("pss", False))
    certify, level, archive = (options.get(name) for name in ("certify", "lock_level", "archive"))
    meta = signers.PdfSignatureMetadata(
        field_name=field,
        md_algorithm=options.get("hash"),
        subfilter=fields.SigSeedSubFilter.PADES if options.get("pades") or archive else None,
        certify=bool(certify),
        docmdp_permissions=fields.MDPPerm(certify or level or 2),
        embed_validation_info=bool(archive),
        use_pades_lta=bool(archive),
        validation_context=archive and context(archive),
    )
    spec = fields.SigFieldSpec(
        field, box=box, field_mdp_spec=lock_of(lock), doc_mdp_update_value=level and fields.MDPPerm(level)
    )
    with open(path, "rb") as file, open(out, "wb") as output:
        writer = IncrementalPdfFileWriter(file, strict=False)
        for name, value in (fill or {}).items():
            target = next(it for it in writer.root["/AcroForm"]["/Fields"] if it.get_object()["/T"] == name)
            target.get_object()["/V"] = generic.TextStringObject(value)
            writer.mark_update(target)
        pdf_signer = signers.PdfSigner(meta, signer, timestamper=tsa and stamper(tsa), new_field_spec=spec)
        pdf_signer.sign_pdf(writer, output=output)
    return out


def add_field(path, out, field, box=None, lock=None):
    with open(path, "rb") as file, open(out, "wb") as output:
        writer = IncrementalPdfFileWriter(file)
        fields.append_signature_field(writer, fields.SigFieldSpec(field, box=box, field_mdp_spec=lock_of(lock)))
        writer.write(output)
    return out


def timestamp(path, out, tsa):
    with open(path, "rb") as file, open(out, "wb") as output:
        signers.PdfTimeStamper(stamper(tsa)).timestamp_pdf(IncrementalPdfFileWriter(file), "sha256", output=output)
    return out


def xades(path, out, key, chain):
    certificates = [Path(file).read_text() for file in [key["cert"], *chain]]
    signed = XAdESSigner().sign(etree.parse(path).getroot(), key=Path(key["key"]).read_bytes(), cert=certificates)
    Path(out).write_bytes(etree.tostring(signed))
    return out


def redate(cert, issuer_key, start, end):
    """Issues a certificate again, in place, with other dates: `openssl req` knows only the present."""
    old = x509.load_pem_x509_certificate(Path(cert).read_bytes())
    dates = datetime.fromisoformat(start), datetime.fromisoformat(end)
    builder = x509.CertificateBuilder(old.issuer, old.subject, old.public_key(), old.serial_number, *dates)
    for extension in old.extensions:
        builder = builder.add_extension(extension.value, extension.critical)
    key = serialization.load_pem_private_key(Path(issuer_key).read_bytes(), None)
    Path(cert).write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM))


for line in sys.stdin:
    function, arguments = json.loads(line)
    try:
        answer = {"result": globals()[function](**arguments)}
    except Exception:
        answer = {"error": traceback.format_exc()}
    print(json.dumps(answer), flush=True)
