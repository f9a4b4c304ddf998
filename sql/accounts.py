"""Store the accounts of the staff's web application. A change adds a version, which the audit chain covers."""

import json
from dataclasses import asdict, dataclass, field, replace
from typing import TypedDict

from . import tables
from .audit_chain import Record
from .identifiers import next_id
from .log import write_log
from .store import Store

# The roles. These words are stored.
ANALYST = "analyst"
APPROVER = "approver"
PRESS = "press"
ROLES = (ANALYST, APPROVER, PRESS)


class Passkey(TypedDict):
    """The public half of a passkey."""

    # The browser's identifier of the passkey, and its key in WebAuthn's format. Both are in Base64 for URLs.
    credential_id: str
    cose_key: str
    # The same key in OpenSSH's format, which is how the plan lists it.
    public_key: str


@dataclass(frozen=True, kw_only=True)
class Account:
    """One version of one person's account."""

    id: int = 0
    # This is the name in the log.
    name: str
    # An account that has been removed has no roles.
    roles: list[str]
    # It is empty if the person has no password, and can come in only through the office's reverse proxy.
    password_hash: str = ""
    passkeys: list[Passkey] = field(default_factory=list)

    def has_role(self, *roles: str) -> bool:
        """Tell whether the person has any of these roles."""
        return any(role in self.roles for role in roles)

    def plan_line(self, passkey: Passkey) -> str:
        """Return the line of the plan's `approval.keys` that lets one of the person's passkeys sign."""
        return f'{json.dumps(self.name, ensure_ascii=False)} = "{passkey["public_key"]}"'


def current_accounts(store: Store) -> dict[str, Account]:
    """Return the latest version of each account that has not been removed, by name."""
    query = tables.accounts.select().order_by(tables.accounts.c.id)
    with store.read() as connection:
        latest = {row["name"]: Account(**row) for row in connection.execute(query).mappings()}
    return {name: account for name, account in latest.items() if account.roles}


def save_account(store: Store, account: Account, change: str) -> None:
    """Store a new version of an account. `change` says in the log what is new."""
    with store.write() as connection:
        version = replace(account, id=next_id(connection, tables.accounts))
        connection.execute(tables.accounts.insert(), asdict(version))
        write_log(connection, "account", f"{account.name}: {change}", records=[Record(tables.accounts, version.id)])
