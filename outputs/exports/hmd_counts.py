"""Write input counts in the layout of the Human Mortality Database (HMD), with the columns Female, Male and Total."""

import warnings
from typing import NamedTuple

import numpy as np

from ...readers.formats.hmd_tables import UNKNOWN_SEX_NOTE
from ...schemas.ages import UNKNOWN_AGE, UNKNOWN_SEX, age_label
from ...schemas.errors import InputError, TabuaWarning
from ...schemas.kinds import KINDS
from ...schemas.rows import Frame
from . import hmd_count_rows
from .age_labels import age_group_of
from .export import SYNTHETIC, Export
from .hmd_layout import YEAR_AND_AGE_HEADER, HmdTable, file_name, number_cell, table_text, year_and_age_cells
from .input_rows import InputSource, counts_for_layout


class _Subject(NamedTuple):
    """What the HMD calls a table, in its title and in its file's name."""

    title: str
    in_file_name: str


# The HMD's tables, by the kind of input and the width of their age groups.
_SUBJECTS = {
    ("deaths", 1): _Subject("Deaths (period 1x1)", "Deaths_1x1"),
    ("deaths", 5): _Subject("Deaths (period 5x1)", "Deaths_5x1"),
    ("population", 1): _Subject("Population size (1-year)", "Population"),
    ("population", 5): _Subject("Population size (abridged)", "Population5"),
    ("exposures", 1): _Subject("Exposure to risk (period 1x1)", "Exposures_1x1"),
    ("exposures", 5): _Subject("Exposure to risk (period 5x1)", "Exposures_5x1"),
    ("births", 1): _Subject("Births (1-year)", "Births"),
}
_LEXIS_SUBJECT = _Subject("Deaths (Lexis triangle)", "Deaths_lexis")
_KINDS = list(dict.fromkeys(kind for kind, _ in _SUBJECTS))
_COLUMN_WIDTHS = {"female": 19, "male": 16, "total": 16}
_COHORT_WIDTH = 10
# The HMD's input files use this label for an unknown age.
_UNKNOWN_AGE_LABEL = "UNK"
# A count that needs more decimal places than this is rounded.
_MOST_DECIMALS = 9


def _warn(message: str) -> None:
    warnings.warn(message, TabuaWarning, stacklevel=2)


def _with_years(counts: Frame) -> Frame:
    """Replace a population's dates by their years. Refuse any date but 1 January, since the HMD shows only a year."""
    if "date" not in counts:
        return counts
    other_days = counts[~counts["date"].str.endswith("-01-01")]
    if not other_days.empty:
        region, date = other_days[["region", "date"]].iloc[0]
        raise InputError(
            f"The HMD's populations are those of 1 January, and {region} has one dated {date}. "
            "Use sdmx-csv, which keeps the dates, or choose other rows with --period or --region."
        )
    return counts.assign(year=counts["date"].str[:4].astype(int))


def _with_age_groups(counts: Frame) -> Frame:
    """Replace the labels of ages by the columns `age`, `age_end` and `width`."""
    groups = {label: age_group_of(label) for label in counts["age"].unique()}
    ages = counts["age"].map({label: age for label, (age, _) in groups.items()})
    ends = counts["age"].map({label: age_end for label, (_, age_end) in groups.items()})
    return hmd_count_rows.with_age_widths(counts.assign(age=ages, age_end=ends))


def _with_cohorts(counts: Frame) -> Frame:
    """Keep each region and year that has Lexis triangles, and add the year of birth. An open age has none."""
    if "triangle" not in counts:
        return counts.head(0)
    has_cohort = (counts["triangle"] != "") & (counts["age_end"] == counts["age"] + 1)
    # Those who die in an upper triangle were born a year earlier than those in the lower one.
    birth_years = counts["year"] - counts["age"] - (counts["triangle"] == "upper")
    counts = counts.assign(cohort=birth_years.astype(str).where(has_cohort, ""))
    return counts[has_cohort.groupby([counts["region"], counts["year"]]).transform("any")]


def _decimals_needed(table: Frame) -> int:
    """Return the HMD's decimal places, which are 2, or 0 for births. Return more if rounding would change a count."""
    values = table[[*_COLUMN_WIDTHS, UNKNOWN_SEX]].to_numpy()
    for decimals in range(2 if "age" in table else 0, _MOST_DECIMALS):
        if np.allclose(values.round(decimals), values, rtol=1e-15, atol=0, equal_nan=True):
            return decimals
    return _MOST_DECIMALS


