"""Open the database, keep its format up to date, and provide connections and transactions."""

import logging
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

from ..schemas.errors import InputError, StoreFault
from .failures import explain_failure

# The revision of the latest migration.
FORMAT = "0017"
SQLITE_FILE = "tabua.sqlite"
# The key of the Postgres advisory lock that writers wait for. Any number will do that no other program uses.
_WRITE_LOCK_KEY = 7_482_001
# A writer waits this many seconds for another, which may be storing a large file.
_SQLITE_ARGUMENTS = {"timeout": 600}
# Prepared statements are turned off, because connection poolers do not always keep them.
_POSTGRES_ARGUMENTS = {"connect_timeout": 10, "client_encoding": "utf8", "prepare_threshold": None}

# If the server stops just as a connection is returned, the pool would log a traceback. It drops that connection anyway,
# and the next query reports the outage in plain words.
logging.getLogger("sqlalchemy.pool").setLevel(logging.CRITICAL)


def now() -> datetime:
    """Return the time in UTC, as it is recorded in the store and compared with embargoes."""
    return datetime.now(UTC)


def _parse_postgres_url(text: str) -> sa.URL | None:
    try:
        url = sa.make_url(text)
    except (exc.ArgumentError, ValueError):
        return None
    # An unescaped @ in the password would put the rest of it in the host's name, and from there into messages.
    if "@" in f"{url.host}{url.database}" or url.get_backend_name() not in ("postgresql", "postgres"):
        return None
    return url.set(drivername="postgresql+psycopg")


def database_url(folder: Path) -> sa.URL:
    """Return the address in TABUA_DATABASE_URL, or else that of the SQLite file in a workspace's folder."""
    text = os.environ.get("TABUA_DATABASE_URL")
    if not text:
        return sa.URL.create("sqlite", database=str(folder.resolve() / SQLITE_FILE))
    url = _parse_postgres_url(text)
    if url is None:
        raise InputError(
            "TABUA_DATABASE_URL is not a Postgres address. Write it as postgresql://USER:PASSWORD@HOST:5432/DATABASE, "
            "with any @ or / in the password written as %40 or %2F."
        )
    return url


def _configure_sqlite(connection: Any, _: Any) -> None:
    # `Store.write` begins transactions itself, so that they cover changes of schema too.
    connection.isolation_level = None
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA cache_size = -64000")  # a negative size is in kB
    connection.execute("PRAGMA journal_size_limit = 64000000")  # or else a large ingest leaves an equally large log


def _configure_postgres(connection: Any, _: Any) -> None:
    # Whatever the server's defaults are, a writer must see what was committed while it waited for the lock.
    connection.execute("SET default_transaction_isolation = 'read committed'")
    connection.execute("SET DateStyle = 'ISO, YMD'")
    connection.execute("SET extra_float_digits = 3")  # floats are then returned exactly
    connection.commit()


class Store:
    """A SQLite or Postgres database. Use `read` for queries, and `write` for a transaction that changes it."""

    def __init__(self, url: sa.URL) -> None:
        self.url = url
        self.is_sqlite = url.get_backend_name() == "sqlite"
        # Threads of this process queue here and wake at once. Waiting in SQLite, they would sleep between attempts.
        self._write_lock = threading.Lock()
        # While a thread is within `write`, its attribute `connection` is that transaction's.
        self._transaction = threading.local()
        self.engine = sa.create_engine(
            url,
            connect_args=_SQLITE_ARGUMENTS if self.is_sqlite else _POSTGRES_ARGUMENTS,
            hide_parameters=True,
            pool_pre_ping=not self.is_sqlite,
            max_overflow=-1,
        )
        event.listen(self.engine, "connect", _configure_sqlite if self.is_sqlite else _configure_postgres, insert=True)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle a store as its address, so that a worker process opens connections of its own."""
        return Store, (self.url,)

    def __str__(self) -> str:
        if self.is_sqlite:
            return f"SQLite, {self.url.database}"
        return f"Postgres, {self.url.database} on {self.url.host or 'this machine'}:{self.url.port or 5432}"

    def _hide_password(self, text: str) -> str:
        for password in (self.url.password, self.url.query.get("password"), os.environ.get("PGPASSWORD")):
            if password:
                text = text.replace(str(password), "***")
                text = text.replace(quote(str(password), safe=""), "***")
        return text

    def _is_writing(self) -> bool:
        return hasattr(self._transaction, "connection")

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """Provide a connection. The database's errors are raised as tabua's, with advice and with no password.

        Within `write`, it is the connection of that transaction, and so sees what has been written so far.
        """
        if self._is_writing():
            yield self._transaction.connection
            return
        try:
            with self.engine.connect() as connection:
                yield connection
        except (exc.DBAPIError, self.engine.dialect.loaded_dbapi.Error) as error:
            driver_error = getattr(error, "orig", error)
            first_line = str(driver_error).strip().partition("\n")[0]
            what_failed = f"The store ({self}) failed: {self._hide_password(first_line)}."
            raise explain_failure(driver_error, what_failed) from None

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """Provide one transaction. Only one writer works at a time, so what it reads stays true until it commits.

        A `write` within another is a part of the outer transaction.
        """
        if self._is_writing():
            yield self._transaction.connection
            return
        take_lock = "BEGIN IMMEDIATE" if self.is_sqlite else f"SELECT pg_advisory_xact_lock({_WRITE_LOCK_KEY})"
        with self._write_lock, self.read() as connection:
            connection.exec_driver_sql(take_lock)
            self._transaction.connection = connection
            try:
                yield connection
            finally:
                del self._transaction.connection
            connection.commit()

    def format(self) -> str | None:
        """Return the revision of the last migration that was applied, or None for an empty database."""
        with self.read() as connection:
            if not sa.inspect(connection).has_table("alembic_version"):
                return None
            revision = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
            if revision is None and sa.inspect(connection).has_table("vintages"):
                raise StoreFault(f"The store ({self}) has lost the row of its table alembic_version. Restore a backup.")
            return revision

    def migrate(self, target: str = FORMAT) -> None:
        """Bring the store up to a format, in one transaction."""
        if self.format() == target:
            return
        from alembic import command, config, util  # slow to import, and seldom needed

        migrations = Path(__file__).with_name("migrations")
        with self.write() as connection:
            settings = config.Config(attributes={"connection": connection})
            settings.set_main_option("script_location", str(migrations).replace("%", "%%"))
            try:
                command.upgrade(settings, target)
            except util.CommandError:
                raise InputError("The store's format is newer than this version of tabua. Upgrade tabua.") from None

    def use_write_ahead_log(self) -> None:
        """Set SQLite up so that readers never wait for a writer. This cannot be done within a transaction."""
        if self.is_sqlite:
            with self.read() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")

    def close(self) -> None:
        """Close the connections."""
        self.engine.dispose()
