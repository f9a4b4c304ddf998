"""Check that a port is free before a server takes it.

A server cannot find that out for itself on Windows or macOS, where a second program may be let onto a busy port.
"""

import errno
import os
import socket
from typing import Any

# A local server accepts at once, so this is long enough. If there is none, Windows takes two seconds to say so.
_ANSWER_SECONDS = 0.2


def _busy_error() -> OSError:
    """Return the error in Linux's words. Windows says "Only one usage of each socket address is normally permitted"."""
    return OSError(errno.EADDRINUSE, "Address already in use")


def _bind(family: socket.AddressFamily, address: tuple[Any, ...]) -> int:
    with socket.socket(family) as probe:
        # This lets a server restart while its old connections linger. On Windows it would let it share a busy port.
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(address)
        except OSError as error:
            raise _busy_error() if error.errno == errno.EADDRINUSE else error from None
        return probe.getsockname()[1]


def _answers(family: socket.AddressFamily, address: tuple[Any, ...]) -> bool:
    with socket.socket(family) as probe:
        probe.settimeout(_ANSWER_SECONDS)
        return probe.connect_ex(address) == 0


def require_free_port(address: tuple[Any, ...], family: socket.AddressFamily = socket.AF_INET) -> int:
    """Return the port of a (host, port) address, or raise OSError if it cannot be used. Port 0 means any free one."""
    port = _bind(family, address)
    # Outside Linux, one address can be bound although another program listens on all the machine's addresses.
    if address[1] and _answers(family, address):
        raise _busy_error()
    return port
