"""Make a passkey, and turn what it signs into an OpenSSH signature.

OpenSSH has a type of key and of signature for WebAuthn, the browser's interface to passkeys. Its files PROTOCOL.u2f
and PROTOCOL.sshsig define them. So the plan lists a passkey like any other key, and `verify` and `ssh-keygen` check
its signatures like any others. The library py_webauthn checks what the browser sends.
"""

import base64
import hashlib
import textwrap
from dataclasses import dataclass
from typing import Any, NamedTuple

import webauthn
from asyncssh.packet import MPInt, String, UInt32
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from webauthn import helpers
from webauthn.helpers import structs
from webauthn.helpers.cose import COSEAlgorithmIdentifier
from webauthn.helpers.exceptions import WebAuthnException

from ...schemas.errors import InputError
from ...sql.accounts import Passkey
from ...tasks.release.signatures import NAMESPACE

# This is the only algorithm for which OpenSSH reads a WebAuthn signature.
_ALGORITHMS = [COSEAlgorithmIdentifier.ECDSA_SHA_256]
_KEY_TYPE = "sk-ecdsa-sha2-nistp256@openssh.com"
_HASH_NAME = "sha512"
# The person must give a PIN, a fingerprint or a face, and not only touch the device.
_VERIFICATION = structs.UserVerificationRequirement.REQUIRED
# WebAuthn's authenticator data begin with 32 bytes that identify the site. One byte of flags and four of a counter
# follow, and then any extensions.
_FLAGS_START = 32
_EXTENSIONS_START = 37
_LINE_LENGTH = 70
# What reading a malformed answer from a browser can raise.
_SIGNS_OF_BAD_ANSWER = (WebAuthnException, ValueError, TypeError, LookupError, AttributeError)


class PasskeyError(InputError):
    """The browser's answer is not one that was asked for, or is not valid."""


class RelyingParty(NamedTuple):
    """The address of the staff's pages, to which a passkey is tied. The name of this class is WebAuthn's term."""

    # As "tables.example.org", and as "https://tables.example.org".
    host: str
    origin: str


def creation_options(party: RelyingParty, *, office: str, name: str, challenge: bytes) -> dict[str, Any]:
    """Return what the browser needs in order to make a passkey."""
    options = webauthn.generate_registration_options(
        rp_id=party.host,
        rp_name=office or "tabua",
        user_name=name,
        challenge=challenge,
        supported_pub_key_algs=_ALGORITHMS,
        authenticator_selection=structs.AuthenticatorSelectionCriteria(user_verification=_VERIFICATION),
    )
    return helpers.options_to_json_dict(options)


def _openssh_public_key(cose_key: bytes, host: str) -> str:
    key: Any = helpers.decoded_public_key_to_cryptography(helpers.decode_credential_public_key(cose_key))
    point = key.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
    packed = String(_KEY_TYPE) + String("nistp256") + String(point) + String(host)
    return f"{_KEY_TYPE} {base64.b64encode(packed).decode()}"


def read_new_passkey(party: RelyingParty, answer: str, *, challenge: bytes) -> Passkey:
    """Check the browser's answer to `creation_options`, which is JSON, and return the passkey's public half."""
    try:
        verified = webauthn.verify_registration_response(
            credential=answer,
            expected_challenge=challenge,
            expected_rp_id=party.host,
            expected_origin=party.origin,
            require_user_verification=True,
            supported_pub_key_algs=_ALGORITHMS,
        )
        public_key = _openssh_public_key(verified.credential_public_key, party.host)
    except _SIGNS_OF_BAD_ANSWER:
        raise PasskeyError("The browser's answer is not a valid new passkey.") from None
    return Passkey(
        credential_id=helpers.bytes_to_base64url(verified.credential_id),
        cose_key=helpers.bytes_to_base64url(verified.credential_public_key),
        public_key=public_key,
    )


def _challenge_for(text: bytes) -> bytes:
    """Return the bytes that `ssh-keygen -Y sign` would hand to a key in order to sign a text."""
    hashed = hashlib.new(_HASH_NAME, text).digest()
    return b"SSHSIG" + String(NAMESPACE) + String("") + String(_HASH_NAME) + String(hashed)


def signing_options(party: RelyingParty, passkey: Passkey, text: bytes) -> dict[str, Any]:
    """Return what the browser needs in order to sign a text with a passkey."""
    credential = structs.PublicKeyCredentialDescriptor(id=helpers.base64url_to_bytes(passkey["credential_id"]))
    options = webauthn.generate_authentication_options(
        rp_id=party.host,
        challenge=_challenge_for(text),
        allow_credentials=[credential],
        user_verification=_VERIFICATION,
    )
    return helpers.options_to_json_dict(options)


def _openssh_signature(public_key: str, origin: str, response: structs.AuthenticatorAssertionResponse) -> str:
    """Lay out a passkey's answer as a .sig file."""
    r, s = decode_dss_signature(response.signature)
    signature = b"".join(
        [
            String(f"webauthn-{_KEY_TYPE}"),
            String(MPInt(r) + MPInt(s)),
            response.authenticator_data[_FLAGS_START:_EXTENSIONS_START],
            String(origin),
            String(response.client_data_json),
            String(response.authenticator_data[_EXTENSIONS_START:]),
        ]
    )
    packed_key = base64.b64decode(public_key.split()[1])
    fields = [packed_key, NAMESPACE, "", _HASH_NAME, signature]
    packed = b"SSHSIG" + UInt32(1) + b"".join(map(String, fields))
    lines = textwrap.wrap(base64.b64encode(packed).decode(), _LINE_LENGTH)
    return "\n".join(["-----BEGIN SSH SIGNATURE-----", *lines, "-----END SSH SIGNATURE-----", ""])


@dataclass(frozen=True)
class PasskeySigner:
    """A passkey that has already signed, in the browser. `answer` is the browser's answer to `signing_options`."""

    party: RelyingParty
    passkey: Passkey
    answer: str

    @property
    def public_key(self) -> str:
        return self.passkey["public_key"]

    def sign(self, text: bytes) -> str:
        """Return the signature in OpenSSH's format. Refuse it unless it is of this very text."""
        try:
            credential = helpers.parse_authentication_credential_json(self.answer)
            webauthn.verify_authentication_response(
                credential=credential,
                expected_challenge=_challenge_for(text),
                expected_rp_id=self.party.host,
                expected_origin=self.party.origin,
                credential_public_key=helpers.base64url_to_bytes(self.passkey["cose_key"]),
                credential_current_sign_count=0,  # passkeys that are synchronised between devices keep no count
                require_user_verification=True,
            )
        except _SIGNS_OF_BAD_ANSWER:
            raise PasskeyError("The passkey's signature is not valid for these runs.") from None
        return _openssh_signature(self.public_key, self.party.origin, credential.response)
