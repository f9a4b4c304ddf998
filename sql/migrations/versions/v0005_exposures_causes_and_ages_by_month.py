"""Two more kinds of input, and age groups for monthly deaths. Months that are stored already are of all ages."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_REFUSAL = "'Ingested files and their rows cannot be changed. Ingest a corrected file, or withdraw this one.'"


def _add_input(table: str, labels: list[str], value: str) -> None:
    types = {"vintage": sa.Integer, "region": sa.Text, "year": sa.Integer, "sex": sa.Text}
    types |= dict.fromkeys(labels, sa.Text) | {"age": sa.Integer, "age_end": sa.Integer}
    types |= {value: sa.Double, "source_row": sa.Integer}
    op.create_table(table, *(sa.Column(name, kind, nullable=False) for name, kind in types.items()))
    op.create_index(f"ix_{table}_block", table, ["vintage", "region", "year"])
    if op.get_bind().dialect.name == "postgresql":
        each = "FOR EACH STATEMENT EXECUTE FUNCTION"
        op.execute(
            f"CREATE TRIGGER {table}_frozen BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} {each} tabua_refuse_input()"
        )
        added = f"AFTER INSERT ON {table} REFERENCING NEW TABLE AS added"
        op.execute(f"CREATE TRIGGER {table}_sealed {added} {each} tabua_sealed_input()")
    else:
        refuse = f"BEGIN SELECT RAISE(ABORT, {_REFUSAL}); END"
        sealed = "WHEN EXISTS (SELECT 1 FROM vintages WHERE id = NEW.vintage)"
        for event, when in (("update", ""), ("delete", ""), ("insert", sealed)):
            op.execute(f"CREATE TRIGGER {table}_{event} BEFORE {event} ON {table} {when} {refuse}")


def upgrade() -> None:
    _add_input("exposures", [], "exposure")
    _add_input("causes", ["cause"], "deaths")
    op.add_column("monthly_deaths", sa.Column("age", sa.Integer, nullable=False, server_default="0"))
    op.add_column("monthly_deaths", sa.Column("age_end", sa.Integer, nullable=False, server_default="999"))
