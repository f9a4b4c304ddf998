"""Arrange life tables as a cube: one number to a cell, with labels for its dimensions and notes for the whole.

JSON-stat, SDMX, the HMD layout and the published workbook are all written from this.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...schemas.ages import SEX_NAMES
from ...schemas.errors import InputError
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import FUNCTIONS, LIMITS
from ...tasks.release.content import DECIMALS
from ...tasks.release.imported import IMPORTED
from ..language import Language
from .age_labels import first_age_of, with_age_labels
from .frames import SERIES_BY_EXPORT
from .modelled_ages import compare_with_observed, format_departure, side_of_observed
from .source import AnySource, ExportSource

# SDMX's codes for the status of an observation, from its code list CL_OBS_STATUS.
NORMAL = "A"
PROVISIONAL = "P"
LOW_RELIABILITY = "U"
STATUS_NAMES = {NORMAL: "Normal value", PROVISIONAL: "Provisional value", LOW_RELIABILITY: "Low reliability"}

_ROW_KEYS = ["period", "region", "sex", "age"]
# The note on the closure quotes about this many ages.
_CLOSURE_EXAMPLES = 3


@dataclass(frozen=True, kw_only=True)
class Cube:
    """The figures of one export, as cells."""

    # "complete", "abridged" or "expectancy".
    series: str
    periods: list[str]
    title: str
    office: str
    # The office's SDMX identifier.
    agency: str
    synthetic: bool
    notes: list[str]
    # For each of the dimensions region, sex, age and function: its codes in order, each with its label.
    labels: dict[str, dict[str, str]]
    # The name of every region of the runs or releases, including those that have no cells.
    all_region_names: dict[str, str]
    # The decimal places of each function.
    decimals: dict[str, int]
    # The office's own indicator codes, by their keys in `publication.indicators`.
    indicators: dict[str, str]
    # The columns are period, region, sex, age, status, is_provisional, note, function, value and indicator.
    cells: Frame
    # For a download from the site, a text such as "release-3, revised". Otherwise it is empty.
    release_and_status: str

    @property
    def is_flagged_and_provisional(self) -> pd.Series:
        """Mark the cells that are provisional, but whose one status says only that they are of low reliability."""
        return self.cells["is_provisional"] & (self.cells["status"] == LOW_RELIABILITY)


def _with_statuses(rows: Frame, sources: Sequence[AnySource]) -> Frame:
    """Add the columns `is_provisional` and `status`.

    SDMX allows one status. A flagged figure's is low reliability, so each format must show in some other way that such
    a figure is also provisional.
    """
    provisional_periods = [source.period for source in sources if source.stage == "provisional"]
    is_provisional = rows["period"].isin(provisional_periods)
    statuses = np.where(is_provisional, PROVISIONAL, NORMAL)
    if "flag" in rows:
        statuses = np.where(rows["flag"] != "", LOW_RELIABILITY, statuses)
    return rows.assign(is_provisional=is_provisional, status=statuses)


def _all_regions(sources: Sequence[AnySource]) -> Frame:
    """Return the sources' regions, from the country down, with the names that they have in the last period."""
    regions = concat_rows(source.regions for source in sources).drop_duplicates("region", keep="last")
    return regions.sort_values(["level", "region"])


def _indicator_keys(cells: Frame, regions: Frame, series: str) -> pd.Series:
    """Return each cell's key in `publication.indicators`, such as "national.complete.qx"."""
    country = regions.loc[regions["level"] == 0, "region"]
    scope = np.where(cells["region"].isin(country), "national", "regional")
    names = cells["function"]
    if series == "expectancy":  # e0 and e65 are separate indicators
        names = names.where(names != "ex", "e" + cells["age"])
    return names.radd(scope + f".{series}.")


def _source_notes(sources: Sequence[ExportSource], statuses: Sequence[str], language: Language) -> list[str]:
    """Return a sentence for each release that the figures come from, or one that says that they come from a run."""
    notes = []
    for release in dict.fromkeys(source.release for source in sources):
        if not release:
            notes.append(language.text("of_run"))
            continue
        status = ", ".join(language.text(name).lower() for name in statuses or [release.status])
        notes.append(language.text("of_release", release=release, status=status, digest=release.digest))
    return notes


def _modelled_rows(source: ExportSource, series: str, region: str) -> Frame:
    """Return a region's wholly modelled age groups in one source, each with its ratio to the observed rate."""
    if source.modelled_ages is None or source.modelled_ages.empty:
        return Frame()
    tables = source.series(series)
    tables = tables.loc[tables["region"] == region, ["region", "sex", "age", "age_end"]]
    compared = compare_with_observed(tables, source.modelled_ages)
    tables = tables.assign(period=source.period, first_age=tables["age"], ratio=compared["ratio"].to_numpy())
    return with_age_labels(tables[compared["is_modelled"].to_numpy()])


