"""The edges between a run's steps, and triggers that refuse any change to what has been ingested."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_ROWS = (
    "regions",
    "deaths",
    "population",
    "births",
    "monthly_deaths",
    "factors",
    "child_mortality",
    "children",
    "blocks",
)
# Each with its key.
_RECORDS = {"vintages": "id", "files": "sha256", "withdrawals": "vintage"}
_REFUSAL = "'Ingested files and their rows cannot be changed. Ingest a corrected file, or withdraw this one.'"


def upgrade() -> None:
    run = sa.ForeignKey("runs.id", deferrable=True, initially="DEFERRED")
    op.create_table(
        "edges",
        sa.Column("run", sa.Integer, run, primary_key=True, autoincrement=False),
        sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("step", sa.Integer, nullable=False),
        sa.Column("source", sa.Integer),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("input", "output", "kind", "role")),
        *(sa.Column(name, sa.JSON, nullable=False) for name in ("blocks", "regions", "serves")),
        sa.Column("pooled", sa.Boolean, nullable=False),
    )
    for statement in _postgres_guards() if op.get_bind().dialect.name == "postgresql" else _sqlite_guards():
        op.execute(statement)


def _sqlite_guards() -> list[str]:
    refuse = f"BEGIN SELECT RAISE(ABORT, {_REFUSAL}); END"
    guards = [
        f"CREATE TRIGGER {table}_{event} BEFORE {event} ON {table} {refuse}"
        for table in (*_ROWS, *_RECORDS)
        for event in ("update", "delete")
    ]
    # Rows go in before their vintage's own. This also stops INSERT OR REPLACE, which deletes without firing a trigger.
    sealed = dict.fromkeys(_ROWS, "vintages WHERE id = NEW.vintage")
    sealed |= {table: f"{table} WHERE {key} = NEW.{key}" for table, key in _RECORDS.items()}
    for table, where in sealed.items():
        guards.append(
            f"CREATE TRIGGER {table}_insert BEFORE INSERT ON {table} WHEN EXISTS (SELECT 1 FROM {where}) {refuse}"
        )
    return guards


def _postgres_guards() -> list[str]:
    function = "CREATE FUNCTION {}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {} RETURN NULL; END $$"
    refuse = f"RAISE EXCEPTION {_REFUSAL};"
    sealed = (
        f"IF EXISTS (SELECT 1 FROM vintages WHERE id IN (SELECT DISTINCT vintage FROM added)) THEN {refuse} END IF;"
    )
    guards = [function.format("tabua_refuse_input", refuse), function.format("tabua_sealed_input", sealed)]
    for table in (*_ROWS, *_RECORDS):
        events = f"BEFORE UPDATE OR DELETE OR TRUNCATE ON {table}"
        guards.append(
            f"CREATE TRIGGER {table}_frozen {events} FOR EACH STATEMENT EXECUTE FUNCTION tabua_refuse_input()"
        )
    for table in _ROWS:
        event = f"AFTER INSERT ON {table} REFERENCING NEW TABLE AS added"
        guards.append(f"CREATE TRIGGER {table}_sealed {event} FOR EACH STATEMENT EXECUTE FUNCTION tabua_sealed_input()")
    return guards
