"""Create the two Postgres roles: one that reads only public figures, and one for staff, who also see the work."""

import re

from ..schemas.errors import InputError
from .indicator_views import create_indicator_views
from .log import write_log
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


def grant_views(store: Store, role: str, *, for_staff: bool = False) -> None:
    """Let a role read the views, and create it if necessary. It cannot log in: people are made members of it."""
    if store.is_sqlite:
        raise InputError("SQLite has no roles, and whoever can read its file can read everything. Use Postgres.")
    if not re.fullmatch(r"[a-z_][a-z0-9_]{0,62}", role) or role == "public":
        raise InputError(f'"{role}" cannot name a role. Use small letters, digits and _, as in {PUBLIC_ROLE}.')
    with store.write() as connection:
        exists = connection.exec_driver_sql("SELECT 1 FROM pg_roles WHERE rolname = %s", (role,)).first()
        if not exists:
            connection.exec_driver_sql(f'CREATE ROLE "{role}" NOLOGIN')
        views = [*PUBLIC_VIEWS, *create_indicator_views(connection)]
        if for_staff:
            if role == PUBLIC_ROLE or connection.exec_driver_sql(_HAS_ONLY_PUBLIC_VIEWS, {"role": role}).scalar():
                raise InputError(
                    f"{role} is for public figures, and the staff's views show figures under embargo. "
                    f"Name another role, such as {STAFF_ROLE}."
                )
            views += create_staff_views(connection)
        connection.exec_driver_sql(f'GRANT SELECT ON {", ".join(views)} TO "{role}"')
        which = "the public and the staff's views" if for_staff else "the views"
        write_log(connection, "grant", f"{which}, to {role}")
