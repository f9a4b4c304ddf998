"""What a passkey must do for its signature to count. A passkey in software can misbehave, as a browser's would not."""

import hashlib
import json
import re
from dataclasses import replace

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from staff import error_beside
from tabua import Workspace
from tabua.sql.release_events import all_events
from tabua.tasks.release.signatures import is_signed
from webauthn.helpers import bytes_to_base64url, encode_cbor

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

# The flags of WebAuthn's authenticator data.
PRESENT, VERIFIED, HAS_KEY = 0x01, 0x04, 0x40
CREDENTIAL_ID = b"a synthetic passkey"


def options_in(page, attribute):
    return json.loads(re.search(rf"data-{attribute}='(.*?)'", page.text)[1])


class SoftwarePasskey:
    def __init__(self):
        self.key = ec.generate_private_key(ec.SECP256R1())

    def _answer(self, response):
        identifier = bytes_to_base64url(CREDENTIAL_ID)
        encoded = {name: bytes_to_base64url(value) for name, value in response.items()}
        return json.dumps({"id": identifier, "rawId": identifier, "type": "public-key", "response": encoded})

    def _data(self, purpose, options, flags, origin="http://localhost"):
        client = {"type": f"webauthn.{purpose}", "challenge": options["challenge"], "origin": origin}
        authenticator = hashlib.sha256(b"localhost").digest() + bytes([flags, 0, 0, 0, 0])
        return json.dumps(client, separators=(",", ":")).encode(), authenticator

    def create(self, options):
        client, authenticator = self._data("create", options, PRESENT | VERIFIED | HAS_KEY)
        point = self.key.public_key().public_numbers()
        cose_key = encode_cbor({1: 2, 3: -7, -1: 1, -2: point.x.to_bytes(32), -3: point.y.to_bytes(32)})
        authenticator += bytes(16) + len(CREDENTIAL_ID).to_bytes(2) + CREDENTIAL_ID + cose_key
        attestation = encode_cbor({"fmt": "none", "attStmt": {}, "authData": authenticator})
        return self._answer({"clientDataJSON": client, "attestationObject": attestation})

    def sign(self, options, flags=PRESENT | VERIFIED, origin="http://localhost"):
        client, authenticator = self._data("get", options, flags, origin)
        signature = self.key.sign(authenticator + hashlib.sha256(client).digest(), ec.ECDSA(hashes.SHA256()))
        return self._answer({"clientDataJSON": client, "authenticatorData": authenticator, "signature": signature})


@pytest.fixture
def passkey(office, director):
    """The director's passkey, which the plan lists."""
    passkey = SoftwarePasskey()
    answer = passkey.create(options_in(director.get("/account"), "create-passkey"))
    assert "Cannot sign yet" in director.post("/account/passkeys", answer=answer).text
    assert error_beside(director.post("/account/passkeys", answer=answer), "answer")  # it cannot be sent twice
    plan_line = office("users", "list").out.split("director: approver\n")[1].splitlines()[0]
    office.set(f"approval.keys={{{plan_line}}}")
    return passkey


def test_only_a_verified_signature_of_these_runs_counts(office, director, passkey):
    office.run("2016-2018", "--stage", "national")
    page = director.get("/sign-off/run-1,run-2")
    options = options_in(page, "sign")
    for wrong in [
        "",
        "[]",
        SoftwarePasskey().sign(options),
        passkey.sign(options, flags=PRESENT),
        passkey.sign(options, origin="http://elsewhere.invalid"),
        passkey.sign(options_in(director.get("/sign-off/run-1"), "sign")),
    ]:
        assert error_beside(director.decide(page, "approve", answer=wrong), "approve-answer")
    assert not office.sql("SELECT * FROM desk_entries WHERE action = 'approve'")

    assert "has been approved by director" in director.decide(page, "approve", answer=passkey.sign(options)).text
    with Workspace(office.folder) as workspace:
        first, second = [event for event in all_events(workspace.opened.store) if event.action == "approve"]
    assert first.signature == second.signature and is_signed(first) and is_signed(second)
    # The one signature covers these two approvals, and nothing else.
    for forged in ({"run_digest": "0" * 64}, {"commentary_digest": "0" * 64}, {"signed_together": None}):
        assert not is_signed(replace(first, **forged))