def _closure_example(age_group: str, ratio: float, language: Language) -> str:
    if np.isnan(ratio):
        return language.text("closure_unknown", age=age_group)
    return language.text(f"closure_{side_of_observed(ratio)}", age=age_group, share=format_departure(ratio))


def _closure_notes(
    sources: Sequence[ExportSource], series: str, rows: Frame, regions: Frame, language: Language
) -> list[str]:
    """Return a note on the modelled ages, if the rows have any. Its example is the first region that has some."""
    if "note" not in rows:
        return []
    with_notes = rows.loc[rows["note"] != "", _ROW_KEYS]
    candidates = regions[regions["region"].isin(with_notes["region"])]
    for region, name in zip(candidates["region"], candidates["name"], strict=True):
        modelled = concat_rows(_modelled_rows(source, series, region) for source in sources)
        if modelled.empty:
            continue
        # The user may have asked for only some of the rows.
        modelled = with_notes.merge(modelled, on=_ROW_KEYS, how="inner", validate="1:1")
        if modelled.empty:
            continue
        sex = modelled["sex"].iloc[-1]
        table = modelled[modelled["sex"] == sex]
        quoted = table.iloc[:: max(len(table) // _CLOSURE_EXAMPLES, 1)]
        examples = [
            _closure_example(age_group, ratio, language)
            for age_group, ratio in zip(quoted["age"], quoted["ratio"], strict=True)
        ]
        note = language.text(
            "closure_note",
            age=table["first_age"].iloc[0],
            region=name,
            sex=language.text(sex).lower(),
            examples="; ".join(examples),
        )
        return [note]
    return []


def _labels(rows: Frame, regions: Frame, functions: list[str], language: Language) -> dict[str, dict[str, str]]:
    sexes = set(rows["sex"])
    ages = sorted(set(rows["age"]), key=lambda label: (first_age_of(label), label))
    return {
        "region": dict(zip(regions["region"], regions["name"], strict=True)),
        "sex": {sex: language.text(sex) for sex in SEX_NAMES if sex in sexes},
        "age": {age: age for age in ages},
        "function": {name: language.text(f"function_{name}") for name in functions},
    }


def _title(what: str, periods: list[str], language: Language, *, synthetic: bool) -> str:
    title = f"{language.text(what)}, {periods[0]}"
    if periods[-1] != periods[0]:
        title += f" to {periods[-1]}"
    if synthetic:
        title += f" ({language.text('synthetic_short')})"
    return title


def build_cube(
    sources: Sequence[AnySource], what: str, rows: Frame, language: Language, statuses: Sequence[str]
) -> Cube:
    """Build the cube of an export's rows. The arguments are the fields of an `Export`."""
    if rows.empty:
        raise InputError(f"There are no {what} to export.")
    plan = sources[-1].plan
    series = SERIES_BY_EXPORT[what]
    periods = list(dict.fromkeys(source.period for source in sources))
    computed = [source for source in sources if isinstance(source, ExportSource)]
    rows = rows.rename(columns={"lower": "ex_lower", "upper": "ex_upper"}).astype({"age": str})
    all_regions = _all_regions(sources)
    regions = all_regions[all_regions["region"].isin(rows["region"])]

    functions = [name for name in (*FUNCTIONS, *LIMITS) if name in rows]
    described = _with_statuses(rows, sources).assign(note=rows.get("note", ""))
    if "origin" in rows:
        described["note"] = described["note"].mask(rows["origin"] == IMPORTED, IMPORTED)
    cells = described.melt(
        id_vars=[*_ROW_KEYS, "status", "is_provisional", "note"], value_vars=functions, var_name="function"
    )
    cells = cells[cells["value"].notna() | (cells["note"] != IMPORTED)]  # an office need not have published them all
    keys = _indicator_keys(cells, regions, series)
    known_codes = plan.publication.indicators
    cells["indicator"] = keys.map({key: known_codes.get(key, "") for key in keys.unique()})

    notes = [language.text("synthetic_note")] if plan.office.synthetic else []
    notes += _source_notes(computed, statuses, language)
    imported_periods = [source.period for source in sources if source.stage == IMPORTED]
    if imported_periods:
        notes.append(language.text("imported_note", periods=", ".join(dict.fromkeys(imported_periods))))
    notes += _closure_notes(computed, series, rows, regions, language)
    return Cube(
        series=series,
        periods=periods,
        title=_title(what, periods, language, synthetic=plan.office.synthetic),
        office=plan.office.name,
        agency=plan.office.agency,
        synthetic=plan.office.synthetic,
        notes=notes,
        labels=_labels(rows, regions, functions, language),
        all_region_names=dict(zip(all_regions["region"], all_regions["name"], strict=True)),
        decimals=dict.fromkeys(functions, plan.publication.decimals) | DECIMALS,
        indicators={key: known_codes[key] for key in keys.unique() if key in known_codes},
        cells=cells,
        release_and_status=", ".join([str(computed[0].release), *statuses]) if statuses else "",
    )
