"""Approvals as signatures, with OpenSSH keys."""

import base64
import hashlib
from pathlib import Path
from typing import Any

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, rsa

from ...schemas.errors import InputError


class NeedsPassphrase(InputError):
    pass


def _message(run_digest: str) -> bytes:
    return f"tabua approval 1\n{run_digest}\n".encode()


def _scheme(key: object) -> tuple[Any, ...]:
    """Give what a key's `sign` and `verify` take after the message."""
    if isinstance(key, ed25519.Ed25519PublicKey):
        return ()
    if isinstance(key, ec.EllipticCurvePublicKey):
        return (ec.ECDSA(hashes.SHA256()),)
    if isinstance(key, rsa.RSAPublicKey):
        return padding.PKCS1v15(), hashes.SHA256()
    raise UnsupportedAlgorithm("only Ed25519, ECDSA and RSA keys can sign")


def sign(run_digest: str, key_file: Path, passphrase: str | None = None) -> tuple[str, str]:
    """Give the public key, and its signature."""
    with key_file.open("rb") as file:
        text = file.read(100_000)
    try:
        key: Any = serialization.load_ssh_private_key(text, passphrase.encode() if passphrase else None)
        signature = key.sign(_message(run_digest), *_scheme(key.public_key()))
    except TypeError:
        raise NeedsPassphrase(f"{key_file}: give its passphrase if it has one, and none if it has not.") from None
    except (ValueError, UnsupportedAlgorithm):
        cause = "it is not an OpenSSH private key of type Ed25519, ECDSA or RSA, or the passphrase is wrong."
        raise InputError(f"{key_file}: {cause}") from None
    public = key.public_key().public_bytes(serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH)
    return public.decode(), base64.b64encode(signature).decode()


def is_signed(run_digest: str, public_key: str, signature: str) -> bool:
    try:
        key: Any = serialization.load_ssh_public_key(public_key.encode())
        key.verify(base64.b64decode(signature), _message(run_digest), *_scheme(key))
    except (InvalidSignature, UnsupportedAlgorithm, ValueError):
        return False
    return True


def fingerprint(public_key: str) -> str:
    """As `ssh-keygen -l` shows it."""
    hashed = hashlib.sha256(base64.b64decode(public_key.split()[1])).digest()
    return f"SHA256:{base64.b64encode(hashed).decode().rstrip('=')}"
