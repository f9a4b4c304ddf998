"""The store's tables. A change here needs a new migration.

Most tables of input rows follow from their kinds: see `input_tables.py`. `staff_tables.py` has the derived tables.
"""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa


class UtcTime(sa.TypeDecorator[datetime]):
    """A time that is stored in UTC and read back with that time zone, which SQLite would otherwise lose."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Any) -> datetime | None:
        return None if value is None else value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Any) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


def required(sql_type: Any, *names: str) -> list[sa.Column[Any]]:
    """Return NOT NULL columns of one type."""
    return [sa.Column(name, sql_type, nullable=False) for name in names]


def optional(sql_type: Any, *names: str) -> list[sa.Column[Any]]:
    """Return columns of one type that may be NULL."""
    return [sa.Column(name, sql_type, nullable=True) for name in names]


def _integer_key(name: str = "id") -> sa.Column[Any]:
    """Return a primary key that tabua numbers itself, so that it has no gaps and is the same on every database."""
    return sa.Column(name, sa.Integer, primary_key=True, autoincrement=False)


def _foreign_key(name: str, target: str, *, nullable: bool = False, **options: Any) -> sa.Column[Any]:
    """Return a column that refers to another table. It is checked at the commit, so rows may precede their owner."""
    key = sa.ForeignKey(target, deferrable=True, initially="DEFERRED")
    return sa.Column(name, key, nullable=nullable, **options)


metadata = sa.MetaData()

# Inputs. `vintages.Vintage` and `blocks.Block` describe the columns.

# The original bytes of each ingested file.
files = sa.Table(
    "files",
    metadata,
    sa.Column("sha256", sa.Text, primary_key=True),
    *required(sa.LargeBinary, "gzipped"),
)
vintages = sa.Table(
    "vintages",
    metadata,
    _integer_key(),
    *required(sa.Text, "kind", "file_name", "sha256", "rows_digest", "label", "who"),
    *required(UtcTime, "ingested_at"),
    *required(sa.Integer, "row_count"),
    *required(sa.JSON, "options"),
    *optional(sa.Integer, "regions_vintage"),
    *required(sa.Boolean, "file_kept"),
    *optional(sa.Text, "source_rows_digest"),
    *optional(sa.JSON(none_as_null=True), "counts_by_month", "source"),
)
withdrawals = sa.Table(
    "withdrawals",
    metadata,
    _foreign_key("vintage", "vintages.id", primary_key=True),
    *required(sa.Text, "reason", "who"),
    *required(UtcTime, "withdrawn_at"),
)
# An index of what each vintage holds, from which a run is planned without reading any input row.
blocks = sa.Table(
    "blocks",
    metadata,
    _foreign_key("vintage", "vintages.id", index=True),
    *required(sa.Text, "region", "time", "sex", "digest"),
    *required(sa.Integer, "width", "row_count"),
    *required(sa.Boolean, "triangles"),
)
regions = sa.Table(
    "regions",
    metadata,
    _foreign_key("vintage", "vintages.id", index=True),
    *required(sa.Text, "region", "name", "parent"),
    *required(sa.Integer, "level", "source_row"),
)
boundaries = sa.Table(
    "boundaries",
    metadata,
    _foreign_key("vintage", "vintages.id", index=True),
    *required(sa.Text, "region", "shape"),
    *required(sa.Integer, "source_row"),
)
# SQL ignores the case of a column's name, so Lx needs another name than lx. Tx is renamed to match.
SQL_NAMES = {"Lx": "lived_x", "Tx": "lived_from_x"}
imported_figures = sa.Table(
    "imported_figures",
    metadata,
    _foreign_key("vintage", "vintages.id", index=True),
    *required(sa.Text, "period", "series", "region", "sex"),
    *required(sa.Integer, "age", "age_end"),
    *optional(sa.Double, "mx", "qx", "ax", "lx", "dx", "lived_x", "lived_from_x", "ex"),
    *required(sa.Integer, "source_row"),
    sa.Index("ix_imported_figures_region", "region", "period"),
)

# Runs. `steps.StepRecord`, `runs.Run` and `runs.Edge` describe the columns.

# Every frame that a step has returned, by its digest.
frames = sa.Table(
    "frames",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    *required(sa.LargeBinary, "parquet"),
)
steps = sa.Table(
    "steps",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    *required(sa.Text, "name", "code"),
    *required(sa.JSON, "settings", "inputs", "outputs"),
    # The digest of the key and the outputs together, so that a step cannot be pointed at other frames unnoticed.
    *optional(sa.Text, "outputs_digest"),
)
runs = sa.Table(
    "runs",
    metadata,
    _integer_key(),
    *required(sa.Text, "period", "stage", "classification", "who", "digest"),
    *required(UtcTime, "finished_at"),
    *required(sa.Boolean, "publishable"),
    *required(sa.Integer, "steps_computed", "steps_reused"),
    *optional(sa.Integer, "through_month"),
    *required(sa.JSON, "plan", "versions", "vintages", "used", "inputs", "results"),
    *optional(sa.Boolean, "is_trial"),
)
# The steps of each run, in order. `batch` is a JSON list of the step's regions.
run_steps = sa.Table(
    "run_steps",
    metadata,
    _foreign_key("run", "runs.id", primary_key=True),
    _integer_key("position"),
    _foreign_key("step", "steps.key", index=True),
    *required(sa.Text, "batch"),
)
edges = sa.Table(
    "edges",
    metadata,
    _foreign_key("run", "runs.id", primary_key=True),
    _integer_key("position"),
    *required(sa.Integer, "step"),
    *optional(sa.Integer, "source"),
    *required(sa.Text, "input", "output", "kind", "role"),
    *required(sa.JSON, "blocks", "regions", "serves"),
    *required(sa.Boolean, "pooled"),
)
# The runs whose steps, edges and results have been deleted.
pruned_runs = sa.Table(
    "pruned_runs",
    metadata,
    _foreign_key("run", "runs.id", primary_key=True, autoincrement=False),
    *required(sa.Text, "who"),
    *required(UtcTime, "at"),
)
# This has a row only within the transaction of a pruning. See `pruning.py`.
prune_in_progress = sa.Table("prune_in_progress", metadata, *required(sa.Text, "who"))
acknowledgements = sa.Table(
    "acknowledgements",
    metadata,
    _integer_key(),
    *required(sa.Text, "finding", "reason", "who"),
    *required(UtcTime, "at"),
)

# Releases. `releases.Release` and `release_events.ReleaseEvent` describe the columns.

releases = sa.Table(
    "releases",
    metadata,
    _integer_key(),
    _foreign_key("run", "runs.id"),
    _foreign_key("supersedes", "releases.id", nullable=True),
    *required(sa.Text, "period", "stage", "status", "who", "reason", "waiver"),
    *required(sa.Text, "run_digest", "content_digest", "previous_digest", "digest", "classification"),
    *required(UtcTime, "published_at", "public_at"),
    *required(sa.Boolean, "synthetic"),
    *optional(sa.Text, "commentary_digest"),
)
release_regions = sa.Table(
    "release_regions",
    metadata,
    _foreign_key("release", "releases.id"),
    *required(sa.Text, "region", "name", "parent"),
    *required(sa.Integer, "level"),
    sa.Index("ix_release_regions_region", "release", "region"),
)
release_figures = sa.Table(
    "release_figures",
    metadata,
    _foreign_key("release", "releases.id"),
    *required(sa.Text, "series", "region", "sex"),
    *required(sa.Integer, "age", "age_end"),
    *optional(sa.Double, "mx", "qx", "ax", "lx", "dx", "lived_x", "lived_from_x", "ex", "ex_lower", "ex_upper"),
    *required(sa.Text, "method", "flag"),
    sa.Index("ix_release_figures_region", "release", "region", "series"),
)
# A release's standardised rates and decompositions.
release_analyses = sa.Table(
    "release_analyses",
    metadata,
    _foreign_key("release", "releases.id"),
    *required(sa.Text, "series", "region", "sex", "cause", "against"),
    *required(sa.Integer, "age", "age_end"),
    *optional(sa.Double, "value", "lower", "upper"),
    sa.Index("ix_release_analyses_region", "release", "region"),
)
# The rows of its other indicators. See `released_indicators.py`.
release_indicators = sa.Table(
    "release_indicators",
    metadata,
    _foreign_key("release", "releases.id", index=True),
    *required(sa.Text, "indicator"),
    *required(sa.Integer, "position"),
    *required(sa.Text, "cells"),
)
# Existing stores and bundles have this table under the name `desk_entries`.
release_events = sa.Table(
    "desk_entries",
    metadata,
    _integer_key(),
    *optional(sa.Integer, "release"),
    *optional(UtcTime, "public_at"),
    *required(UtcTime, "at"),
    *required(sa.Text, "action", "run_digest", "who", "reason", "public_key", "signature", "previous_digest", "digest"),
    *optional(sa.Text, "content_digest", "commentary_digest"),
    *optional(sa.JSON(none_as_null=True), "rule", "signed_together"),
)
# `commentaries.Commentary` describes the columns.
commentaries = sa.Table(
    "commentaries",
    metadata,
    _integer_key(),
    *required(sa.Text, "run_digest", "who"),
    *required(sa.JSON, "texts"),
    *required(UtcTime, "at"),
)

# The staff's accounts. `accounts.Account` describes the columns.

accounts = sa.Table(
    "accounts",
    metadata,
    _integer_key(),
    *required(sa.Text, "name", "password_hash"),
    *required(sa.JSON, "roles", "passkeys"),
)

# The record of who did what. `audit_chain.Link` describes the columns of the chain.

log = sa.Table(
    "log",
    metadata,
    _integer_key(),
    *required(UtcTime, "at"),
    *required(sa.Text, "who", "action", "subject", "reason"),
)
audit_chain = sa.Table(
    "audit_chain",
    metadata,
    _integer_key(),
    *required(UtcTime, "at"),
    *required(sa.JSON, "records"),
    *required(sa.Text, "previous_digest", "digest"),
)
