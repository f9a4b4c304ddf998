"""A real Postgres on loopback, for the tests and the benchmarks."""

import os
import shutil
import socket
import subprocess
import tempfile
from itertools import count
from pathlib import Path

import psycopg

USER, PASSWORD = "tabua", "s3cret-for-tests"


def binaries() -> Path | None:
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), *filter(None, [shutil.which("initdb")])]
    return Path(found[-1]).resolve().parent if found else None


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Postgres:
    def __init__(self) -> None:
        self.folder, self.port, self._numbers = Path(tempfile.mkdtemp(prefix="tabua-postgres-")), free_port(), count()
        # Postgres refuses to run as root.
        self._owner = "nobody" if os.geteuid() == 0 else None
        (self.folder / "password").write_text(PASSWORD)
        if self._owner:
            shutil.chown(self.folder, self._owner)
        self.tool("initdb", "data", "--no-sync", "-U", USER, "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8")
        self.start()

    def tool(self, name: str, *arguments: str) -> None:
        command = [str(Path(binaries() or "", name)), *arguments]
        environment = {"PATH": os.environ["PATH"], "LC_ALL": "C.UTF-8"}
        subprocess.run(command, cwd=self.folder, user=self._owner, env=environment, check=True, capture_output=True)

    def start(self) -> None:
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''"
        self.tool("pg_ctl", "start", "--wait", "-D", "data", "-l", "log", "-o", options)

    def stop(self) -> None:
        self.tool("pg_ctl", "stop", "--wait", "-D", "data", "-m", "immediate")

    def url(self, database: str) -> str:
        return f"postgresql://{USER}:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self, name: str = "", like: str = "template1") -> str:
        name = name or f"store{next(self._numbers)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {like}")
        return self.url(name)

    def close(self) -> None:
        self.stop()
        shutil.rmtree(self.folder)
