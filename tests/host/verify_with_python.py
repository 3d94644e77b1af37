"""Judges one registration and its sign-ins with py_webauthn. Reads JSON on stdin, and raises on any fault."""

import json
import sys

from webauthn import base64url_to_bytes, verify_authentication_response, verify_registration_response

job = json.load(sys.stdin)
site = {"expected_rp_id": job["rpId"], "expected_origin": job["origin"], "require_user_verification": True}


def ceremony(step):
    return {"credential": step["credential"], "expected_challenge": base64url_to_bytes(step["challenge"]), **site}


registration = verify_registration_response(**ceremony(job["create"]))
for step in job["gets"]:
    verify_authentication_response(
        credential_public_key=registration.credential_public_key,
        credential_current_sign_count=registration.sign_count,
        **ceremony(step),
    )
json.dump({"format": registration.fmt, "deviceType": registration.credential_device_type}, sys.stdout)
