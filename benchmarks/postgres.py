"""Run a temporary Postgres server on the loopback interface, for the tests and the benchmarks."""

import os
import shutil
import socket
import subprocess
import tempfile
from itertools import count
from pathlib import Path
from urllib.parse import quote

import psycopg
from psycopg import sql

USER = "tabua"
PASSWORD = "s3cret-for-tests"


def binaries() -> Path | None:
    """Return the folder of Postgres's programs, or None if it is not installed."""
    on_path = shutil.which("initdb")
    if on_path:
        return Path(on_path).resolve().parent
    # Debian keeps the server's programs off the path, in a folder for each version.
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return installed[-1].resolve().parent if installed else None


def free_port() -> int:
    """Return a loopback port on which nothing is listening."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Postgres:
    """A server in a temporary folder. It starts when it is made, and `close` stops and deletes it."""

    def __init__(self, superuser: str = USER) -> None:
        self.superuser = superuser
        self.folder = Path(tempfile.mkdtemp(prefix="tabua-postgres-"))
        self.port = free_port()
        self._database_numbers = count()
        # Postgres refuses to run as root.
        self._system_user = "nobody" if os.geteuid() == 0 else None

        (self.folder / "password").write_text(PASSWORD)
        if self._system_user:
            shutil.chown(self.folder, self._system_user)
        login = ["-U", superuser, "--pwfile=password", "-A", "scram-sha-256"]
        self._run("initdb", "data", "--no-sync", *login, "-E", "UTF8")
        self.start()

    def start(self) -> None:
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''"
        self._run("pg_ctl", "start", "--wait", "-D", "data", "-l", "log", "-o", options)

    def stop(self) -> None:
        """Stop the server abruptly, as a crash would. It can be started again."""
        self._run("pg_ctl", "stop", "--wait", "-D", "data", "-m", "immediate")

    def close(self) -> None:
        self.stop()
        shutil.rmtree(self.folder)

    def url(self, database: str, role: str = "", password: str = PASSWORD) -> str:
        """Return a database's address, for a role or else for the superuser."""
        return f"postgresql://{role or self.superuser}:{quote(password, safe='')}@127.0.0.1:{self.port}/{database}"

    def new_database(self, name: str = "", like: str = "template1") -> str:
        """Create a database as a copy of the one named `like`, and return its address. By default it is empty."""
        name = name or f"store{next(self._database_numbers)}"
        statement = sql.SQL("CREATE DATABASE {} TEMPLATE {}").format(sql.Identifier(name), sql.Identifier(like))
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(statement)
        return self.url(name)

    def _run(self, program: str, *arguments: str) -> None:
        """Run one of Postgres's programs in the server's folder."""
        command = [str(Path(binaries() or "", program)), *arguments]
        environment = {"PATH": os.environ["PATH"], "LC_ALL": "C.UTF-8"}
        subprocess.run(
            command, cwd=self.folder, user=self._system_user, env=environment, check=True, capture_output=True
        )
