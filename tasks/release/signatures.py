"""Sign a run's digest with an OpenSSH key, and check such a signature."""

import base64
import hashlib
from pathlib import Path
from typing import Any, NamedTuple

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, rsa

from ...schemas.errors import InputError

# No key is nearly this long, so a large file that is named by mistake is not read whole.
_MOST_KEY_BYTES = 100_000


class NeedsPassphrase(InputError):
    """The key's passphrase was not given, or one was given for a key that has none."""


class Signature(NamedTuple):
    """A signature in Base64, with the public key that checks it, in OpenSSH's format."""

    public_key: str
    value: str


def _signed_message(run_digest: str) -> bytes:
    """Return the bytes that are signed. Stored signatures depend on them, so they must never change."""
    return f"tabua approval 1\n{run_digest}\n".encode()


def _algorithm_arguments(public_key: object) -> tuple[Any, ...]:
    """Return the arguments that `sign` and `verify` take after the message, for this type of key."""
    if isinstance(public_key, ed25519.Ed25519PublicKey):
        return ()
    if isinstance(public_key, ec.EllipticCurvePublicKey):
        return (ec.ECDSA(hashes.SHA256()),)
    if isinstance(public_key, rsa.RSAPublicKey):
        return padding.PKCS1v15(), hashes.SHA256()
    raise UnsupportedAlgorithm("only Ed25519, ECDSA and RSA keys can sign")


def sign(run_digest: str, key_file: Path, passphrase: str | None = None) -> Signature:
    """Sign a run's digest with the private key in a file."""
    with key_file.open("rb") as file:
        content = file.read(_MOST_KEY_BYTES)
    password = passphrase.encode() if passphrase else None
    try:
        key: Any = serialization.load_ssh_private_key(content, password)
        signature = key.sign(_signed_message(run_digest), *_algorithm_arguments(key.public_key()))
    except TypeError:
        raise NeedsPassphrase(f"{key_file}: give its passphrase if it has one, and none if it has not.") from None
    except (ValueError, UnsupportedAlgorithm):
        raise InputError(
            f"{key_file}: it is not an OpenSSH private key of type Ed25519, ECDSA or RSA, or the passphrase is wrong."
        ) from None
    public_key = key.public_key().public_bytes(serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH)
    return Signature(public_key.decode(), base64.b64encode(signature).decode())


def is_signed(run_digest: str, public_key: str, signature: str) -> bool:
    """Tell whether a signature is that key's, of that run. An empty or malformed one is not."""
    try:
        key: Any = serialization.load_ssh_public_key(public_key.encode())
        key.verify(base64.b64decode(signature), _signed_message(run_digest), *_algorithm_arguments(key))
    except (InvalidSignature, UnsupportedAlgorithm, ValueError):
        return False
    return True


def fingerprint(public_key: str) -> str:
    """Return a key's fingerprint, as `ssh-keygen -l` shows it."""
    key_bytes = base64.b64decode(public_key.split()[1])  # the first word is the type of key
    hashed = base64.b64encode(hashlib.sha256(key_bytes).digest()).decode()
    return f"SHA256:{hashed.rstrip('=')}"
