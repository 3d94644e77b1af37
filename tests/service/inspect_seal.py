"""usage: inspect_seal.py cms|ots FILE. Prints what asn1crypto and the OpenTimestamps library read in it."""
import hashlib
import json
import sys

from asn1crypto import cms, core
from opentimestamps.core.notary import BitcoinBlockHeaderAttestation, PendingAttestation
from opentimestamps.core.serialize import BytesDeserializationContext
from opentimestamps.core.timestamp import DetachedTimestampFile

FREESIGN = "1.3.6.1.4.1.65834.1."


def read_proof(data):
    proof = DetachedTimestampFile.deserialize(BytesDeserializationContext(data))
    found = [attestation for _, attestation in proof.timestamp.all_attestations()]
    return {
        "digest": proof.file_digest.hex(),
        "pending": sorted(it.uri for it in found if isinstance(it, PendingAttestation)),
        "blocks": [it.height for it in found if isinstance(it, BitcoinBlockHeaderAttestation)],
    }


def read_seal(data):
    (signer,) = cms.ContentInfo.load(data, strict=True)["content"]["signer_infos"]
    signed, unsigned = (
        {it["type"].dotted: it["values"][0].dump() for it in signer[name] or []}
        for name in ("signed_attrs", "unsigned_attrs")
    )
    return {
        "evidence": json.loads(core.OctetString.load(signed[FREESIGN + "2"]).native),
        "signed_sha256": hashlib.sha256(signer["signed_attrs"].untag().dump()).hexdigest(),
        "signature": signer["signature"].native.hex(),
        "token": unsigned.get("1.2.840.113549.1.9.16.2.14", b"").hex(),
        "proofs": [
            read_proof(core.OctetString.load(unsigned[FREESIGN + arc]).native) for arc in "15" if FREESIGN + arc in unsigned
        ],
    }


with open(sys.argv[2], "rb") as file:
    print(json.dumps({"cms": read_seal, "ots": read_proof}[sys.argv[1]](file.read())))
