"""Create the Postgres role for analysts, which can read the views of public figures and nothing else."""

import re

from ..schemas.errors import InputError
from .log import write_log
from .store import Store

VIEWS = (
    "public_releases",
    "current_life_expectancy",
    "current_life_tables",
    "life_expectancy_versions",
    "life_table_versions",
)


def grant_views(store: Store, role: str) -> None:
    """Let a role read the views, and create it if necessary. It cannot log in: people are made members of it."""
    if store.is_sqlite:
        raise InputError("SQLite has no roles, and whoever can read its file can read everything. Use Postgres.")
    if not re.fullmatch(r"[a-z_][a-z0-9_]{0,62}", role):
        raise InputError(f'"{role}" cannot name a role. Use small letters, digits and _, as in tabua_analyst.')
    with store.write() as connection:
        exists = connection.exec_driver_sql("SELECT 1 FROM pg_roles WHERE rolname = %s", (role,)).first()
        if not exists:
            connection.exec_driver_sql(f'CREATE ROLE "{role}" NOLOGIN')
        connection.exec_driver_sql(f'GRANT SELECT ON {", ".join(VIEWS)} TO "{role}"')
        write_log(connection, "grant", f"the views, to {role}")
