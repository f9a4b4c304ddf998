"""Runs and releases belong to a classification. Those that are stored already are of the default one.

The views gain it as their last column. A release replaces only those of its own classification, or a provisional one.
"""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def _views(now: str) -> dict[str, str]:
    described = "r.id AS release, r.period, r.stage, r.status, r.supersedes, r.public_at, r.synthetic, r.is_current"
    source = """FROM public_releases r
        JOIN release_figures f ON f.release = r.id
        JOIN release_regions g ON g.release = r.id AND g.region = f.region"""
    current = """v.is_current AND NOT EXISTS (
        SELECT 1 FROM public_releases later JOIN release_regions g ON g.release = later.id
        WHERE later.period = v.period AND later.id > v.release AND g.region = v.region
        AND later.classification = v.classification)"""
    return {
        "public_releases": f"""WITH shown AS (
            SELECT * FROM (
                SELECT r.id, r.period, r.stage, r.status, r.supersedes,
                    COALESCE((
                        SELECT e.public_at FROM desk_entries e
                        WHERE e.release = r.id AND e.action = 'reschedule' ORDER BY e.id DESC LIMIT 1
                    ), r.public_at) AS public_at,
                    r.reason, r.waiver, r.synthetic, r.digest, r.classification
                FROM releases r
                WHERE NOT EXISTS (SELECT 1 FROM desk_entries e WHERE e.release = r.id AND e.action = 'cancel')
            ) planned WHERE public_at <= {now}
        )
        SELECT r.id, r.period, r.stage, r.status, r.supersedes, r.public_at, r.reason, r.waiver, r.synthetic, r.digest,
            NOT EXISTS (
                SELECT 1 FROM shown later
                WHERE later.period = r.period AND later.id > r.id AND (
                    (later.stage = r.stage AND later.classification = r.classification)
                    OR r.stage = 'provisional' OR later.supersedes = r.id
                )
            ) AS is_current,
            r.classification
        FROM shown r""",
        "life_table_versions": f"""SELECT {described}, f.series, f.region, g.name, g.level, f.sex, f.age,
            NULLIF(f.age_end, 999) AS age_end, f.mx, f.qx, f.ax, f.lx, f.dx, f.lived_x, f.lived_from_x,
            f.ex, f.ex_lower, f.ex_upper, f.method, f.flag, r.classification
            {source} WHERE f.series <> 'expectancy'""",
        "life_expectancy_versions": f"""SELECT {described}, f.region, g.name, g.level, f.sex, f.age,
            f.ex, f.ex_lower, f.ex_upper, f.method, f.flag, r.classification
            {source} WHERE f.series = 'expectancy'""",
        "current_life_tables": f"SELECT * FROM life_table_versions v WHERE {current}",
        "current_life_expectancy": f"SELECT * FROM life_expectancy_versions v WHERE {current}",
    }


def upgrade() -> None:
    for table in ("runs", "releases"):
        op.add_column(table, sa.Column("classification", sa.Text, nullable=False, server_default="default"))
    if op.get_bind().dialect.name == "postgresql":
        # In place, so that grants stay. OFFSET 0 keeps a reader's conditions away from the rows under embargo.
        statements = [
            f"CREATE OR REPLACE VIEW {name} WITH (security_barrier) AS {query}"
            + ("" if name.startswith("current_") else " OFFSET 0")
            for name, query in _views("statement_timestamp()").items()
        ]
    else:
        views = _views("strftime('%Y-%m-%d %H:%M:%f999', 'now')")
        statements = [f"DROP VIEW {name}" for name in reversed(views)]
        statements += [f"CREATE VIEW {name} AS {query}" for name, query in views.items()]
    for statement in statements:
        op.execute(sa.DDL(statement.replace("%", "%%")))
