"""Add the commentary of a release, the staff's accounts, and signatures that cover several approvals."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"

_FROZEN_TABLES = ("commentaries", "accounts")
_REFUSAL = "'A stored commentary or account cannot be changed. Store a new version of it instead.'"


def _sqlite_triggers() -> list[str]:
    refuse = f"BEGIN SELECT RAISE(ABORT, {_REFUSAL}); END"
    statements = []
    for table in _FROZEN_TABLES:
        statements += [
            f"CREATE TRIGGER {table}_update BEFORE UPDATE ON {table} {refuse}",
            f"CREATE TRIGGER {table}_delete BEFORE DELETE ON {table} {refuse}",
            # This stops INSERT OR REPLACE, which deletes a row without firing the trigger above.
            f"CREATE TRIGGER {table}_insert BEFORE INSERT ON {table} "
            f"WHEN EXISTS (SELECT 1 FROM {table} WHERE id = NEW.id) {refuse}",
        ]
    return statements


def _postgres_triggers() -> list[str]:
    function = (
        "CREATE FUNCTION tabua_refuse_version() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$ BEGIN RAISE EXCEPTION {_REFUSAL}; END $$"
    )
    triggers = [
        f"CREATE TRIGGER {table}_frozen BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
        "FOR EACH STATEMENT EXECUTE FUNCTION tabua_refuse_version()"
        for table in _FROZEN_TABLES
    ]
    return [function, *triggers]


def upgrade() -> None:
    op.create_table(
        "commentaries",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("run_digest", sa.Text, nullable=False),
        sa.Column("who", sa.Text, nullable=False),
        sa.Column("texts", sa.JSON, nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table(
        "accounts",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("password_hash", sa.Text, nullable=False),
        sa.Column("roles", sa.JSON, nullable=False),
        sa.Column("passkeys", sa.JSON, nullable=False),
    )
    op.add_column("releases", sa.Column("commentary_digest", sa.Text))
    op.add_column("desk_entries", sa.Column("commentary_digest", sa.Text))
    op.add_column("desk_entries", sa.Column("signed_together", sa.JSON))
    is_postgres = op.get_bind().dialect.name == "postgresql"
    for statement in _postgres_triggers() if is_postgres else _sqlite_triggers():
        op.execute(statement)
