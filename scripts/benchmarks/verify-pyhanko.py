"""The peer of verify.js: pyHanko validates each PDF's signatures, in one process and with one validation context."""

import sys

from pyhanko.keys import load_cert_from_pemder
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign.validation import validate_pdf_signature
from pyhanko_certvalidator import ValidationContext

root, *files = sys.argv[1:]
context = ValidationContext(trust_roots=[load_cert_from_pemder(root)], allow_fetching=False)
for name in files:
    with open(name, "rb") as file:
        verdicts = [validate_pdf_signature(it, context).bottom_line for it in PdfFileReader(file).embedded_signatures]
    if verdicts != [True]:
        sys.exit(f"{name} is not verified")
