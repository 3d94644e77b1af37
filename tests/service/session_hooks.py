"""Gives schemathesis an envelope and a valid session signature, so that its bodies reach the handlers."""
import base64
import datetime
import functools
import json
import os
import secrets

import requests
import schemathesis
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils

KEY = ec.generate_private_key(ec.SECP256R1())


def encode(*numbers):
    return base64.urlsafe_b64encode(b"".join(n.to_bytes(32, "big") for n in numbers)).decode().rstrip("=")


@functools.cache
def envelope_for(operation):
    point = KEY.public_key().public_numbers()
    jwk = {"kty": "EC", "crv": "P-256", "x": encode(point.x), "y": encode(point.y)}
    body = {"document_sha256": secrets.token_hex(32), "session_pubkey_jwk": jwk}
    return requests.post(os.environ["SIGND_ADDRESS"] + "/api/envelopes", json=body, timeout=60).json()["envelope_id"]


@schemathesis.hook
def before_call(context, case, kwargs):
    action = case.operation.definition.raw.get("x-session-action")
    if action is None:
        if "envelope_id" in (case.path_parameters or {}) and len(str(case.path_parameters)) % 2:
            case.path_parameters["envelope_id"] = os.environ["SIGND_ENVELOPE"]
        return
    envelope = case.path_parameters["envelope_id"] = envelope_for(case.operation.label)
    now = datetime.datetime.now(datetime.timezone.utc).isoformat()
    message = {"action": action, "envelope_id": envelope, "nonce": secrets.token_hex(16), "timestamp": now}
    signature = KEY.sign(json.dumps(message, separators=(",", ":")).encode(), ec.ECDSA(hashes.SHA256()))
    message["signature"] = encode(*utils.decode_dss_signature(signature))
    case.headers.update({f"x-fsig-session-{name}": value for name, value in message.items() if name != "envelope_id"})
