"""A release's standardised rates and decomposition, the shapes of regions, and large files' pages."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_INPUTS = ("boundaries", "pages")
_OF_RELEASES = "'Releases and the log cannot be changed. Publish a revision instead.'"
_OF_INPUTS = "'Ingested files and their rows cannot be changed. Ingest a corrected file, or withdraw this one.'"


def _owner(name: str, table: str) -> sa.Column[int]:
    key = sa.ForeignKey(f"{table}.id", deferrable=True, initially="DEFERRED")
    return sa.Column(name, sa.Integer, key, nullable=False, index=True)


def _for_sqlite(table: str, refusal: str, owner: str) -> list[str]:
    refuse = f"BEGIN SELECT RAISE(ABORT, {refusal}); END"
    events = {"update": "", "delete": "", "insert": f"WHEN EXISTS (SELECT 1 FROM {owner}s WHERE id = NEW.{owner})"}
    return [f"CREATE TRIGGER {table}_{e} BEFORE {e} ON {table} {when} {refuse}" for e, when in events.items()]


def _for_postgres() -> list[str]:
    changes, each = "BEFORE UPDATE OR DELETE OR TRUNCATE ON", "FOR EACH STATEMENT EXECUTE FUNCTION"
    return [
        f"CREATE TRIGGER release_analyses_frozen {changes} release_analyses {each} tabua_refuse()",
        """CREATE TRIGGER release_analyses_sealed BEFORE INSERT ON release_analyses
        FOR EACH ROW EXECUTE FUNCTION tabua_sealed()""",
        *(f"CREATE TRIGGER {table}_frozen {changes} {table} {each} tabua_refuse_input()" for table in _INPUTS),
        *(
            f"""CREATE TRIGGER {table}_sealed AFTER INSERT ON {table} REFERENCING NEW TABLE AS added
            {each} tabua_sealed_input()"""
            for table in _INPUTS
        ),
    ]


def upgrade() -> None:
    op.create_table(
        "release_analyses",
        _owner("release", "releases"),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("series", "region", "sex", "cause", "against")),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("age", "age_end")),
        *(sa.Column(name, sa.Double, nullable=True) for name in ("value", "lower", "upper")),
    )
    op.create_table(
        "boundaries",
        _owner("vintage", "vintages"),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("region", "shape")),
        sa.Column("source_row", sa.Integer, nullable=False),
    )
    op.create_table(
        "pages",
        _owner("vintage", "vintages"),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("first_region", "last_region")),
        sa.Column("parquet", sa.LargeBinary, nullable=False),
    )
    on_sqlite = _for_sqlite("release_analyses", _OF_RELEASES, "release")
    on_sqlite += [statement for table in _INPUTS for statement in _for_sqlite(table, _OF_INPUTS, "vintage")]
    for statement in _for_postgres() if op.get_bind().dialect.name == "postgresql" else on_sqlite:
        op.execute(statement)
