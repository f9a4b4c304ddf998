"""A Prefect server of our own, on loopback, with its files and its log in the workspace.

It is this module run as a child process, which ends when its parent does, however the parent ends.
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection, HTTPException
from importlib import import_module
from pathlib import Path

from filelock import FileLock, Timeout

from ..schemas.errors import InputError
from . import QUIET

HOST = "127.0.0.1"
# USER:PASSWORD, as the server demands it and as a client gives it.
SERVER_LOGIN, CLIENT_LOGIN = "PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING"
_STARTUP_SECONDS = 180
_NOTICE = "serving"


def _answers(port: int) -> bool:
    connection = HTTPConnection(HOST, port, timeout=2)
    try:
        connection.request("GET", "/api/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _claim(port: int) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise InputError(f"Port {port} cannot be used: {error.strerror}. Choose another with --port.") from None
        return probe.getsockname()[1]


@contextmanager
def _process(home: Path, port: int, *, full: bool) -> Iterator[bool]:
    """Start the server, and tell whether it came up."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "TABUA_"))}
    environment |= QUIET | {"PREFECT_HOME": str(home), "PREFECT_API_URL": f"http://{HOST}:{port}/api"}
    environment["PREFECT_SERVER_CORS_ALLOWED_ORIGINS"] = f"http://{HOST}:{port}"
    if login := os.environ.get(SERVER_LOGIN):
        environment[SERVER_LOGIN] = login
    environment["PREFECT_UI_STATIC_DIRECTORY"] = str(home / "ui")
    command = [sys.executable, "-P", "-m", __name__, str(port), "full" if full else "brief"]
    with open(home / "server.log", "wb") as log:
        child = subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True
        )
    try:
        import_module("prefect.flows")  # slow, so it is done while the server starts
        deadline = time.monotonic() + _STARTUP_SECONDS
        while child.poll() is None and time.monotonic() < deadline and not _answers(port):
            time.sleep(0.1)
        yield _answers(port)
    finally:
        child.kill()
        child.communicate()


@contextmanager
def own_server(folder: Path, *, port: int = 0, full: bool = False) -> Iterator[str]:
    """Give the address of a server that lives as long as the block. A `full` one has the scheduler and the page."""
    with ExitStack() as stack:
        home = folder / ".prefect" / "server"
        home.mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(FileLock(home.with_suffix(".lock"), timeout=0))
        except Timeout:  # another command is using the workspace's server
            home = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=home.parent)))
        port = _claim(port)
        for attempt in (1, 2):
            with _process(home, port, full=full) as started:
                if started:
                    yield f"http://{HOST}:{port}/api"
                    return
            if attempt == 1:  # a kill may have broken its database, which holds nothing that lineage needs
                shutil.rmtree(home)
                home.mkdir()
        raise InputError(f"Prefect's server did not start. See {home / 'server.log'}, or use --direct.")


@contextmanager
def announced(folder: Path, address: str) -> Iterator[None]:
    """Tell the workspace's commands which server `serve` uses. The lock ends with this process, however that ends."""
    notice = folder / ".prefect" / _NOTICE
    notice.parent.mkdir(exist_ok=True)
    try:
        lock = FileLock(notice.with_suffix(".lock")).acquire(timeout=2)  # a command may be looking at it just now
    except Timeout:
        raise InputError(f"`tabua serve` is already up in {folder}. Stop that one first.") from None
    with lock:
        notice.write_text(address, encoding="utf-8")
        try:
            yield
        finally:
            notice.unlink(missing_ok=True)


def served_address(folder: Path) -> str | None:
    notice = folder / ".prefect" / _NOTICE
    if not notice.exists():
        return None
    try:
        with FileLock(notice.with_suffix(".lock"), timeout=0):
            return None  # it was left by a `serve` that was killed
    except Timeout:
        return notice.read_text(encoding="utf-8")
    except OSError:
        return None


def _serve(port: int, *, full: bool) -> None:
    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    import uvicorn
    from prefect.server.api.server import create_app

    uvicorn.run(create_app(ephemeral=not full), host=HOST, port=port, log_level="warning")


if __name__ == "__main__":
    _serve(int(sys.argv[1]), full=sys.argv[2] == "full")
