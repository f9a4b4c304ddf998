"""Give each indicator a public SQL view, with the rows of each period's current release.

Migrations cannot know a plug-in's indicator, so the views are created from the declarations. The names that go into
the SQL here are safe, because a declaration allows only small letters, digits, hyphens and underscores in them.
"""

from collections.abc import Container

import sqlalchemy as sa

from ..schemas.ages import OPEN_END
from ..schemas.indicators import Indicator
from ..schemas.registry import INDICATORS
from . import tables
from .released_indicators import ANALYSIS_LAYOUTS

_RELEASE_COLUMNS = "r.id AS release, r.period, r.stage, r.status, r.classification, r.public_at, r.synthetic"
# The SQL type for each kind of NumPy type. Any other column is text.
_SQL_TYPES = {"i": "INTEGER", "f": "DOUBLE PRECISION", "b": "BOOLEAN"}
_READERS_OF_PUBLIC_VIEWS = """
    SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END FROM pg_class, aclexplode(relacl)
    WHERE oid = 'public_releases'::regclass AND privilege_type = 'SELECT'
"""


def _json_cell(column: str, dtype_kind: str, *, is_postgres: bool) -> str:
    if not is_postgres:
        return f"json_extract(i.cells, '$.{column}')"
    return f"CAST(CAST(i.cells AS json) ->> '{column}' AS {_SQL_TYPES.get(dtype_kind, 'TEXT')})"


def _rows_of_release(table: sa.Table, condition: str, *, is_postgres: bool) -> str:
    """Return the join that finds a table's rows `i` for each public release `r`.

    On Postgres it keeps a reader's conditions away from the rows under embargo, as migration 0016 explains.
    """
    if not is_postgres:
        return f"JOIN {table.name} i ON i.release = r.id AND {condition}"
    lookup = f"SELECT * FROM private_{table.name} WHERE release = r.id AND {condition}"
    if "region" not in table.c:
        return f"CROSS JOIN LATERAL ({lookup} OFFSET 0) i"
    regions = "SELECT region FROM private_release_regions WHERE release = r.id"
    return (
        f"CROSS JOIN LATERAL ({regions} OFFSET 0) own CROSS JOIN LATERAL ({lookup} AND region = own.region OFFSET 0) i"
    )


def _cells_and_join(indicator: Indicator, *, is_postgres: bool) -> tuple[dict[str, str], str]:
    """Return the expression for each of an indicator's columns, and the join that finds its rows."""
    layout = ANALYSIS_LAYOUTS.get(indicator.name)
    if layout:
        cells = {column: f"i.{column}" for column in layout.columns} | {layout.value: "i.value"}
        if is_postgres:
            cells["region"] = "own.region"
        return cells, _rows_of_release(tables.release_analyses, f"series = '{indicator.name}'", is_postgres=is_postgres)
    kinds = {column: dtype.kind for column, dtype in indicator.rows.dtypes().items()}
    if indicator.is_comparison:
        kinds["against"] = "O"
    cells = {column: _json_cell(column, kind, is_postgres=is_postgres) for column, kind in kinds.items()}
    condition = f"indicator = '{indicator.name}'"
    return cells, _rows_of_release(tables.release_indicators, condition, is_postgres=is_postgres)


def _is_replaced(indicator: Indicator, region: str | None) -> str:
    """Return SQL that is true when a later release replaces a row. `region` is the SQL for the row's region, if any.

    A later release of the same period replaces the row if the row's release is provisional, if it supersedes that
    release, or if it is of the same classification and has the same stage or the row's region. It does so even if it
    lacks the indicator. But only the indicator's own stages count, so a definitive release keeps a pension age.
    """
    stages = ", ".join(f"'{stage}'" for stage in indicator.stages)
    has_region = "TRUE"
    if region:
        has_region = f"EXISTS (SELECT 1 FROM release_regions g WHERE g.release = later.id AND g.region = {region})"
    return f"""EXISTS (
        SELECT 1 FROM public_releases later
        WHERE later.period = r.period AND later.id > r.id AND later.stage IN ({stages}) AND (
            r.stage = 'provisional' OR later.supersedes = r.id
            OR (later.classification = r.classification AND (later.stage = r.stage OR {has_region}))))"""


def _create_view(connection: sa.Connection, indicator: Indicator) -> None:
    is_postgres = connection.dialect.name == "postgresql"
    cells, join = _cells_and_join(indicator, is_postgres=is_postgres)
    if "age_end" in cells:
        cells["age_end"] = f"NULLIF({cells['age_end']}, {OPEN_END})"
    columns = ", ".join(f'{cell} AS "{column}"' for column, cell in cells.items())
    is_replaced = _is_replaced(indicator, cells.get("region"))
    query = f"SELECT {_RELEASE_COLUMNS}, {columns} FROM public_releases r {join} WHERE NOT {is_replaced}"
    if not is_postgres:
        connection.exec_driver_sql(f"CREATE VIEW {indicator.view} AS {query}")
        return
    connection.exec_driver_sql(f"CREATE VIEW {indicator.view} WITH (security_barrier) AS {query}")
    for role in connection.exec_driver_sql(_READERS_OF_PUBLIC_VIEWS).scalars().all():
        connection.execute(sa.DDL(f"GRANT SELECT ON {indicator.view} TO {role}".replace("%", "%%")))


def create_indicator_views(connection: sa.Connection, released: Container[str] = ()) -> list[str]:
    """Create any missing view of tabua's own indicators, and return the names of all the indicators' views.

    A plug-in's indicator gets one only when it is among the `released`, since its columns may change until then.
    Whoever can read the other public views can read a new one too.
    """
    existing = set(sa.inspect(connection).get_view_names())
    for indicator in INDICATORS.values():
        if indicator.view not in existing and (indicator.name in released or not indicator.plugin):
            _create_view(connection, indicator)
            existing.add(indicator.view)
    return [indicator.view for indicator in INDICATORS.values() if indicator.view in existing]
