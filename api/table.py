"""Make life tables from one frame or file, with no workspace."""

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
from .reading import FileOrFrame, ReadingKeywords, as_files, require_known_keywords, to_read_options


def _choose_method(base: Plan, method: str | None) -> str:
    """Return the named method, or else the plan's for the country. With one file, no method can use a parent region."""
    choices = [name for name in (*LEVEL_METHODS, GRADUATE) if not base.fit_method(name).uses_parent]
    return require_choice(method or base.levels.method(0), sorted(choices), "a method")


def table_export(
    rows: FileOrFrame, *, method: str | None, preset: str | None, settings: Mapping[str, Any], reading: ReadingKeywords
) -> Export:
    """Return the export that `tabua table` writes, and that `life_table` returns."""
    base = plan_file.preset(preset) if preset else Plan()
    method = _choose_method(base, method)
    closure_settings = [key.removeprefix("closure.") for key in settings if key.startswith("closure.")]
    # A crude table keeps the file's open age group, unless a closure is asked for.
    if not (preset or closure_settings or base.fit_method(method).smooths):
        settings = {"closure.method": "none", **settings}
    plan = plan_file.with_settings(base, settings)

    is_closed = not CLOSURES[plan.closure.method].keeps_open_group
    # Age groups are split into single ages only for a closure that the caller has set, or that the preset always uses.
    wants_single_ages = bool(closure_settings or (preset and closes_age_groups(plan)))
    options = to_read_options(reading, [rows]).with_aliases(plan.aliases)
    with as_files([rows], "counts") as (path,):
        tables, cautions = tables_of_file(path, options, plan, method, by_single_age=is_closed and wants_single_ages)
    if is_closed:
        tables = tables[tables["age"] <= plan.tables.last_age]

    if not preset and plan_file.takes_calibrated_closure(plan, closure_settings):
        cautions.append(f"The table ends in {plan_file.CALIBRATED}. Name a preset, or set closure.method.")
    for caution in cautions:
        warnings.warn(caution, TabuaWarning, stacklevel=3)
    tables = with_age_labels(tables)[[*TABLE_COLUMNS, "note"]]
    return Export("life-tables", tables.reset_index(drop=True), plan.office.synthetic)


def life_table(
    rows: FileOrFrame,
    *,
    method: str | None = None,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    **reading: Unpack[ReadingKeywords],
) -> pd.DataFrame:
    """Make life tables from deaths and person-years, with no workspace.

    Parameters
    ----------
    rows : DataFrame or path
        The columns `age`, `deaths` and `population`, where population is person-years. If there are also columns for
        region, year or sex, each combination of those gets its own table.
    method : str, optional
        "crude", "graduate" or "heligman-pollard". The default is the preset's method for the country, or "crude".
    preset : str, optional
        Use this preset's settings, including its closure of the oldest ages. With no preset, a crude table keeps the
        open age group of the input.
    settings : mapping of str to any, optional
        Settings of the plan to change, as in ``{"closure.method": "kannisto"}``.
    **reading : keywords
        How to read the rows, as in `Workspace.ingest`. For example, `sex` supplies a column that the rows lack.

    Returns
    -------
    DataFrame
        One row for each table and age, with the columns of `tabua export life-tables`.

    Raises
    ------
    InputError
        If the rows cannot be read, or no life table can be made from them.

    Examples
    --------
    These counts are synthetic. In the open group, life expectancy is its person-years divided by its deaths.

    >>> import pandas as pd
    >>> import tabua
    >>> ages = ["0", "1-14", "15-44", "45-64", "65-84", "85+"]
    >>> deaths = [30, 20, 250, 1100, 5200, 5000]
    >>> person_years = [10_000, 150_000, 380_000, 280_000, 190_000, 30_000]
    >>> counts = pd.DataFrame({"age": ages, "deaths": deaths, "population": person_years})
    >>> table = tabua.life_table(counts, sex="female")
    >>> table["ex"].round(2).tolist()[-1]
    6.0
    """
    require_known_keywords("life_table", reading)
    return table_export(rows, method=method, preset=preset, settings=settings or {}, reading=reading).marked_rows
