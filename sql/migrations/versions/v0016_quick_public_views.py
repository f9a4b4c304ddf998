"""Let a query of one region find its figures in the public views by an index, with embargoes as strict as before.

A reader's conditions must never be tested on a row under embargo, or an error, or the row counts of EXPLAIN ANALYZE,
would show whether a guess is right. So on Postgres, each view starts from the public releases, and looks up first the
regions of each, and then the figures of each region. OFFSET 0 keeps the planner from merging a lookup with the rest of
the query. A condition on the period then skips whole releases, and a condition on the region skips other regions.

The lookups go through views that are security barriers, because the planner would otherwise estimate row counts from
the tables' statistics, which include rows under embargo.
"""

from alembic import op

revision = "0016"
down_revision = "0015"

_TABLES_BY_REGION = ("release_regions", "release_figures", "release_analyses")

_RELEASE_COLUMNS = "r.id AS release, r.period, r.stage, r.status, r.supersedes, r.public_at, r.synthetic, r.is_current"
_RELEASED = """FROM public_releases r
    CROSS JOIN LATERAL (SELECT * FROM private_release_regions WHERE release = r.id OFFSET 0) g
    CROSS JOIN LATERAL (
        SELECT * FROM private_release_figures WHERE release = r.id AND region = g.region AND {series} OFFSET 0
    ) f"""

# Imported figures are never under embargo. But the names in a newer tree of regions may be, so regions are looked
# up through a security barrier here too.
_CLASSIFICATION = "COALESCE(t.options ->> 'classification', 'default')"
_IMPORT_COLUMNS = f"""NULL::integer, f.period, 'imported'::text, 'imported'::text, NULL::integer, NULL::timestamptz,
    v.options ->> 'synthetic' IS NOT NULL,
    NOT EXISTS (
        SELECT 1 FROM public_releases r JOIN release_regions own ON own.release = r.id
        WHERE r.period = f.period AND own.region = f.region
        AND (g.level = 0 OR r.classification = {_CLASSIFICATION}))"""
_IMPORT_LAST_COLUMNS = f"NULL::double precision, NULL::double precision, 'imported'::text, ''::text, {_CLASSIFICATION}"
_IMPORTED = """FROM (
        SELECT * FROM vintages WHERE kind = 'published' AND id NOT IN (SELECT vintage FROM withdrawals) OFFSET 0
    ) v
    JOIN vintages t ON t.id = v.regions_vintage
    CROSS JOIN LATERAL (SELECT * FROM private_regions WHERE vintage = v.regions_vintage OFFSET 0) g
    JOIN imported_figures f ON f.vintage = v.id AND f.region = g.region"""
_IS_FIRST_IMPORT = """NOT EXISTS (
    SELECT 1 FROM imported_figures e
    WHERE e.vintage < f.vintage AND e.vintage NOT IN (SELECT vintage FROM withdrawals) AND e.ex IS NOT NULL
    AND e.period = f.period AND e.region = f.region AND e.sex = f.sex AND e.age = f.age)"""

_LABELS = "g.region, g.name, g.level, f.sex, f.age"
_FUNCTIONS = "NULLIF(f.age_end, 999) AS age_end, f.mx, f.qx, f.ax, f.lx, f.dx, f.lived_x, f.lived_from_x, f.ex"
_LAST_COLUMNS = "f.ex_lower, f.ex_upper, f.method, f.flag, r.classification"
_VIEWS = {
    "life_table_versions": f"""SELECT {_RELEASE_COLUMNS}, f.series, {_LABELS}, {_FUNCTIONS}, {_LAST_COLUMNS}
        {_RELEASED.format(series="series <> 'expectancy'")}
        UNION ALL SELECT {_IMPORT_COLUMNS}, f.series, {_LABELS}, {_FUNCTIONS}, {_IMPORT_LAST_COLUMNS}
        {_IMPORTED} WHERE f.series <> 'expectancy'""",
    "life_expectancy_versions": f"""SELECT {_RELEASE_COLUMNS}, {_LABELS}, f.ex, {_LAST_COLUMNS}
        {_RELEASED.format(series="series = 'expectancy'")}
        UNION ALL SELECT {_IMPORT_COLUMNS}, {_LABELS}, f.ex, {_IMPORT_LAST_COLUMNS}
        {_IMPORTED} WHERE f.age IN (0, 65) AND f.ex IS NOT NULL AND {_IS_FIRST_IMPORT}""",
}


def upgrade() -> None:
    for table in _TABLES_BY_REGION:
        op.drop_index(f"ix_{table}_release", table)
    op.create_index("ix_release_regions_region", "release_regions", ["release", "region"])
    op.create_index("ix_release_figures_region", "release_figures", ["release", "region", "series"])
    op.create_index("ix_release_analyses_region", "release_analyses", ["release", "region"])
    op.create_index("ix_imported_figures_region", "imported_figures", ["region", "period"])
    if op.get_bind().dialect.name != "postgresql":
        return  # SQLite has no roles, so its views hide nothing from their readers, and need only the indexes.

    for table in (*_TABLES_BY_REGION, "release_indicators", "regions"):
        op.execute(f"CREATE VIEW private_{table} WITH (security_barrier) AS SELECT * FROM {table}")
    for name, query in _VIEWS.items():
        # They are replaced in place, so that the rights to read them stay.
        op.execute(f"CREATE OR REPLACE VIEW {name} WITH (security_barrier) AS {query}")
