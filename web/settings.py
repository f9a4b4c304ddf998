"""Where the web application listens, the address at which people reach it, and how they prove who they are."""

import os
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import urlsplit

from ..schemas.errors import InputError

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 4300
# A reverse proxy sends the value of TABUA_WEB_PROXY_SECRET in this header. That shows that it set the person's name.
PROXY_SECRET_HEADER = "X-Tabua-Proxy-Secret"
_SHORTEST_PROXY_SECRET = 20


def _checked_url(text: str) -> str:
    """Return an address as a browser would write it: in lower case, with no path and no default port."""
    try:
        parts = urlsplit(text.strip().lower())
        port = parts.port
    except ValueError:
        parts, port = urlsplit(""), None
    has_more = parts.path.strip("/") or parts.query or parts.fragment or parts.username
    if parts.scheme not in ("http", "https") or not parts.hostname or has_more:
        raise InputError(f'TABUA_WEB_URL is "{text}". Write it as https://tables.example.org, with no path.')
    is_default_port = port == {"http": 80, "https": 443}[parts.scheme]
    return f"{parts.scheme}://{parts.netloc.removesuffix(f':{port}') if is_default_port else parts.netloc}"


@dataclass(frozen=True, kw_only=True)
class WebSettings:
    """The settings of one server. They are not in the plan, because every run stores that."""

    host: str = LOOPBACK
    port: int = DEFAULT_PORT
    # The address that people type, if it is not this machine's own.
    url: str = ""
    # The header in which a reverse proxy names the person. If there is one, passwords are not used.
    identity_header: str = ""
    proxy_secret: str = field(default="", repr=False)

    @classmethod
    def from_environment(cls, *, port: int, host: str | None = None) -> Self:
        url = os.environ.get("TABUA_WEB_URL", "")
        settings = cls(
            host=host or os.environ.get("TABUA_WEB_HOST") or LOOPBACK,
            port=port,
            url=_checked_url(url) if url else "",
            identity_header=os.environ.get("TABUA_WEB_IDENTITY_HEADER", ""),
            proxy_secret=os.environ.get("TABUA_WEB_PROXY_SECRET", ""),
        )
        if settings.identity_header and len(settings.proxy_secret) < _SHORTEST_PROXY_SECRET:
            raise InputError(
                "With TABUA_WEB_IDENTITY_HEADER, anyone who could reach this server could claim any name. So also set "
                f"TABUA_WEB_PROXY_SECRET to at least {_SHORTEST_PROXY_SECRET} random characters, and have the proxy "
                f"send them in the header {PROXY_SECRET_HEADER}."
            )
        return settings

    @property
    def address(self) -> str:
        """Return the address to open. It has a name and not a number, because a passkey is tied to a name."""
        return self.url or f"http://localhost:{self.port}"

    @property
    def is_private(self) -> bool:
        """Tell whether passwords stay on this machine, or are encrypted on their way to it."""
        return self.host in (LOOPBACK, "localhost", "::1") or self.url.startswith("https:")

    @property
    def trusted_hosts(self) -> list[str]:
        """Return the names that a request may be for. Another site that pointed its name here would be refused."""
        return ["localhost", LOOPBACK, urlsplit(self.address).hostname or ""]
