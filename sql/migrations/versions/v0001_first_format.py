"""The first format: vintages, steps, runs, releases, the log, and the analysts' views."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    postgres = op.get_bind().dialect.name == "postgresql"
    _create_tables()
    for statement in (_postgres_guards() if postgres else _sqlite_guards()) + _views(postgres):
        op.execute(sa.DDL(statement.replace("%", "%%")))


_FROZEN = ("releases", "release_regions", "release_figures", "log")
_REFUSAL = "'Releases and the log cannot be changed. Publish a revision instead.'"


def _sqlite_guards() -> list[str]:
    refuse = f"BEGIN SELECT RAISE(ABORT, {_REFUSAL}); END"
    guards = [f"CREATE TRIGGER {t}_{e} BEFORE {e} ON {t} {refuse}" for t in _FROZEN for e in ("update", "delete")]
    # These also stop INSERT OR REPLACE, which deletes without firing a trigger.
    for table in _FROZEN:
        sealed = f"{table} WHERE id = NEW.id" if table in ("releases", "log") else "releases WHERE id = NEW.release"
        guards.append(
            f"CREATE TRIGGER {table}_insert BEFORE INSERT ON {table} WHEN EXISTS (SELECT 1 FROM {sealed}) {refuse}"
        )
    return guards


def _postgres_guards() -> list[str]:
    function = "CREATE FUNCTION {}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {} RETURN NEW; END $$"
    refuse = f"RAISE EXCEPTION {_REFUSAL};"
    sealed = f"IF EXISTS (SELECT 1 FROM releases WHERE id = NEW.release) THEN {refuse} END IF;"
    guards = [function.format("tabua_refuse", refuse), function.format("tabua_sealed", sealed)]
    for table in _FROZEN:
        events = f"BEFORE UPDATE OR DELETE OR TRUNCATE ON {table}"
        guards.append(f"CREATE TRIGGER {table}_frozen {events} FOR EACH STATEMENT EXECUTE FUNCTION tabua_refuse()")
    for table in ("release_regions", "release_figures"):
        guards.append(
            f"CREATE TRIGGER {table}_sealed BEFORE INSERT ON {table} FOR EACH ROW EXECUTE FUNCTION tabua_sealed()"
        )
    return guards


def _views(postgres: bool) -> list[str]:
    now = "statement_timestamp()" if postgres else "strftime('%Y-%m-%d %H:%M:%f999', 'now')"
    described = "r.id AS release, r.period, r.stage, r.status, r.supersedes, r.public_at, r.synthetic, r.is_current"
    source = """FROM public_releases r
        JOIN release_figures f ON f.release = r.id
        JOIN release_regions g ON g.release = r.id AND g.region = f.region"""
    # A figure is current until a later public release of its period has that region, or replaces its whole release.
    current = """v.is_current AND NOT EXISTS (
        SELECT 1 FROM public_releases later JOIN release_regions g ON g.release = later.id
        WHERE later.period = v.period AND later.id > v.release AND g.region = v.region)"""
    return [
        f"""CREATE VIEW public_releases AS
        SELECT r.id, r.period, r.stage, r.status, r.supersedes, r.public_at, r.reason, r.waiver, r.synthetic, r.digest,
            NOT EXISTS (
                SELECT 1 FROM releases later
                WHERE later.period = r.period AND later.id > r.id AND later.public_at <= {now}
                AND (later.stage = r.stage OR r.stage = 'provisional' OR later.supersedes = r.id)
            ) AS is_current
        FROM releases r WHERE r.public_at <= {now}""",
        f"""CREATE VIEW life_table_versions AS
        SELECT {described}, f.series, f.region, g.name, g.level, f.sex, f.age, NULLIF(f.age_end, 999) AS age_end,
            f.mx, f.qx, f.ax, f.lx, f.dx, f.lived_x, f.lived_from_x, f.ex, f.ex_lower, f.ex_upper, f.method, f.flag
        {source} WHERE f.series <> 'expectancy'""",
        f"""CREATE VIEW life_expectancy_versions AS
        SELECT {described}, f.region, g.name, g.level, f.sex, f.age, f.ex, f.ex_lower, f.ex_upper, f.method, f.flag
        {source} WHERE f.series = 'expectancy'""",
        f"CREATE VIEW current_life_tables AS SELECT * FROM life_table_versions v WHERE {current}",
        f"CREATE VIEW current_life_expectancy AS SELECT * FROM life_expectancy_versions v WHERE {current}",
    ]


def _refers(target: str) -> sa.ForeignKey:
    return sa.ForeignKey(target, deferrable=True, initially="DEFERRED")


def _create_tables() -> None:
    op.create_table(
        "files",
        sa.Column("sha256", sa.Text, primary_key=True),
        sa.Column("gzipped", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "vintages",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("file_name", sa.Text, nullable=False),
        sa.Column("sha256", sa.Text, nullable=False),
        sa.Column("rows_digest", sa.Text, nullable=False),
        sa.Column("label", sa.Text, nullable=False),
        sa.Column("who", sa.Text, nullable=False),
        sa.Column("ingested_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("row_count", sa.Integer, nullable=False),
        sa.Column("options", sa.JSON, nullable=False),
        sa.Column("regions_vintage", sa.Integer),
        sa.Column("file_kept", sa.Boolean, nullable=False),
    )
    op.create_table(
        "withdrawals",
        sa.Column("vintage", sa.Integer, _refers("vintages.id"), primary_key=True, autoincrement=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("who", sa.Text, nullable=False),
        sa.Column("withdrawn_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table(
        "blocks",
        sa.Column("vintage", sa.Integer, _refers("vintages.id"), nullable=False),
        sa.Column("region", sa.Text, nullable=False),
        sa.Column("time", sa.Text, nullable=False),
        sa.Column("sex", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("width", sa.Integer, nullable=False),
        sa.Column("row_count", sa.Integer, nullable=False),
        sa.Column("triangles", sa.Boolean, nullable=False),
    )
    op.create_index("ix_blocks_vintage", "blocks", ["vintage"])
    op.create_table(
        "regions",
        sa.Column("vintage", sa.Integer, _refers("vintages.id"), nullable=False),
        sa.Column("region", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("parent", sa.Text, nullable=False),
        sa.Column("level", sa.Integer, nullable=False),
        sa.Column("source_row", sa.Integer, nullable=False),
    )
    op.create_index("ix_regions_vintage", "regions", ["vintage"])
    op.create_table(
        "deaths",
        sa.Column("vintage", sa.Integer, nullable=False),
        sa.Column("region", sa.Text, nullable=False),
        sa.Column("year", sa.Integer, nullable=False),
        sa.Column("sex", sa.Text, nullable=False),
        sa.Column("age", sa.Integer, nullable=False),
        sa.Column("age_end", sa.Integer, nullable=False),
        sa.Column("triangle", sa.Text, nullable=False),
        sa.Column("deaths", sa.Double, nullable=False),
        sa.Column("source_row", sa.Integer, nullable=False),
    )
    op.create_index("ix_deaths_block", "deaths", ["vintage", "region", "year"])
    op.create_table(
        "population",
        sa.Column("vintage", sa.Integer, nullable=False),
        sa.Column("region", sa.Text, nullable=False),
        sa.Column("date", sa.Date, nullable=False),
        sa.Column("sex", sa.Text, nullable=False),
        sa.Column("age", sa.Integer, nullable=False),
        sa.Column("age_end", sa.Integer, nullable=False),
        sa.Column("population", sa.Double, nullable=False),
        sa.Column("source_row", sa.Integer, nullable=False),
    )
    op.create_index("ix_population_block", "population", ["vintage", "region", "date"])
    op.create_table(
        "births",
        sa.Column("vintage", sa.Integer, nullable=False),
        sa.Column("region", sa.Text, nullable=False),
        sa.Column("year", sa.Integer, nullable=False),
        sa.Column("sex", sa.Text, nullable=False),
        sa.Column("births", sa.Double, nullable=False),
        sa.Column("source_row", sa.Integer, nullable=False),
    )
    op.create_index("ix_births_block", "births", ["vintage", "region", "year"])
    op.create_table(
        "monthly_deaths",
        sa.Column("vintage", sa.Integer, nullable=False),
        sa.Column("region", sa.Text, nullable=False),
        sa.Column("year", sa.Integer, nullable=False),
        sa.Column("sex", sa.Text, nullable=False),
        sa.Column("month", sa.Integer, nullable=False),
        sa.Column("deaths", sa.Double, nullable=False),
        sa.Column("source_row", sa.Integer, nullable=False),
    )
    op.create_index("ix_monthly_deaths_block", "monthly_deaths", ["vintage", "region", "year"])
    op.create_table(
        "factors",
        sa.Column("vintage", sa.Integer, nullable=False),
        sa.Column("region", sa.Text, nullable=False),
        sa.Column("year", sa.Integer, nullable=False),
        sa.Column("sex", sa.Text, nullable=False),
        sa.Column("method", sa.Text, nullable=False),
        sa.Column("factor", sa.Double, nullable=False),
        sa.Column("source_row", sa.Integer, nullable=False),
    )
    op.create_index("ix_factors_block", "factors", ["vintage", "region", "year"])
    op.create_table(
        "child_mortality",
        sa.Column("vintage", sa.Integer, nullable=False),
        sa.Column("region", sa.Text, nullable=False),
        sa.Column("year", sa.Integer, nullable=False),
        sa.Column("sex", sa.Text, nullable=False),
        sa.Column("age", sa.Integer, nullable=False),
        sa.Column("age_end", sa.Integer, nullable=False),
        sa.Column("qx", sa.Double, nullable=False),
        sa.Column("source_row", sa.Integer, nullable=False),
    )
    op.create_index("ix_child_mortality_block", "child_mortality", ["vintage", "region", "year"])
    op.create_table(
        "children",
        sa.Column("vintage", sa.Integer, nullable=False),
        sa.Column("region", sa.Text, nullable=False),
        sa.Column("date", sa.Date, nullable=False),
        sa.Column("sex", sa.Text, nullable=False),
        sa.Column("age", sa.Integer, nullable=False),
        sa.Column("age_end", sa.Integer, nullable=False),
        sa.Column("women", sa.Double, nullable=False),
        sa.Column("born", sa.Double, nullable=False),
        sa.Column("surviving", sa.Double, nullable=False),
        sa.Column("source_row", sa.Integer, nullable=False),
    )
    op.create_index("ix_children_block", "children", ["vintage", "region", "date"])
    op.create_table(
        "frames",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("parquet", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "steps",
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("code", sa.Text, nullable=False),
        sa.Column("settings", sa.JSON, nullable=False),
        sa.Column("inputs", sa.JSON, nullable=False),
        sa.Column("outputs", sa.JSON, nullable=False),
    )
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("period", sa.Text, nullable=False),
        sa.Column("stage", sa.Text, nullable=False),
        sa.Column("who", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("publishable", sa.Boolean, nullable=False),
        sa.Column("steps_computed", sa.Integer, nullable=False),
        sa.Column("steps_reused", sa.Integer, nullable=False),
        sa.Column("through_month", sa.Integer),
        sa.Column("plan", sa.JSON, nullable=False),
        sa.Column("versions", sa.JSON, nullable=False),
        sa.Column("vintages", sa.JSON, nullable=False),
        sa.Column("used", sa.JSON, nullable=False),
        sa.Column("inputs", sa.JSON, nullable=False),
        sa.Column("results", sa.JSON, nullable=False),
    )
    op.create_table(
        "run_steps",
        sa.Column("run", sa.Integer, _refers("runs.id"), primary_key=True, autoincrement=False),
        sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("step", sa.Text, _refers("steps.key"), nullable=False),
        sa.Column("batch", sa.Text, nullable=False),
    )
    op.create_table(
        "releases",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("run", sa.Integer, _refers("runs.id"), nullable=False),
        sa.Column("supersedes", sa.Integer, _refers("releases.id")),
        sa.Column("period", sa.Text, nullable=False),
        sa.Column("stage", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("who", sa.Text, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("waiver", sa.Text, nullable=False),
        sa.Column("run_digest", sa.Text, nullable=False),
        sa.Column("content_digest", sa.Text, nullable=False),
        sa.Column("previous_digest", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("published_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("public_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("synthetic", sa.Boolean, nullable=False),
    )
    op.create_table(
        "release_regions",
        sa.Column("release", sa.Integer, _refers("releases.id"), nullable=False),
        sa.Column("region", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("parent", sa.Text, nullable=False),
        sa.Column("level", sa.Integer, nullable=False),
    )
    op.create_index("ix_release_regions_release", "release_regions", ["release"])
    op.create_table(
        "release_figures",
        sa.Column("release", sa.Integer, _refers("releases.id"), nullable=False),
        sa.Column("series", sa.Text, nullable=False),
        sa.Column("region", sa.Text, nullable=False),
        sa.Column("sex", sa.Text, nullable=False),
        sa.Column("age", sa.Integer, nullable=False),
        sa.Column("age_end", sa.Integer, nullable=False),
        sa.Column("mx", sa.Double),
        sa.Column("qx", sa.Double),
        sa.Column("ax", sa.Double),
        sa.Column("lx", sa.Double),
        sa.Column("dx", sa.Double),
        sa.Column("lived_x", sa.Double),
        sa.Column("lived_from_x", sa.Double),
        sa.Column("ex", sa.Double),
        sa.Column("ex_lower", sa.Double),
        sa.Column("ex_upper", sa.Double),
        sa.Column("method", sa.Text, nullable=False),
        sa.Column("flag", sa.Text, nullable=False),
    )
    op.create_index("ix_release_figures_release", "release_figures", ["release"])
    op.create_table(
        "log",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("who", sa.Text, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
    )
