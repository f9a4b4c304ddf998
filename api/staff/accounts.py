"""Add, change and remove the staff's accounts, and check their passwords."""

import re
import secrets
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from ...schemas.errors import InputError
from ...schemas.messages import did_you_mean, require_choice
from ...sql.accounts import ROLES, Account, Passkey, current_accounts, save_account
from ...sql.store import Store
from ...tasks.release.signatures import fingerprint

SHORTEST_PASSWORD = 12
LONGEST_PASSWORD = 200
LONGEST_NAME = 80
# The log has these names for actions that no person has started.
_RESERVED_NAMES = ("prefect", "prefect-schedule", "unknown")
_HASHER = PasswordHasher()


def random_password() -> str:
    """Return a password of 80 random bits that is easy to copy, such as "3f9a1-07c2e-b81d4-5a60f"."""
    return "-".join(textwrap.wrap(secrets.token_hex(10), 5))


def _hash_password(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(f"A password must have from {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters.")
    return _HASHER.hash(password)


@cache
def _hash_of_nobody() -> str:
    return _HASHER.hash(random_password())


def is_password_of(account: Account | None, password: str) -> bool:
    """Check a password. It takes as long if there is no such account, so that the time does not reveal who has one."""
    stored_hash = account.password_hash if account and account.password_hash else _hash_of_nobody()
    try:
        return _HASHER.verify(stored_hash, password)
    except (VerificationError, InvalidHashError):
        return False


def _checked_roles(roles: Sequence[str]) -> list[str]:
    if not roles:
        raise InputError(f"An account needs a role. Give --role with one of: {', '.join(ROLES)}.")
    for role in roles:
        require_choice(role, ROLES, "a role")
    return [role for role in ROLES if role in roles]


def require_new_name(store: Store, name: str) -> None:
    """Refuse a name that is not fit for the log, or that could be mistaken for someone else's."""
    if not re.fullmatch(r"\w[\w.@\\-]*", name) or len(name) > LONGEST_NAME or name.casefold() in _RESERVED_NAMES:
        raise InputError(
            f'"{name}" cannot name an account. Use the name that the log has for this person, with up to '
            f"{LONGEST_NAME} letters, digits, and the signs . @ - _ and \\."
        )
    for existing in current_accounts(store):
        if existing.casefold() == name.casefold():
            raise InputError(f'There is already an account "{existing}". `tabua users list` shows them all.')


def find_account(store: Store, name: str) -> Account:
    accounts = current_accounts(store)
    if name not in accounts:
        raise InputError(f'There is no account "{name}".{did_you_mean(name, accounts)} `tabua users list` shows them.')
    return accounts[name]


def add_account(store: Store, name: str, roles: Sequence[str], password: str | None) -> Account:
    """Add an account. One with no password can be used only through the office's reverse proxy."""
    password_hash = "" if password is None else _hash_password(password)
    account = Account(name=name, roles=_checked_roles(roles), password_hash=password_hash)
    with store.write():
        require_new_name(store, name)
        save_account(store, account, f"added, as {' and '.join(account.roles)}")
    return account


def set_roles(store: Store, name: str, roles: Sequence[str]) -> Account:
    with store.write():
        account = replace(find_account(store, name), roles=_checked_roles(roles))
        save_account(store, account, f"now {' and '.join(account.roles)}")
    return account


def set_password(store: Store, name: str, password: str) -> None:
    password_hash = _hash_password(password)
    with store.write():
        save_account(store, replace(find_account(store, name), password_hash=password_hash), "new password")


def add_passkey(store: Store, name: str, passkey: Passkey) -> None:
    """Add a passkey to an account. It can sign only once the approval rule lists its key."""
    with store.write():
        account = find_account(store, name)
        change = f"new passkey {fingerprint(passkey['public_key'])}"
        save_account(store, replace(account, passkeys=[*account.passkeys, passkey]), change)


def remove_account(store: Store, name: str) -> None:
    with store.write():
        save_account(store, Account(name=find_account(store, name).name, roles=[]), "removed")
