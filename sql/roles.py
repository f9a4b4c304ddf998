"""Create the two Postgres roles: one that reads only public figures, and one for staff, who also see the work."""

import re
import warnings

import sqlalchemy as sa

from ..schemas.errors import InputError, StoreFault, TabuaWarning
from .indicator_views import create_indicator_views
from .log import write_log
from .rights import current_role, quoted
from .staff_views import create_staff_views
from .store import Store

PUBLIC_ROLE = "tabua_analyst"
STAFF_ROLE = "tabua_staff"
PUBLIC_VIEWS = (
    "public_releases",
    "current_life_expectancy",
    "current_life_tables",
    "life_expectancy_versions",
    "life_table_versions",
)
_HAS_ONLY_PUBLIC_VIEWS = """
    SELECT has_table_privilege(%(role)s, 'public_releases', 'SELECT')
    AND NOT has_table_privilege(%(role)s, 'run_life_tables', 'SELECT')
"""


def _is_true(connection: sa.Connection, expression: str, *values: str) -> bool:
    return bool(connection.exec_driver_sql(f"SELECT {expression}", values).scalar())


def _grant_if_missing(connection: sa.Connection, role: str, right: str, kind: str, name: str) -> str | None:
    """Give a role a right on a schema or a database. If the current role may not, return the statement that would.

    Postgres itself would only warn of that, and the role would be left without the right.
    """
    if _is_true(connection, f"has_{kind}_privilege(%s, %s, %s)", role, name, right):
        return None
    statement = f"GRANT {right} ON {kind.upper()} {quoted(name)} TO {quoted(role)};"
    if not _is_true(connection, f"has_{kind}_privilege(%s, %s)", name, f"{right} WITH GRANT OPTION"):
        return statement
    connection.exec_driver_sql(statement, execution_options={"no_parameters": True})
    return None


def _create_if_missing(connection: sa.Connection, role: str) -> None:
    if _is_true(connection, "count(*) FROM pg_roles WHERE rolname = %s", role):
        return
    statement = f"CREATE ROLE {quoted(role)} NOLOGIN;"
    if not _is_true(connection, "rolcreaterole OR rolsuper FROM pg_roles WHERE rolname = current_user"):
        raise StoreFault(
            f"There is no role {role}, and the role {current_role(connection)} lacks the right CREATEROLE to make it. "
            f"Run this command again once the database's administrator has run: {statement}"
        )
    connection.exec_driver_sql(statement)


def _let_reach_views(connection: sa.Connection, role: str) -> None:
    """Let a role connect to the database, and look into the store's schema."""
    database, schema = connection.exec_driver_sql("SELECT current_database(), current_schema()").one()
    grantor = current_role(connection)
    statement = _grant_if_missing(connection, role, "USAGE", "schema", schema)
    if statement:
        raise StoreFault(
            f"The role {role} lacks the right USAGE on the schema {schema}, and the role {grantor} may not grant that. "
            f"Run this command again once the database's administrator has run: {statement}"
        )
    statement = _grant_if_missing(connection, role, "CONNECT", "database", database)
    if statement:
        message = (
            f"The role {role} lacks the right CONNECT on the database {database}, and the role {grantor} may not grant "
            f"that. Unless its members have that right themselves, ask the database's administrator to run: {statement}"
        )
        warnings.warn(message, TabuaWarning, stacklevel=2)


def grant_views(store: Store, role: str, *, for_staff: bool = False) -> None:
    """Let a role read the views, and create it if necessary. It cannot log in: people are made members of it."""
    if store.is_sqlite:
        raise InputError("SQLite has no roles, and whoever can read its file can read everything. Use Postgres.")
    if not re.fullmatch(r"[a-z_][a-z0-9_]{0,62}", role) or role in ("public", "none") or role.startswith("pg_"):
        raise InputError(f'"{role}" cannot name a role. Use small letters, digits and _, as in {PUBLIC_ROLE}.')
    with store.write() as connection:
        store.require_ownership(PUBLIC_VIEWS[0], purpose="grant it to others")
        _create_if_missing(connection, role)
        views = [*PUBLIC_VIEWS, *create_indicator_views(connection)]
        if for_staff:
            if role == PUBLIC_ROLE or connection.exec_driver_sql(_HAS_ONLY_PUBLIC_VIEWS, {"role": role}).scalar():
                raise InputError(
                    f"{role} is for public figures, and the staff's views show figures under embargo. "
                    f"Name another role, such as {STAFF_ROLE}."
                )
            views += create_staff_views(connection)
        _let_reach_views(connection, role)
        connection.exec_driver_sql(f"GRANT SELECT ON {', '.join(views)} TO {quoted(role)}")
        which = "the public and the staff's views" if for_staff else "the views"
        write_log(connection, "grant", f"{which}, to {role}")
