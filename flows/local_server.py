"""A Prefect server of our own, on loopback, with its files and its log in the workspace.

The server is this module, run as a child process. It ends when its parent does, even if the parent is killed.
"""

import os
import shutil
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

from ..engine.memory import collect_garbage_less_often
from ..schemas.errors import InputError
from ..schemas.file_access import retry_while_in_use
from .ports import require_free_port
from .prefect_folder import make_prefect_folder, prefect_folder
from .telemetry import NO_TELEMETRY

HOST = "127.0.0.1"
# The variables that hold USER:PASSWORD: the login that the server requires, and the one that a client sends.
SERVER_LOGIN = "PREFECT_SERVER_API_AUTH_STRING"
CLIENT_LOGIN = "PREFECT_API_AUTH_STRING"
_STARTUP_SECONDS = 180
# While `tabua serve` is up, this file in the workspace's .prefect folder holds the address of its server.
_ADDRESS_FILE = "serving"
# By default, Prefect saves each state of each task in its own transaction, which takes a core away from a run.
_TASK_STATES_IN_BATCHES = {
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
}


def _is_healthy(port: int) -> bool:
    connection = HTTPConnection(HOST, port, timeout=2)
    try:
        connection.request("GET", "/api/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _free_port(port: int) -> int:
    """Check that a port is free, and return it. For port 0, return any free one."""
    try:
        return require_free_port((HOST, port))
    except OSError as error:
        raise InputError(f"Port {port} cannot be used: {error.strerror}. Choose another with --port.") from None


def _server_environment(home: Path, port: int, *, with_scheduler: bool) -> dict[str, str]:
    """Return the server's variables. It takes none of the user's settings for Prefect or tabua, except its login."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "TABUA_"))}
    environment |= NO_TELEMETRY
    environment |= {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": f"http://{HOST}:{port}/api",
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{HOST}:{port}",
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
        # A command waits for its last event to be saved before it stops the server. The default is five seconds.
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "0.5",
    }
    # A temporary server is stopped as soon as its command ends, so it must not hold back any state of a task.
    if with_scheduler:
        environment |= _TASK_STATES_IN_BATCHES
    if os.environ.get(SERVER_LOGIN):
        environment[SERVER_LOGIN] = os.environ[SERVER_LOGIN]
    return environment


@contextmanager
def _server_process(home: Path, port: int, *, with_scheduler: bool) -> Iterator[bool]:
    """Run the server for as long as the block lasts, and yield whether it came up."""
    environment = _server_environment(home, port, with_scheduler=with_scheduler)
    command = [sys.executable, "-P", "-m", __name__, str(port)]
    if with_scheduler:
        command.append("--scheduler")
    with open(home / "server.log", "wb") as log:
        child = subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True
        )
    try:
        import_module("prefect.flows")  # slow, so it is done while the server starts
        deadline = time.monotonic() + _STARTUP_SECONDS
        while child.poll() is None and time.monotonic() < deadline and not _is_healthy(port):
            time.sleep(0.1)
        yield _is_healthy(port)
    finally:
        child.kill()
        child.communicate()


@contextmanager
def own_server(folder: Path, *, port: int = 0, with_scheduler: bool = False) -> Iterator[str]:
    """Yield the address of a server that lasts as long as the block.

    One `with_scheduler` also serves Prefect's page.
    """
    with ExitStack() as stack:
        home = make_prefect_folder(folder) / "server"
        home.mkdir(exist_ok=True)
        try:
            stack.enter_context(FileLock(home.with_suffix(".lock"), timeout=0))
        except Timeout:  # another command is using that folder, so this one gets its own
            home = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=home.parent, ignore_cleanup_errors=True)))
        port = _free_port(port)
        for attempt in (1, 2):
            with _server_process(home, port, with_scheduler=with_scheduler) as has_started:
                if has_started:
                    yield f"http://{HOST}:{port}/api"
                    return
            if attempt == 1:  # its database may be damaged, and holds nothing that an audit needs
                retry_while_in_use(shutil.rmtree, home)
                home.mkdir()
        raise InputError(f"Prefect's server did not start. See {home / 'server.log'}, or use --direct.")


@contextmanager
def announced(folder: Path, address: str) -> Iterator[None]:
    """Tell the workspace's other commands which server `serve` uses, for as long as the block and this process last."""
    address_file = make_prefect_folder(folder) / _ADDRESS_FILE
    try:
        lock = FileLock(address_file.with_suffix(".lock")).acquire(timeout=2)  # a command may be looking at it just now
    except Timeout:
        raise InputError(f"`tabua serve` is already up in {folder}. Stop that one first.") from None
    with lock:
        address_file.write_bytes(address.encode())
        try:
            yield
        finally:
            address_file.unlink(missing_ok=True)


def announced_address(folder: Path) -> str | None:
    """Return the address that a running `serve` has announced, if there is one."""
    address_file = prefect_folder(folder) / _ADDRESS_FILE
    if not address_file.exists():
        return None
    try:
        with FileLock(address_file.with_suffix(".lock"), timeout=0):
            return None  # nobody holds the lock, so the file was left by a `serve` that was killed
    except Timeout:
        return address_file.read_text(encoding="utf-8")
    except OSError:
        return None


def _serve(port: int, *, with_scheduler: bool) -> None:
    def end_with_parent() -> None:
        os.read(0, 1)  # the parent never writes to this pipe, so the call returns only when the parent has gone
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    collect_garbage_less_often()
    import uvicorn
    from prefect.server.api.server import create_app

    uvicorn.run(create_app(ephemeral=not with_scheduler), host=HOST, port=port, log_level="warning")


if __name__ == "__main__":
    _serve(int(sys.argv[1]), with_scheduler="--scheduler" in sys.argv)
