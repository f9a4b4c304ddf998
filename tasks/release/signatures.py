"""Sign an approval with an OpenSSH key, and check such a signature.

A signature is in the format of `ssh-keygen -Y sign`, so an auditor can check it without tabua. The library asyncssh
reads and writes that format. It is slow to import, so each function that needs it imports it.

Each approval has a text, which names what is approved by its digests. For one approval, that text is what is signed.
Several approvals that are given together have one signature, which is of a list of their texts' digests.
"""

import base64
import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa

from ...schemas.digests import digest, to_json
from ...schemas.errors import InputError, Refused
from ...sql.release_events import ReleaseEvent

# OpenSSH's name for the purpose of a signature. One that was made for any other purpose is not valid here.
NAMESPACE = "tabua-approval"
# No key is nearly this long, so a large file that is named by mistake is not read whole.
_MOST_KEY_BYTES = 100_000


class NeedsPassphrase(InputError):
    """The key has a passphrase, which was not given."""


class Signer(Protocol):
    """Something that signs approvals: a key from a file, or a passkey."""

    @property
    def public_key(self) -> str:
        """The public half of the key, as the plan lists it."""
        ...

    def sign(self, text: bytes) -> str:
        """Return the signature of a text, in the form of a .sig file."""
        ...


def _join_lines(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def approval_text(approval: ReleaseEvent) -> bytes:
    """Return the text that says what is approved. Stored signatures depend on it, so it must never change."""
    lines = ["tabua approval 2", f"run {approval.run_digest}", f"content {approval.content_digest}"]
    if approval.commentary_digest is not None:
        lines.append(f"commentary {approval.commentary_digest}")
    if approval.rule is not None:
        lines.append(f"new rule {to_json(approval.rule)}")
    return _join_lines(lines)


def signed_text(approval: ReleaseEvent) -> bytes:
    """Return the text that an approval's signature is of. This too must never change."""
    if approval.signed_together is None:
        return approval_text(approval)
    return _join_lines(["tabua approvals 1", *approval.signed_together])


def _linked_together(approvals: list[ReleaseEvent]) -> list[ReleaseEvent]:
    if len(approvals) == 1:
        return approvals
    digests = [digest(approval_text(approval)) for approval in approvals]
    return [replace(approval, signed_together=digests) for approval in approvals]


def text_to_sign(approvals: list[ReleaseEvent]) -> bytes:
    """Return the one text that a person signs in order to give all these approvals."""
    return signed_text(_linked_together(approvals)[0])


class SigningKey:
    """A private key that has been read from a file. `public_key` is its public half, as the plan lists it."""

    def __init__(self, file: Path, passphrase: str | None = None) -> None:
        import asyncssh

        with file.open("rb") as opened:
            content = opened.read(_MOST_KEY_BYTES)
        try:
            self._key = asyncssh.import_private_key(content, passphrase or None)
        except ValueError as error:
            if not passphrase and "Passphrase must be specified" in str(error):
                raise NeedsPassphrase(f"{file}: the key has a passphrase. Give it at a terminal.") from None
            raise InputError(f"{file}: it is not an OpenSSH private key, or the passphrase is wrong.") from None
        self.public_key = f"{self._key.get_algorithm()} {base64.b64encode(self._key.public_data).decode()}"

    def sign(self, text: bytes) -> str:
        """Return the signature of a text, in the form of a .sig file."""
        import asyncssh

        return asyncssh.create_sshsig(self._key, text, namespace=NAMESPACE).decode()


def has_openssh_signature(approval: ReleaseEvent) -> bool:
    """Tell whether an approval is signed in OpenSSH's format, as all are that were signed since store format 0013."""
    return bool(approval.public_key) and approval.content_digest is not None


def _is_valid_openssh_signature(approval: ReleaseEvent) -> bool:
    import asyncssh

    if approval.signed_together is not None and digest(approval_text(approval)) not in approval.signed_together:
        return False
    allowed_signers = f"approver {approval.public_key}".encode()
    signature = approval.signature.encode()
    return asyncssh.validate_sshsig(signed_text(approval), signature, "approver", allowed_signers, namespace=NAMESPACE)


def _is_valid_older_signature(approval: ReleaseEvent) -> bool:
    """Check a signature from before store format 0013, which is of the run's digest alone, in plain Base64."""
    key: Any = serialization.load_ssh_public_key(approval.public_key.encode())
    algorithm: list[Any] = []  # an Ed25519 key needs none
    if isinstance(key, ec.EllipticCurvePublicKey):
        algorithm = [ec.ECDSA(hashes.SHA256())]
    elif isinstance(key, rsa.RSAPublicKey):
        algorithm = [padding.PKCS1v15(), hashes.SHA256()]
    try:
        key.verify(
            base64.b64decode(approval.signature), f"tabua approval 1\n{approval.run_digest}\n".encode(), *algorithm
        )
    except InvalidSignature:
        return False
    # Such a signature can cover neither a new rule nor a commentary.
    return approval.rule is None and approval.commentary_digest is None


def is_signed(approval: ReleaseEvent) -> bool:
    """Tell whether an approval has a valid signature by the key that it names. A malformed one is not valid."""
    if not approval.public_key:
        return False
    try:
        if has_openssh_signature(approval):
            return _is_valid_openssh_signature(approval)
        return _is_valid_older_signature(approval)
    except (UnsupportedAlgorithm, ValueError, TypeError):
        return False


def sign_approvals(approvals: list[ReleaseEvent], signer: Signer) -> list[ReleaseEvent]:
    """Return the approvals with one signature for them all. Refuse a signature that `verify` would not accept."""
    if not approvals:
        return []
    signature = signer.sign(text_to_sign(approvals))
    signed = [replace(each, public_key=signer.public_key, signature=signature) for each in _linked_together(approvals)]
    if not all(map(is_signed, signed)):
        raise Refused("The signature is not valid for these runs, so nothing was approved.")
    return signed


def fingerprint(public_key: str) -> str:
    """Return a key's fingerprint, as `ssh-keygen -l` shows it."""
    key_bytes = base64.b64decode(public_key.split()[1])  # the first word is the type of key
    hashed = base64.b64encode(hashlib.sha256(key_bytes).digest()).decode()
    return f"SHA256:{hashed.rstrip('=')}"
