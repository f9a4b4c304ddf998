"""The store's tables. A change here needs a migration."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from ..schemas.kinds import KINDS, InputKind


class Moment(sa.TypeDecorator[datetime]):
    """A time in UTC, on databases with and without time zones."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Any) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Any) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


metadata = sa.MetaData()


def _columns(kind: Any, names: str, *, nullable: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=nullable) for name in names.split()]


def _id() -> sa.Column[Any]:
    """Numbers are given under the write lock, so they have no gaps and are the same on every database."""
    return sa.Column("id", sa.Integer, primary_key=True, autoincrement=False)


def _refers(name: str, target: str, *, nullable: bool = False, **options: Any) -> sa.Column[Any]:
    key = sa.ForeignKey(target, deferrable=True, initially="DEFERRED")
    return sa.Column(name, key, nullable=nullable, **options)


files = sa.Table(
    "files", metadata, sa.Column("sha256", sa.Text, primary_key=True), *_columns(sa.LargeBinary, "gzipped")
)
vintages = sa.Table(
    "vintages",
    metadata,
    _id(),
    *_columns(sa.Text, "kind file_name sha256 rows_digest label who"),
    *_columns(Moment, "ingested_at"),
    *_columns(sa.Integer, "row_count"),
    # The flags and aliases that the file was read with, and the regions that it was read against.
    *_columns(sa.JSON, "options"),
    *_columns(sa.Integer, "regions_vintage", nullable=True),
    # False for one row per death, of which only the counts are kept.
    *_columns(sa.Boolean, "file_kept"),
)
withdrawals = sa.Table(
    "withdrawals",
    metadata,
    _refers("vintage", "vintages.id", primary_key=True),
    *_columns(sa.Text, "reason who"),
    *_columns(Moment, "withdrawn_at"),
)
# What each vintage holds, so that a run is planned and keyed without reading a row.
blocks = sa.Table(
    "blocks",
    metadata,
    _refers("vintage", "vintages.id", index=True),
    *_columns(sa.Text, "region time sex digest"),
    *_columns(sa.Integer, "width row_count"),
    *_columns(sa.Boolean, "triangles"),
)
# The rows of large vintages. See `pages.py`.
pages = sa.Table(
    "pages",
    metadata,
    _refers("vintage", "vintages.id", index=True),
    *_columns(sa.Text, "first_region last_region"),
    *_columns(sa.LargeBinary, "parquet"),
)
regions = sa.Table(
    "regions",
    metadata,
    _refers("vintage", "vintages.id", index=True),
    *_columns(sa.Text, "region name parent"),
    *_columns(sa.Integer, "level source_row"),
)

boundaries = sa.Table(
    "boundaries",
    metadata,
    _refers("vintage", "vintages.id", index=True),
    *_columns(sa.Text, "region shape"),
    *_columns(sa.Integer, "source_row"),
)


def _input_table(kind: InputKind) -> sa.Table:
    types: dict[str, Any] = {name: sa.Integer for name, dtype in kind.model.dtypes().items() if dtype == "int64"}
    types["date"] = sa.Date
    return sa.Table(
        kind.table,
        metadata,
        *_columns(sa.Integer, "vintage"),  # no foreign key: checking one for each of millions of rows triples a load
        *(sa.Column(key, types.get(key, sa.Text), nullable=False) for key in kind.keys),
        *_columns(sa.Double, " ".join(kind.values)),
        *_columns(sa.Integer, "source_row"),
        sa.Index(f"ix_{kind.table}_block", "vintage", "region", kind.time),
    )


inputs = {"regions": regions, "boundaries": boundaries} | {name: _input_table(kind) for name, kind in KINDS.items()}

frames = sa.Table(
    "frames", metadata, sa.Column("digest", sa.Text, primary_key=True), *_columns(sa.LargeBinary, "parquet")
)
steps = sa.Table(
    "steps",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    *_columns(sa.Text, "name code"),
    *_columns(sa.JSON, "settings inputs outputs"),
)
runs = sa.Table(
    "runs",
    metadata,
    _id(),
    *_columns(sa.Text, "period stage classification who digest"),
    *_columns(Moment, "finished_at"),
    *_columns(sa.Boolean, "publishable"),
    *_columns(sa.Integer, "steps_computed steps_reused"),
    *_columns(sa.Integer, "through_month", nullable=True),
    # `vintages` were in use at the time, and `used` are those with rows for this period. `inputs` has a digest for
    # each kind, and `results` names the frames that hold the outcome.
    *_columns(sa.JSON, "plan versions vintages used inputs results"),
)
run_steps = sa.Table(
    "run_steps",
    metadata,
    _refers("run", "runs.id", primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
    _refers("step", "steps.key"),
    *_columns(sa.Text, "batch"),
)
# What each step of a run took. See `runs.Edge`.
edges = sa.Table(
    "edges",
    metadata,
    _refers("run", "runs.id", primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
    *_columns(sa.Integer, "step"),
    *_columns(sa.Integer, "source", nullable=True),
    *_columns(sa.Text, "input output kind role"),
    *_columns(sa.JSON, "blocks regions serves"),
    *_columns(sa.Boolean, "pooled"),
)
releases = sa.Table(
    "releases",
    metadata,
    _id(),
    _refers("run", "runs.id"),
    _refers("supersedes", "releases.id", nullable=True),
    *_columns(sa.Text, "period stage status who reason waiver run_digest content_digest previous_digest digest"),
    *_columns(sa.Text, "classification"),
    *_columns(Moment, "published_at public_at"),
    *_columns(sa.Boolean, "synthetic"),
)
release_regions = sa.Table(
    "release_regions",
    metadata,
    _refers("release", "releases.id", index=True),
    *_columns(sa.Text, "region name parent"),
    *_columns(sa.Integer, "level"),
)
# SQL folds letter case, so Lx and Tx cannot stand beside lx under their own names.
SQL_NAMES = {"Lx": "lived_x", "Tx": "lived_from_x"}
release_figures = sa.Table(
    "release_figures",
    metadata,
    _refers("release", "releases.id", index=True),
    *_columns(sa.Text, "series region sex"),
    *_columns(sa.Integer, "age age_end"),
    *_columns(sa.Double, "mx qx ax lx dx lived_x lived_from_x ex ex_lower ex_upper", nullable=True),
    *_columns(sa.Text, "method flag"),
)
release_analyses = sa.Table(
    "release_analyses",
    metadata,
    _refers("release", "releases.id", index=True),
    *_columns(sa.Text, "series region sex cause against"),
    *_columns(sa.Integer, "age age_end"),
    *_columns(sa.Double, "value lower upper", nullable=True),
)
log = sa.Table("log", metadata, _id(), *_columns(Moment, "at"), *_columns(sa.Text, "who action subject reason"))
acknowledgements = sa.Table(
    "acknowledgements", metadata, _id(), *_columns(sa.Text, "finding reason who"), *_columns(Moment, "at")
)
desk_entries = sa.Table(
    "desk_entries",
    metadata,
    _id(),
    *_columns(sa.Integer, "release", nullable=True),
    *_columns(Moment, "public_at", nullable=True),
    *_columns(Moment, "at"),
    *_columns(sa.Text, "action run_digest who reason public_key signature previous_digest digest"),
)
