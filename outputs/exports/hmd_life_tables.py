"""Write life tables in the layout of the Human Mortality Database (HMD)."""

import numpy as np

from ...schemas.errors import InputError
from ...schemas.periods import Period
from ...schemas.rows import Frame
from .age_labels import first_age_of
from .export import Export
from .hmd_layout import YEAR_AND_AGE_HEADER, HmdTable, file_name, number_cell, table_text, year_and_age_cells

# The HMD's columns, each with its decimal places and its width.
_DECIMALS = {"mx": 5, "qx": 5, "ax": 2, "lx": 0, "dx": 0, "Lx": 0, "Tx": 0, "ex": 2}
_WIDTHS = {"mx": 11, "qx": 9, "ax": 6, "lx": 8, "dx": 8, "Lx": 8, "Tx": 9, "ex": 7}
_SEX_NAMES = {"male": "Males", "female": "Females", "total": "Total"}
# The HMD's names for its files of period life tables.
_FILE_SUBJECTS = {"male": "mltper", "female": "fltper", "total": "bltper"}


def _open_rates(rows: Frame, ex_decimals: int) -> np.ndarray:
    """Return the death rate from each row's age on, which is both lx / Tx and 1 / ex.

    The two differ in published figures, where lx and Tx are whole numbers and may even be 0. So the one that rounding
    can have changed less is taken.
    """
    survivors, years_left, expectancy = rows[["lx", "Tx", "ex"]].astype(float).replace(0, np.nan).to_numpy().T
    error_of_ratio = 1 / survivors + 1 / years_left
    error_of_expectancy = 10.0**-ex_decimals / expectancy
    uses_ratio = (error_of_ratio < error_of_expectancy) | np.isnan(expectancy)
    return np.where(uses_ratio, survivors / years_left, 1 / expectancy)


def with_open_last_ages(rows: Frame, *, ex_decimals: int) -> Frame:
    """Make the last row of each table an open group. Its lx, Tx and ex stay as they are, and decide the rest."""
    rows = rows.astype(dict.fromkeys(_DECIMALS, float)).reset_index(drop=True)
    first_ages = rows["age"].map({label: first_age_of(label) for label in rows["age"].unique()})
    last_rows = rows.loc[first_ages.groupby([rows["period"], rows["region"], rows["sex"]]).idxmax()]
    has_open_rate = last_rows["age"].str.endswith("+") & last_rows["mx"].notna()
    rows.loc[last_rows.index] = last_rows.assign(
        age=first_ages.astype(str) + "+",
        mx=last_rows["mx"].where(has_open_rate, _open_rates(last_rows, ex_decimals)),
        qx=1.0,
        ax=last_rows["ex"],
        dx=last_rows["lx"],
        Lx=last_rows["Tx"],
    )
    return rows


def _table_lines(table: Frame) -> list[str]:
    lines = [YEAR_AND_AGE_HEADER + "".join(name.rjust(width) for name, width in _WIDTHS.items())]
    for period, age, *values in table[["period", "age", *_DECIMALS]].itertuples(index=False):
        line = year_and_age_cells(period, age)
        for name, value in zip(_DECIMALS, values, strict=True):
            line += number_cell(value, decimals=_DECIMALS[name], width=_WIDTHS[name])
        lines.append(line)
    return lines


def life_tables(export: Export) -> list[HmdTable]:
    """Return a table for each region and sex. Periods of the same length share one, as in the HMD's files."""
    cube = export.cube
    if export.what == "life-expectancy":
        raise InputError("The hmd format is for life-tables, abridged and inputs.")
    rows = export.rows
    if export.has_all_ages:
        rows = with_open_last_ages(rows, ex_decimals=cube.decimals["ex"])

    # The HMD names a table by the widths of its age groups and of its period, as in 5x1.
    age_width = 5 if export.what == "abridged" else 1
    shapes = rows["period"].map({period: f"{age_width}x{Period.parse(period).length}" for period in cube.periods})
    tables = []
    for labels, table in rows.groupby(["region", "sex", shapes]):
        region, sex, shape = map(str, labels)
        title = f"{cube.labels['region'][region]}, Life tables (period {shape}), {_SEX_NAMES[sex]}"
        text = table_text(title, region=region, notes=cube.notes, lines=_table_lines(table))
        tables.append(HmdTable(file_name(region, f"{_FILE_SUBJECTS[sex]}_{shape}"), text))
    return tables
