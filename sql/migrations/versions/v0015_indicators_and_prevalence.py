"""Add the rows of a release's indicators, and the prevalence of ill health as a kind of input."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"

_OF_RELEASES = "'Releases and the log cannot be changed. Publish a revision instead.'"
_OF_INPUTS = "'Ingested files and their rows cannot be changed. Ingest a corrected file, or withdraw this one.'"


def _sqlite_triggers(table: str, refusal: str, owner: str) -> list[str]:
    refuse = f"BEGIN SELECT RAISE(ABORT, {refusal}); END"
    is_sealed = f"EXISTS (SELECT 1 FROM {owner}s WHERE id = NEW.{owner})"
    return [
        f"CREATE TRIGGER {table}_update BEFORE UPDATE ON {table} {refuse}",
        f"CREATE TRIGGER {table}_delete BEFORE DELETE ON {table} {refuse}",
        f"CREATE TRIGGER {table}_insert BEFORE INSERT ON {table} WHEN {is_sealed} {refuse}",
    ]


def _postgres_triggers() -> list[str]:
    changes = "BEFORE UPDATE OR DELETE OR TRUNCATE"
    call = "FOR EACH STATEMENT EXECUTE FUNCTION"
    return [
        f"CREATE TRIGGER release_indicators_frozen {changes} ON release_indicators {call} tabua_refuse()",
        "CREATE TRIGGER release_indicators_sealed BEFORE INSERT ON release_indicators "
        "FOR EACH ROW EXECUTE FUNCTION tabua_sealed()",
        f"CREATE TRIGGER prevalence_frozen {changes} ON prevalence {call} tabua_refuse_input()",
        "CREATE TRIGGER prevalence_sealed AFTER INSERT ON prevalence REFERENCING NEW TABLE AS added "
        f"{call} tabua_sealed_input()",
    ]


def _columns(sql_type: type, *names: str) -> list[sa.Column]:
    return [sa.Column(name, sql_type, nullable=False) for name in names]


def upgrade() -> None:
    release = sa.ForeignKey("releases.id", deferrable=True, initially="DEFERRED")
    op.create_table(
        "release_indicators",
        sa.Column("release", sa.Integer, release, nullable=False, index=True),
        *_columns(sa.Text, "indicator"),
        *_columns(sa.Integer, "position"),
        *_columns(sa.Text, "cells"),
    )
    op.create_table(
        "prevalence",
        *_columns(sa.Integer, "vintage"),
        *_columns(sa.Text, "region"),
        *_columns(sa.Integer, "year"),
        *_columns(sa.Text, "sex"),
        *_columns(sa.Integer, "age", "age_end"),
        *_columns(sa.Double, "prevalence", "sample_size"),
        *_columns(sa.Integer, "source_row"),
    )
    op.create_index("ix_prevalence_block", "prevalence", ["vintage", "region", "year"], postgresql_using="brin")

    if op.get_bind().dialect.name == "postgresql":
        statements = _postgres_triggers()
    else:
        statements = _sqlite_triggers("release_indicators", _OF_RELEASES, "release")
        statements += _sqlite_triggers("prevalence", _OF_INPUTS, "vintage")
    for statement in statements:
        op.execute(statement)
