"""Open the database, keep its format current, and give out transactions."""

import getpass
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote

import sqlalchemy as sa
from sqlalchemy import event, exc

from ..schemas.errors import InputError
from . import tables
from .failures import explain_failure

# The latest migration.
FORMAT = "0007"
SQLITE_FILE = "tabua.sqlite"
_WRITE_LOCK = 7_482_001  # any number that no other program on the database uses for an advisory lock


def now() -> datetime:
    return datetime.now(UTC)


def user() -> str:
    try:
        return os.environ.get("TABUA_USER") or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"


def database_url(folder: Path) -> sa.URL:
    """Give TABUA_DATABASE_URL, or else the workspace's SQLite file."""
    text = os.environ.get("TABUA_DATABASE_URL")
    if not text:
        return sa.URL.create("sqlite", database=str(folder.resolve() / SQLITE_FILE))
    try:
        url = sa.make_url(text)
    except (exc.ArgumentError, ValueError):
        url = None
    # An @ in the password would put the rest of it in the host's name, and from there into messages.
    if url is None or "@" in f"{url.host}{url.database}" or url.get_backend_name() not in ("postgresql", "postgres"):
        raise InputError(
            "TABUA_DATABASE_URL is not a Postgres address. Write it as postgresql://USER:PASSWORD@HOST:5432/DATABASE, "
            "with any @ or / in the password written as %40 or %2F."
        )
    return url.set(drivername="postgresql+psycopg")


def _prepare_sqlite(connection: Any, _: Any) -> None:
    connection.isolation_level = None  # transactions are begun below, so that they cover changes of schema too
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA cache_size = -64000")  # in kB
    connection.execute("PRAGMA journal_size_limit = 64000000")  # a large ingest would leave a log as large


def _prepare_postgres(connection: Any, _: Any) -> None:
    """Whatever the server's defaults are: a writer must see what was committed while it waited for its turn."""
    connection.execute("SET default_transaction_isolation = 'read committed'")
    connection.execute("SET DateStyle = 'ISO, YMD'")
    connection.execute("SET extra_float_digits = 3")
    connection.commit()


class Store:
    def __init__(self, url: sa.URL) -> None:
        self.url = url
        self._turn = threading.RLock()  # threads that wait here wake at once, where SQLite would have them sleep
        self.is_sqlite = url.get_backend_name() == "sqlite"
        postgres = {"connect_timeout": 10, "client_encoding": "utf8", "prepare_threshold": None}
        arguments = {"timeout": 600} if self.is_sqlite else postgres
        self.engine = sa.create_engine(
            url, connect_args=arguments, hide_parameters=True, pool_pre_ping=not self.is_sqlite, max_overflow=-1
        )
        event.listen(self.engine, "connect", _prepare_sqlite if self.is_sqlite else _prepare_postgres, insert=True)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle a store as its address, so that a worker process opens connections of its own."""
        return Store, (self.url,)

    def __str__(self) -> str:
        if self.is_sqlite:
            return f"SQLite, {self.url.database}"
        return f"Postgres, {self.url.database} on {self.url.host or 'this machine'}:{self.url.port or 5432}"

    def _without_password(self, text: str) -> str:
        for secret in filter(None, (self.url.password, self.url.query.get("password"), os.environ.get("PGPASSWORD"))):
            text = text.replace(str(secret), "***").replace(quote(str(secret), safe=""), "***")
        return text

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except (exc.DBAPIError, self.engine.dialect.loaded_dbapi.Error) as error:
            cause = self._without_password(str(getattr(error, "orig", error)).strip().partition("\n")[0])
            raise explain_failure(getattr(error, "orig", error), f"The store ({self}) failed: {cause}.") from None

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """Give one transaction. Writers take turns, so what it reads stays true until it commits."""
        with self._turn, self.read() as connection:
            lock = "BEGIN IMMEDIATE" if self.is_sqlite else f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})"
            connection.exec_driver_sql(lock)
            yield connection
            connection.commit()

    def format(self) -> str | None:
        with self.read() as connection:
            if not sa.inspect(connection).has_table("alembic_version"):
                return None
            return connection.scalar(sa.text("SELECT version_num FROM alembic_version"))

    def migrate(self, target: str = FORMAT) -> None:
        """Bring the store to a format, in one transaction."""
        if self.format() == target:
            return
        from alembic import command, config, util  # slow to import, and seldom needed

        with self.write() as connection:
            settings = config.Config(attributes={"connection": connection})
            settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
            try:
                command.upgrade(settings, target)
            except util.CommandError:
                raise InputError("The store's format is newer than this version of tabua. Upgrade tabua.") from None
        if self.is_sqlite:
            with self.read() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")  # readers then never wait for a writer

    def close(self) -> None:
        self.engine.dispose()


def next_id(connection: sa.Connection, table: sa.Table) -> int:
    return (connection.scalar(sa.select(sa.func.max(table.c.id))) or 0) + 1


def record(connection: sa.Connection, action: str, subject: str, reason: str = "") -> None:
    """Add to the log, in the transaction that does the deed."""
    if original := connection.get_execution_options().get("copy_of"):
        raise InputError(f"{original} is read-only, so it can be audited but not changed. Nothing was stored.")
    entry = {"at": now(), "who": user(), "action": action, "subject": subject, "reason": reason}
    connection.execute(tables.log.insert().values(id=next_id(connection, tables.log), **entry))


def read_log(store: Store) -> list[dict[str, Any]]:
    with store.read() as connection:
        return [dict(row) for row in connection.execute(tables.log.select().order_by(tables.log.c.id)).mappings()]


def number_of(identifier: str | int, noun: str) -> int:
    """Read run-3, or just 3."""
    digits = str(identifier).removeprefix(f"{noun}-")
    if not (digits.isascii() and digits.isdigit() and len(digits) < 10):
        raise InputError(f'"{identifier}" does not name a {noun}. Write it as {noun}-3; `tabua log` lists them.')
    return int(digits)
