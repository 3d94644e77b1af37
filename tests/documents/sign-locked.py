"""pyHanko signs PDFs that need a password to open. Arguments: KEY CERT ISSUER, then IN PASSWORD OUT for each PDF."""

import sys

from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.sign import signers

key, cert, issuer, *jobs = sys.argv[1:]
signer = signers.SimpleSigner.load(key, cert, [issuer])
for path, password, out in zip(jobs[::3], jobs[1::3], jobs[2::3]):
    with open(path, "rb") as file, open(out, "wb") as output:
        writer = IncrementalPdfFileWriter(file)
        writer.encrypt(password)
        signers.sign_pdf(writer, signers.PdfSignatureMetadata(field_name="Peer"), signer, output=output)
