"""Approvals, waivers, new hours and cancellations, and views that give nothing away."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_REFUSAL = "'Releases and the log cannot be changed. Publish a revision instead.'"


def upgrade() -> None:
    postgres = op.get_bind().dialect.name == "postgresql"
    op.create_table(
        "desk_entries",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("release", sa.Integer, nullable=True),
        sa.Column("public_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        *(
            sa.Column(name, sa.Text, nullable=False)
            for name in (
                "action",
                "run_digest",
                "who",
                "reason",
                "public_key",
                "signature",
                "previous_digest",
                "digest",
            )
        ),
    )
    for statement in _for_postgres() if postgres else _for_sqlite():
        op.execute(sa.DDL(statement.replace("%", "%%")))


def _public_releases(now: str) -> str:
    return f"""WITH shown AS (
            SELECT * FROM (
                SELECT r.id, r.period, r.stage, r.status, r.supersedes,
                    COALESCE((
                        SELECT e.public_at FROM desk_entries e
                        WHERE e.release = r.id AND e.action = 'reschedule' ORDER BY e.id DESC LIMIT 1
                    ), r.public_at) AS public_at,
                    r.reason, r.waiver, r.synthetic, r.digest
                FROM releases r
                WHERE NOT EXISTS (SELECT 1 FROM desk_entries e WHERE e.release = r.id AND e.action = 'cancel')
            ) planned WHERE public_at <= {now}
        )
        SELECT r.*, NOT EXISTS (
            SELECT 1 FROM shown later
            WHERE later.period = r.period AND later.id > r.id
            AND (later.stage = r.stage OR r.stage = 'provisional' OR later.supersedes = r.id)
        ) AS is_current
        FROM shown r"""


def _for_sqlite() -> list[str]:
    refuse = f"BEGIN SELECT RAISE(ABORT, {_REFUSAL}); END"
    taken = "WHEN EXISTS (SELECT 1 FROM desk_entries WHERE id = NEW.id)"
    now = "strftime('%Y-%m-%d %H:%M:%f999', 'now')"
    return [
        f"CREATE TRIGGER desk_entries_update BEFORE UPDATE ON desk_entries {refuse}",
        f"CREATE TRIGGER desk_entries_delete BEFORE DELETE ON desk_entries {refuse}",
        f"CREATE TRIGGER desk_entries_insert BEFORE INSERT ON desk_entries {taken} {refuse}",
        "DROP VIEW public_releases",
        f"CREATE VIEW public_releases AS {_public_releases(now)}",
    ]


def _for_postgres() -> list[str]:
    """The views are replaced in place, so that what has been granted on them, or built on them, stays."""
    described = "r.id AS release, r.period, r.stage, r.status, r.supersedes, r.public_at, r.synthetic, r.is_current"
    source = """FROM public_releases r
        JOIN release_figures f ON f.release = r.id
        JOIN release_regions g ON g.release = r.id AND g.region = f.region"""
    # A barrier still lets a comparison such as ex > 80 reach the table, where EXPLAIN ANALYZE counts what passes.
    # OFFSET 0 keeps that out too.
    views = {
        "public_releases": _public_releases("statement_timestamp()"),
        "life_table_versions": f"""SELECT {described}, f.series, f.region, g.name, g.level, f.sex, f.age,
            NULLIF(f.age_end, 999) AS age_end, f.mx, f.qx, f.ax, f.lx, f.dx, f.lived_x, f.lived_from_x,
            f.ex, f.ex_lower, f.ex_upper, f.method, f.flag
            {source} WHERE f.series <> 'expectancy'""",
        "life_expectancy_versions": f"""SELECT {described}, f.region, g.name, g.level, f.sex, f.age,
            f.ex, f.ex_lower, f.ex_upper, f.method, f.flag
            {source} WHERE f.series = 'expectancy'""",
    }
    return [
        """CREATE TRIGGER desk_entries_frozen BEFORE UPDATE OR DELETE OR TRUNCATE ON desk_entries
        FOR EACH STATEMENT EXECUTE FUNCTION tabua_refuse()""",
        *(
            f"CREATE OR REPLACE VIEW {name} WITH (security_barrier) AS {query} OFFSET 0"
            for name, query in views.items()
        ),
        "ALTER VIEW current_life_tables SET (security_barrier)",
        "ALTER VIEW current_life_expectancy SET (security_barrier)",
    ]
