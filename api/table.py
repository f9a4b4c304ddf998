"""Life tables from one frame or file, with no workspace."""

import warnings
from collections.abc import Mapping
from typing import Any, Unpack

import pandas as pd

from ..flows.table import tables_of_file
from ..outputs.exports.age_labels import with_age_labels
from ..outputs.exports.export import Export
from ..outputs.exports.frames import TABLE_COLUMNS
from ..schemas import plan_file
from ..schemas.errors import TabuaWarning
from ..schemas.messages import require_choice
from ..schemas.plan import Plan
from ..schemas.registry import CLOSURES, LEVEL_METHODS
from ..schemas.settings.tables import GRADUATE
from ..tasks.select.levels import closes_age_groups
from .reading import Reading, Source, as_files, read_options


def table_export(
    rows: Source, *, method: str | None, preset: str | None, settings: Mapping[str, Any], reading: Reading
) -> Export:
    base = plan_file.preset(preset) if preset else Plan()
    methods = [name for name in (*LEVEL_METHODS, GRADUATE) if not base.declared(name).uses_parent]
    method = require_choice(method or base.levels.method(0), sorted(methods), "a method")
    named = [key.removeprefix("closure.") for key in settings if key.startswith("closure.")]
    # A crude table keeps the file's open group, unless a closure is asked for.
    is_closed = bool(preset or named or base.declared(method).smooths)
    plan = plan_file.with_settings(base, {**({} if is_closed else {"closure.method": "none"}), **settings})
    # Age groups are divided only for a closure that is asked for, by name or by a preset that closes every table.
    by_single_age = not CLOSURES[plan.closure.method].keeps_open_group and bool(
        named or (preset and closes_age_groups(plan))
    )
    with as_files([rows], "counts") as (path,):
        tables, cautions = tables_of_file(
            path, read_options(reading, [rows]).with_aliases(plan.aliases), plan, method, by_single_age=by_single_age
        )
    if not CLOSURES[plan.closure.method].keeps_open_group:
        tables = tables[tables["age"] <= plan.tables.last_age]
    if not preset and plan_file.takes_calibrated_closure(plan, named):
        cautions.append(f"The table ends in {plan_file.CALIBRATED}. Name a preset, or set closure.method.")
    for caution in cautions:
        warnings.warn(caution, TabuaWarning, stacklevel=3)
    return Export(
        "life-tables", with_age_labels(tables)[[*TABLE_COLUMNS, "note"]].reset_index(drop=True), plan.office.synthetic
    )


def life_table(
    rows: Source,
    *,
    method: str | None = None,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Give the life tables of `age,deaths,population` (person-years), by any of region, year and sex.

    `method` is crude, graduate or heligman-pollard. `settings` change the preset's, as {"closure.omega": 115}.
    `sex`, `region` and `year` supply a column that the rows lack.
    """
    return table_export(rows, method=method, preset=preset, settings=settings or {}, reading=reading).marked_rows
