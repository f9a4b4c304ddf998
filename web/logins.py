"""Remember who is logged in. A cookie holds only a random token, so logging out really ends a login."""

import secrets
import threading
from typing import NamedTuple

from cachetools import TTLCache

from ..sql.accounts import Account

# A login ends after this long with no request.
_IDLE_SECONDS = 8 * 3600
_MOST_LOGINS = 10_000


class _Login(NamedTuple):
    name: str
    # A login ends when its password is changed.
    password_hash: str


class Logins:
    """The logins of one server. They all end when it stops."""

    def __init__(self) -> None:
        self._by_token: TTLCache[str, _Login] = TTLCache(_MOST_LOGINS, _IDLE_SECONDS)
        self._lock = threading.Lock()

    def begin(self, account: Account) -> str:
        """Log someone in, and return the token for their cookie."""
        token = secrets.token_urlsafe()
        with self._lock:
            self._by_token[token] = _Login(account.name, account.password_hash)
        return token

    def account_for(self, token: str, accounts: dict[str, Account]) -> Account | None:
        """Return the account that a token is logged in to, as it is now."""
        with self._lock:
            login = self._by_token.get(token)
            account = accounts.get(login.name) if login else None
            if not login or not account or account.password_hash != login.password_hash:
                return None
            self._by_token[token] = login  # this starts the idle time again
            return account

    def end(self, token: str) -> None:
        with self._lock:
            self._by_token.pop(token, None)
