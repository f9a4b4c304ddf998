"""Record which runs have been pruned, and let `tabua prune` alone delete steps and their results.

The triggers that guard those tables now allow a deletion while the table `prune_in_progress` has a row. `tabua prune`
adds that row and removes it within one transaction, so no other connection ever sees it.
"""

import sqlalchemy as sa
from alembic import op

revision = "0017"
down_revision = "0016"

_PRUNABLE_TABLES = ("run_steps", "edges", "steps", "frames")
_REFUSAL = "'Runs, their steps and the audit chain cannot be changed. Make a new run instead.'"
_IS_NOT_PRUNING = "NOT EXISTS (SELECT 1 FROM prune_in_progress)"


def _sqlite_triggers() -> list[str]:
    refuse = f"BEGIN SELECT RAISE(ABORT, {_REFUSAL}); END"
    statements = [
        f"CREATE TRIGGER pruned_runs_update BEFORE UPDATE ON pruned_runs {refuse}",
        f"CREATE TRIGGER pruned_runs_delete BEFORE DELETE ON pruned_runs {refuse}",
        # This stops INSERT OR REPLACE, which deletes a row without firing the trigger above.
        "CREATE TRIGGER pruned_runs_insert BEFORE INSERT ON pruned_runs "
        f"WHEN EXISTS (SELECT 1 FROM pruned_runs WHERE run = NEW.run) {refuse}",
    ]
    for table in _PRUNABLE_TABLES:
        statements += [
            f"DROP TRIGGER IF EXISTS {table}_delete",
            f"CREATE TRIGGER {table}_delete BEFORE DELETE ON {table} WHEN {_IS_NOT_PRUNING} {refuse}",
        ]
    return statements


def _postgres_triggers() -> list[str]:
    changes = "BEFORE UPDATE OR DELETE OR TRUNCATE"
    call = "FOR EACH STATEMENT EXECUTE FUNCTION"
    statements = [
        "CREATE FUNCTION tabua_refuse_unless_pruning() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
        f"IF TG_OP <> 'DELETE' OR {_IS_NOT_PRUNING} THEN RAISE EXCEPTION {_REFUSAL}; END IF; RETURN NULL; END $$",
        f"CREATE TRIGGER pruned_runs_frozen {changes} ON pruned_runs {call} tabua_refuse_run()",
    ]
    for table in _PRUNABLE_TABLES:
        statements += [
            f"DROP TRIGGER IF EXISTS {table}_frozen ON {table}",
            f"CREATE TRIGGER {table}_frozen {changes} ON {table} {call} tabua_refuse_unless_pruning()",
        ]
    return statements


def upgrade() -> None:
    run = sa.ForeignKey("runs.id", deferrable=True, initially="DEFERRED")
    op.create_table(
        "pruned_runs",
        sa.Column("run", sa.Integer, run, primary_key=True, autoincrement=False),
        sa.Column("who", sa.Text, nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table("prune_in_progress", sa.Column("who", sa.Text, nullable=False))
    # Without this, each deleted step would make the database search all of `run_steps` for rows that refer to it.
    op.create_index("ix_run_steps_step", "run_steps", ["step"])
    is_postgres = op.get_bind().dialect.name == "postgresql"
    for statement in _postgres_triggers() if is_postgres else _sqlite_triggers():
        op.execute(statement)
