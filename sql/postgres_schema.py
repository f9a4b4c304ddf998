"""Find the schema of a Postgres database that holds the store, or in which a new store belongs."""

import sqlalchemy as sa

from ..schemas.errors import InputError, StoreFault
from .rights import current_role, describe_missing_right, quoted

# A store of any format has these tables, and no other application is likely to.
MARKING_TABLES = ["release_figures", "release_regions"]
# Every role can read the catalogue, even for a schema that it has no right to use.
_SCHEMAS_WITH_A_STORE = """
    SELECT DISTINCT nspname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind = 'r' AND relname = ANY(%s) ORDER BY nspname
"""


def _search_path(connection: sa.Connection) -> str:
    return connection.exec_driver_sql("SHOW search_path").scalar_one()


def _schemas_on_search_path(connection: sa.Connection) -> list[str]:
    """Return the existing schemas that the search path names, in order. Postgres skips any that the role cannot use."""
    existing = set(connection.exec_driver_sql("SELECT nspname FROM pg_namespace").scalars())
    names = []
    for entry in _search_path(connection).split(","):
        entry = entry.strip()
        name = entry.strip('"') if entry.startswith('"') else entry.lower()
        names.append(current_role(connection) if name == "$user" else name)
    return [name for name in names if name in existing]


def _statement_to_set_path(connection: sa.Connection, schema: str) -> str:
    role = quoted(current_role(connection))
    database = quoted(connection.exec_driver_sql("SELECT current_database()").scalar_one())
    return f"ALTER ROLE {role} IN DATABASE {database} SET search_path = {quoted(schema)};"


def own_schema_advice(connection: sa.Connection) -> str:
    """Say how to give a new store a schema to itself."""
    role = current_role(connection)
    create = f"CREATE SCHEMA tabua AUTHORIZATION {quoted(role)};"
    return (
        f"Give tabua a role and a schema of its own. If no other application uses the role {role}, "
        f"ask the database's administrator to run: {create} {_statement_to_set_path(connection, 'tabua')}"
    )


def find_store_schema(connection: sa.Connection) -> str:
    """Return the first schema on the search path that has a store.

    If the database has no store, return the first schema on the path. Refuse a search path that misses the database's
    store, since tabua would otherwise start a second, empty one.
    """
    stores = connection.exec_driver_sql(_SCHEMAS_WITH_A_STORE, (MARKING_TABLES,)).scalars().all()
    usable: list[str] = connection.exec_driver_sql("SELECT current_schemas(false)").scalar_one()
    for schema in usable:
        if schema in stores:
            return schema

    role = current_role(connection)
    candidates = [schema for schema in _schemas_on_search_path(connection) if schema in stores or not stores]
    if candidates and candidates[0] not in usable:
        raise StoreFault(describe_missing_right(role, "USAGE", "schema", quoted(candidates[0])))
    path = f"The search_path of the role {role} is {_search_path(connection) or 'empty'}"
    if stores:
        raise InputError(
            f"{path}, but this database has its tabua store in the schema {' or '.join(stores)}. "
            "No second store was started. For a separate workspace, use another database. "
            "To use that store, take any search_path out of TABUA_DATABASE_URL and PGOPTIONS, "
            f"and run: {_statement_to_set_path(connection, stores[0])}"
        )
    if not usable:
        raise InputError(f"{path}, which names no schema that exists. {own_schema_advice(connection)}")
    return usable[0]
