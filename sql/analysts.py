"""The Postgres role that can read the public views, and nothing else."""

import re

from ..schemas.errors import InputError
from .store import Store, record

VIEWS = (
    "public_releases",
    "current_life_expectancy",
    "current_life_tables",
    "life_expectancy_versions",
    "life_table_versions",
)


def grant_views(store: Store, role: str) -> None:
    """Make the role if it is not there. It cannot log in: people are made members of it."""
    if store.is_sqlite:
        raise InputError("SQLite has no roles, and whoever can read its file can read everything. Use Postgres.")
    if not re.fullmatch(r"[a-z_][a-z0-9_]{0,62}", role):
        raise InputError(f'"{role}" cannot name a role. Use small letters, digits and _, as in tabua_analyst.')
    with store.write() as connection:
        if not connection.exec_driver_sql("SELECT 1 FROM pg_roles WHERE rolname = %s", (role,)).first():
            connection.exec_driver_sql(f'CREATE ROLE "{role}" NOLOGIN')
        connection.exec_driver_sql(f'GRANT SELECT ON {", ".join(VIEWS)} TO "{role}"')
        record(connection, "grant", f"the views, to {role}")
