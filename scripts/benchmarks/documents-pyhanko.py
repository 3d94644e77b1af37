"""The peer of documents.js: visible PAdES signatures by pyHanko, in one process and one token session."""

import sys
from pathlib import Path

from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.sign import fields, pkcs11, signers
from pyhanko.stamp import TextStampStyle

module, token, pin, key, certificate, label, out, *files = sys.argv[1:]
session = pkcs11.open_pkcs11_session(module, token_criteria=pkcs11.TokenCriteria(label=token), user_pin=pin)
# SoftHSM has no mechanism that hashes and then signs with ECDSA.
signer = pkcs11.PKCS11Signer(
    session, cert_label=certificate, key_label=key, use_raw_mechanism=True, other_certs_to_pull=None
)
pdf_signer = signers.PdfSigner(
    signers.PdfSignatureMetadata(field_name="Signature1", subfilter=fields.SigSeedSubFilter.PADES),
    signer,
    stamp_style=TextStampStyle(stamp_text=f"{label}\nDigitally signed by %(signer)s\n%(ts)s"),
    new_field_spec=fields.SigFieldSpec("Signature1", box=(400, 18, 577, 62)),
)
for name in files:
    with open(name, "rb") as source, open(Path(out, Path(name).name), "w+b") as output:
        pdf_signer.sign_pdf(IncrementalPdfFileWriter(source), output=output)