def _label_cells(table: Frame) -> list[str]:
    """Return the part of the header, and of each row, that comes before the counts."""
    if "age" not in table:
        return [f"{year:>6}" for year in ["Year", *table["year"]]]
    cells = [YEAR_AND_AGE_HEADER]
    for year, age, age_end in zip(table["year"], table["age"], table["age_end"], strict=True):
        cells.append(year_and_age_cells(year, _UNKNOWN_AGE_LABEL if age == UNKNOWN_AGE else age_label(age, age_end)))
    if "cohort" not in table:
        return cells
    cohorts = ["Cohort", *table["cohort"].replace("", ".")]
    return [cell + cohort.rjust(_COHORT_WIDTH) for cell, cohort in zip(cells, cohorts, strict=True)]


def _table_lines(table: Frame) -> list[str]:
    decimals = _decimals_needed(table)
    columns = [_label_cells(table)]
    for sex, width in _COLUMN_WIDTHS.items():
        cells = [number_cell(value, decimals=decimals, width=width) for value in table[sex].tolist()]
        columns.append([sex.title().rjust(width), *cells])
    return ["".join(cells) for cells in zip(*columns, strict=True)]


def _to_table(table: Frame, subject: _Subject, inputs: InputSource, *, synthetic: bool) -> HmdTable:
    region = table["region"].iloc[0]
    notes = [f"{SYNTHETIC.capitalize()}."] if synthetic else []
    if table[UNKNOWN_SEX].any():
        notes.append(UNKNOWN_SEX_NOTE)
    title = f"{inputs.name_of(region)}, {subject.title}"
    text = table_text(title, region=region, notes=notes, lines=_table_lines(hmd_count_rows.with_totals(table)))
    return HmdTable(file_name(region, subject.in_file_name), text)


def _rows_by_age(counts: Frame) -> Frame:
    wide = hmd_count_rows.sexes_side_by_side(counts, ["width", "age", "age_end"])
    hmd_count_rows.require_shared_age_groups(wide)
    if (wide["age"] == UNKNOWN_AGE).any():
        _warn(f"Counts of unknown age are in rows with the age {_UNKNOWN_AGE_LABEL}, which the HMD's own tables lack.")
    return hmd_count_rows.with_every_age(wide)


def _rows_by_triangle(counts: Frame) -> Frame:
    wide = hmd_count_rows.sexes_side_by_side(counts, ["width", "age", "age_end", "cohort"])
    # At each age the lower triangle, whose cohort is the later, comes first.
    wide = wide.sort_values(["region", "year", "age", "cohort"], ascending=[True, True, True, False])
    return hmd_count_rows.with_every_age(wide)


def count_tables(export: Export, *, with_lexis: bool) -> list[HmdTable]:
    """Return a table for each region and each width of age group.

    Deaths are by year and age. `with_lexis` adds a table by Lexis triangle, for each region that has triangles.
    """
    inputs, counts = counts_for_layout(export.inputs, export.rows, layout="The HMD's layout", kinds=_KINDS)
    if not export.has_all_ages:
        raise InputError("The HMD's tables of counts have every age. Leave out --age, or export as csv or sdmx-csv.")
    counts = _with_years(counts.rename(columns={KINDS[inputs.kind].values[0]: "count"}))
    counts = hmd_count_rows.without_stranded_unknown_sex(counts)
    if counts.empty:
        raise InputError("The HMD's layout has no column for deaths of unknown sex. Export them as csv or sdmx-csv.")
    if "age" in counts:
        counts = _with_age_groups(counts)
        wide = _rows_by_age(counts)
    else:
        wide = hmd_count_rows.sexes_side_by_side(counts, []).assign(width=1)

    tables = []
    for _, table in wide.groupby(["region", "width"]):
        subject = _SUBJECTS[inputs.kind, table["width"].iloc[0]]
        tables.append(_to_table(table, subject, inputs, synthetic=export.synthetic))
    by_cohort = _with_cohorts(counts)
    if by_cohort.empty:
        return tables
    if not with_lexis:
        _warn("The Lexis triangles of each age are added up. To keep them too, name a folder or a .zip file with -o.")
        return tables
    for _, table in _rows_by_triangle(by_cohort).groupby("region"):
        tables.append(_to_table(table, _LEXIS_SUBJECT, inputs, synthetic=export.synthetic))
    return tables
