"""Make life tables from one frame or file, with no workspace."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, Unpack

import pandas as pd

from ..flows.table import tables_of_file
from ..outputs.exports.age_labels import with_age_labels
from ..outputs.exports.export import Export
from ..outputs.exports.frames import TABLE_COLUMNS
from ..readers.messages import display_name
from ..readers.one_table import COUNTS, read_one_table
from ..readers.rate_tables import BASES
from ..schemas import plan_file
from ..schemas.errors import InputError, TabuaWarning
from ..schemas.messages import require_choice
from ..schemas.plan import Plan
from ..schemas.registry import CLOSURES, LEVEL_METHODS
from ..schemas.settings.tables import GRADUATE
from ..tasks.select.levels import closes_age_groups
from .reading import FileOrFrame, ReadingKeywords, as_files, require_known_keywords, to_read_options

# The beginnings of the keys of the settings that act on counts, or on what is fitted to them.
_SETTINGS_FOR_COUNTS = ("assembly.", "graduation.", "heligman_pollard.", "intervals.", "checks.")


def _choose_method(base: Plan, method: str | None) -> str:
    """Return the named method, or else the plan's for the country. With one file, no method can use a parent region."""
    choices = [name for name in (*LEVEL_METHODS, GRADUATE) if not base.fit_method(name).uses_parent]
    return require_choice(method or base.levels.method(0), sorted(choices), "a method")


def _check_choice_of_input(use: str | None, per: float | None) -> None:
    if use is not None:
        require_choice(use, (COUNTS, *BASES), "something to make a table from")
    if per is not None and not 1 <= per < math.inf:
        raise InputError(f"--per is {per:g}, but it is a number of people. For rates per thousand, write --per 1000.")


def _refuse_what_needs_counts(file_name: str, basis: str, plan: Plan, method: str, settings: Mapping[str, Any]) -> None:
    """Refuse a method, a closure or a setting that would have no meaning for a table from rates."""
    cause = f"{file_name}: the table is made from {basis}, and"
    if plan.fit_method(method).smooths:
        raise InputError(f"{cause} the method {method} needs deaths and population. Leave it out, or add the counts.")
    closure = CLOSURES[plan.closure.method]
    if closure.needs_counts:
        advice = "Set closure.method to kannisto or none."
        raise InputError(f"{cause} the closure {closure.name} needs deaths and population. {advice}")
    for key in settings:
        if key.startswith(_SETTINGS_FOR_COUNTS):
            raise InputError(f"{cause} the setting {key} applies only to deaths and population. Leave it out.")


def table_export(
    rows: FileOrFrame,
    *,
    method: str | None,
    preset: str | None,
    settings: Mapping[str, Any],
    use: str | None,
    per: float | None,
    reading: ReadingKeywords,
) -> Export:
    """Return the export that `tabua table` writes, and that `life_table` returns."""
    _check_choice_of_input(use, per)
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
        given = read_one_table(path, options, use=use, per=per)
    file_name = display_name(path)
    if given.basis != COUNTS:
        _refuse_what_needs_counts(file_name, given.basis, plan, method, settings)
    tables, cautions = tables_of_file(given, file_name, plan, method, by_single_age=is_closed and wants_single_ages)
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
    use: str | None = None,
    per: float | None = None,
    **reading: Unpack[ReadingKeywords],
) -> pd.DataFrame:
    """Make life tables from deaths and person-years, or from mx, qx or lx, with no workspace.

    Parameters
    ----------
    rows : DataFrame or path
        The columns `age`, `deaths` and `population`, where population is person-years. Or else `age` and any of `qx`,
        `mx` and `lx`. If there are also columns for region, year or sex, each combination of those gets its own table.
        A table may begin at any age.
    method : str, optional
        "crude", "graduate" or "heligman-pollard". The default is the preset's method for the country, or "crude".
        The last two need counts.
    preset : str, optional
        Use this preset's settings, including its closure of the oldest ages. With no preset, a crude table keeps the
        open age group of the input.
    settings : mapping of str to any, optional
        Settings of the plan to change, as in ``{"closure.method": "kannisto"}``.
    use : str, optional
        What the tables are made from: "counts", "qx", "mx" or "lx". The default is the first of those in the rows.
    per : float, optional
        The number of people that qx or mx are given for, such as 1000.
    **reading : keywords
        How to read the rows, as in `Workspace.ingest`. For example, `sex` supplies a column that the rows lack.

    Returns
    -------
    DataFrame
        One row for each table and age, with the columns of `tabua export life-tables`. Without counts, the limits
        of life expectancy are missing.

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

    At a constant death rate, life expectancy is its inverse.

    >>> rates = pd.DataFrame({"age": ["80", "81", "82+"], "mx": 0.125})
    >>> tabua.life_table(rates)["ex"].round(2).tolist()
    [8.0, 8.0, 8.0]
    """
    require_known_keywords("life_table", reading)
    export = table_export(
        rows, method=method, preset=preset, settings=settings or {}, use=use, per=per, reading=reading
    )
    return export.marked_rows
