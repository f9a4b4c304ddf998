"""Open the database, keep its format up to date, and provide connections and transactions."""

import getpass
import logging
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote

import sqlalchemy as sa
from sqlalchemy import event, exc

from ..schemas.errors import InputError, StoreFault, TabuaError
from .failures import explain_failure, is_refused_connection, is_refused_statement
from .postgres_schema import MARKING_TABLES, find_store_schema, own_schema_advice
from .rights import describe_missing_right, explain_refusal, quoted, require_ownership

# The revision of the latest migration.
FORMAT = "0017"
SQLITE_FILE = "tabua.sqlite"
_NEWER_FORMAT = "The store's format is newer than this version of tabua. Upgrade tabua."
# The key of the Postgres advisory lock that writers wait for. Any number will do that no other program uses.
_WRITE_LOCK_KEY = 7_482_001
# A writer waits this many seconds for another, which may be storing a large file.
_SQLITE_ARGUMENTS = {"timeout": 600}
# Prepared statements are turned off, because connection poolers do not always keep them.
_POSTGRES_ARGUMENTS = {"connect_timeout": 10, "client_encoding": "utf8", "prepare_threshold": None}
# A pooler may give each transaction another session of the server, and give that session to another program afterwards.
# So these last for one transaction. They make dates and floats come back exactly, whatever the server's defaults are.
_POSTGRES_SETTINGS = """
    SELECT set_config('search_path', %s, true), set_config('DateStyle', 'ISO, YMD', true),
        set_config('extra_float_digits', '3', true)
"""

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


class Store:
    """A SQLite or Postgres database. Use `read` for queries, and `write` for a transaction that changes it."""

    def __init__(self, url: sa.URL) -> None:
        self.url = url
        self.is_sqlite = url.get_backend_name() == "sqlite"
        # Threads of this process queue here and wake at once. Waiting in SQLite, they would sleep between attempts.
        self._write_lock = threading.Lock()
        # While a thread is within `write`, its attribute `connection` is that transaction's.
        self._transaction = threading.local()
        # On Postgres, the schema that holds the store. It is found by the first transaction.
        self._schema = ""
        self.engine = sa.create_engine(
            url,
            connect_args=_SQLITE_ARGUMENTS if self.is_sqlite else _POSTGRES_ARGUMENTS,
            # A writer must see what was committed while it waited for the lock. The driver says so in every BEGIN.
            isolation_level=None if self.is_sqlite else "READ COMMITTED",
            hide_parameters=True,
            pool_pre_ping=not self.is_sqlite,
            max_overflow=-1,
        )
        if self.is_sqlite:
            event.listen(self.engine, "connect", _configure_sqlite, insert=True)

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

    def _begin_on_postgres(self, connection: sa.Connection) -> None:
        """Begin a transaction that sees the store's schema, and no other application's tables."""
        if not self._schema:
            self._schema = find_store_schema(connection)
        connection.exec_driver_sql(_POSTGRES_SETTINGS, (quoted(self._schema),))

    def _name_missing_right(self, driver_error: BaseException, statement: str) -> str | None:
        """Say which right the role lacks, if that is why Postgres has refused something."""
        if is_refused_connection(driver_error):
            role = self.url.username or os.environ.get("PGUSER") or getpass.getuser()
            database = self.url.database or os.environ.get("PGDATABASE") or role
            return describe_missing_right(role, "CONNECT", "database", quoted(database))
        if self._schema and is_refused_statement(driver_error):
            with suppress(exc.DBAPIError), self.engine.connect() as connection:
                return explain_refusal(connection, self._schema, str(driver_error).partition("\n")[0], statement)
        return None

    def _explain(self, error: Exception) -> TabuaError:
        """Return the error to raise for one of SQLAlchemy's or of the driver's."""
        driver_error = getattr(error, "orig", error)
        missing_right = self._name_missing_right(driver_error, getattr(error, "statement", None) or "")
        if missing_right:
            return StoreFault(f"The store ({self}) refused the request. Nothing is half stored. {missing_right}")
        first_line = str(driver_error).strip().partition("\n")[0]
        return explain_failure(driver_error, f"The store ({self}) failed: {self._hide_password(first_line)}.")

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
                if not self.is_sqlite:
                    self._begin_on_postgres(connection)
                yield connection
        except (exc.DBAPIError, self.engine.dialect.loaded_dbapi.Error) as error:
            raise self._explain(error) from None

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
        """Return the revision of the last migration that was applied, or None if there is no store yet.

        Every application that uses Alembic keeps its revision in a table of the same name. Another's is refused.
        """
        with self.read() as connection:
            names = set(sa.inspect(connection).get_table_names())
            has_version_table = "alembic_version" in names
            if names.isdisjoint(MARKING_TABLES):
                if not has_version_table:
                    return None
                advice = "Move that file out of the workspace." if self.is_sqlite else own_schema_advice(connection)
                raise InputError(
                    f"The place for the store ({self}) has another application's table alembic_version, and tabua "
                    f"needs a table of that name for itself. Nothing was changed. {advice}"
                )
            query = sa.text("SELECT version_num FROM alembic_version")
            revisions = connection.scalars(query).all() if has_version_table else []
        if not revisions:
            raise StoreFault(f"The store ({self}) has lost the row of its table alembic_version. Restore a backup.")
        if len(revisions) > 1 or not re.fullmatch(r"\d{4}", revisions[0]):
            raise StoreFault(
                f"Another application has written to the table alembic_version of the store ({self}), which now holds "
                f"{' and '.join(revisions)}. Move that application elsewhere, and restore the table from a backup."
            )
        return revisions[0]

    def require_ownership(self, name: str, *, purpose: str) -> None:
        """On Postgres, refuse unless this role owns a table or view. `purpose` is a phrase such as "grant it"."""
        if not self.is_sqlite:
            with self.read() as connection:
                require_ownership(connection, self._schema, name, purpose=purpose)

    def migrate(self, target: str = FORMAT) -> None:
        """Bring the store up to a format, in one transaction."""
        current = self.format()
        if current == target:
            return
        if current and current > FORMAT:
            raise InputError(_NEWER_FORMAT)
        # Another role might be able to add a table, but the store's owner could not then use it.
        self.require_ownership("alembic_version", purpose="upgrade the store")
        from alembic import command, config, util  # slow to import, and seldom needed

        migrations = Path(__file__).with_name("migrations")
        with self.write() as connection:
            settings = config.Config(attributes={"connection": connection})
            settings.set_main_option("script_location", str(migrations).replace("%", "%%"))
            try:
                command.upgrade(settings, target)
            except util.CommandError:
                raise InputError(_NEWER_FORMAT) from None

    def use_write_ahead_log(self) -> None:
        """Set SQLite up so that readers never wait for a writer. This cannot be done within a transaction."""
        if self.is_sqlite:
            with self.read() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")

    def close(self) -> None:
        """Close the connections."""
        self.engine.dispose()
