"""Name the Postgres right that a role lacks, with the statement that would give it.

The server may word its errors in any language. So only names are taken from an error, and the catalogue does the rest.
"""

import re
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from ..schemas.errors import StoreFault

_CHANGES_OF_ROWS = ("INSERT", "UPDATE", "DELETE", "TRUNCATE")
_CHANGES_OF_SCHEMA = ("CREATE", "ALTER", "DROP", "GRANT")
_RELATIONS = """
    SELECT c.oid, relname, rolname, rolsuper, pg_has_role(relowner, 'USAGE')
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace JOIN pg_roles r ON r.oid = relowner
    WHERE nspname = %s AND relkind IN ('r', 'v') AND relname = ANY(%s)
"""
_PREPARER = postgresql.dialect(paramstyle="named").identifier_preparer


class _Relation(NamedTuple):
    """A table or a view."""

    oid: int
    name: str
    owner: str
    owner_is_superuser: bool
    # Whether the current role is its owner, or a member of its owner.
    is_owned: bool


def quoted(*names: str) -> str:
    """Write a name, or a schema's and a table's, as SQL needs it."""
    return ".".join(map(_PREPARER.quote, names))


def current_role(connection: sa.Connection) -> str:
    return connection.exec_driver_sql("SELECT current_user").scalar_one()


def describe_missing_right(role: str, right: str, kind: str, name: str) -> str:
    """Say that a role lacks a right on an object, whose `kind` is a word such as "table" and whose `name` is quoted."""
    return (
        f"The role {role} lacks the right {right} on the {kind} {name}. "
        f"Ask the database's administrator to run: GRANT {right} ON {kind.upper()} {name} TO {quoted(role)};"
    )


def _find_relations(connection: sa.Connection, schema: str, names: list[str]) -> list[_Relation]:
    return [_Relation(*row) for row in connection.exec_driver_sql(_RELATIONS, (schema, names))]


def _describe_ownership(role: str, schema: str, relation: _Relation, purpose: str) -> str:
    text = (
        f"The role {role} does not own {quoted(schema, relation.name)}, and only its owner, {relation.owner}, "
        f"can {purpose}. Run this command once as {relation.owner}"
    )
    if relation.owner_is_superuser:  # a member of that role could do anything on the server
        return f"{text}."
    return f"{text}, or ask the database's administrator to run: GRANT {quoted(relation.owner)} TO {quoted(role)};"


def require_ownership(connection: sa.Connection, schema: str, name: str, *, purpose: str) -> None:
    """Refuse unless the current role owns a table or a view. `purpose` is a phrase such as "upgrade the store"."""
    for relation in _find_relations(connection, schema, [name]):
        if not relation.is_owned:
            raise StoreFault(_describe_ownership(current_role(connection), schema, relation, purpose))


def _missing_right_to_rows(connection: sa.Connection, relation: _Relation, verb: str) -> str | None:
    # A change may also read its table. A failed COPY comes without its SQL, so it may have selected or inserted.
    needed = [verb, "SELECT"] if verb in _CHANGES_OF_ROWS else ["SELECT"]
    if not verb:
        needed.append("INSERT")
    query = "SELECT has_table_privilege(%s::oid, %s)"
    for right in needed:
        if not connection.exec_driver_sql(query, (relation.oid, right)).scalar():
            return right
    return None


def explain_refusal(connection: sa.Connection, schema: str, message: str, statement: str) -> str | None:
    """Say which right the current role lacks, given the server's message and the statement that it refused.

    Return None if the right is not one on the store's schema or tables.
    """
    role = current_role(connection)
    verb = next(iter(statement.upper().split()), "")
    schema_rights = ["USAGE", "CREATE"] if verb == "CREATE" else ["USAGE"]
    for right in schema_rights:
        if not connection.exec_driver_sql("SELECT has_schema_privilege(%s, %s)", (schema, right)).scalar():
            return describe_missing_right(role, right, "schema", quoted(schema))

    for relation in _find_relations(connection, schema, re.findall(r"\w+", message, re.ASCII)):
        if verb in _CHANGES_OF_SCHEMA and not relation.is_owned:
            return _describe_ownership(role, schema, relation, "change it")
        right = _missing_right_to_rows(connection, relation, verb)
        if right:
            caution = "The store's tables are only for a role that may see figures under embargo."
            return f"{caution} {describe_missing_right(role, right, 'table', quoted(schema, relation.name))}"
    return None
