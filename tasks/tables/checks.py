"""Checks that look across a whole run."""

from dataclasses import dataclass

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...schemas.ages import SEXES
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector
from ...schemas.kinds import Deaths
from ...schemas.rows import Frame
from ...schemas.settings.checks import CheckSettings
from ...schemas.stages import (
    BY_AGE,
    Findings,
    GroupCounts,
    LifeExpectancy,
    MortalityExperience,
    PopulationTotals,
    RunRegions,
    YearlyDeaths,
)
from . import additivity, kin


def _changes(expectancy: Frame, previous: Frame, limit: float, notes: FindingsCollector) -> None:
    both = expectancy.merge(previous, on=list(BY_AGE), suffixes=("", "_before"))
    change = both["ex"] - both["ex_before"]
    # Periods that overlap differ by less than this from chance alone.
    chance = np.hypot(both["ex_upper"] - both["ex"], both["ex_upper_before"] - both["ex_before"])
    for row in both[change.abs() > limit + chance].to_dict("records"):
        years, figure = row["ex"] - row["ex_before"], f"e{row['age']}"
        lines = [
            EvidenceSeries(name, [row[f"{column}_before"], row[column]], "dots")
            for name, column in (("Figure", "ex"), ("Lower limit", "ex_lower"), ("Upper limit", "ex_upper"))
        ]
        notes.warn(
            row["region"],
            row["sex"],
            "change",
            f"{figure} has changed by {years:+.2f} years from the period before.",
            effect=years if row["age"] == 0 else np.nan,
            evidence=Evidence(figure, ("", "Years"), ["Before", "Now"], lines),
        )


def _sparing_the_smallest(findings: Frame, counts: Frame, limits: CheckSettings) -> Frame:
    """A place of a few hundred people may have no fit by mere chance. It gets no table, and does not block the rest."""
    lived = counts.groupby(["region", "sex"])["person_years"].sum()
    is_tiny = findings.set_index(["region", "sex"]).index.isin(lived.index[lived < limits.least_person_years])
    spared = is_tiny & findings["check"].isin(("no-fit", "no-closure", "no-interval")) & (len(lived) > len(SEXES))
    return findings.assign(
        severity=findings["severity"].mask(spared, "warning"),
        message=findings["message"].mask(spared, findings["message"] + " It is too small for a table, and has none."),
    )


@dataclass(frozen=True)
class Checked:
    findings: Output[Findings]
    expectancy: Output[LifeExpectancy]


@step
def check_run(
    *,
    findings: DataFrame[Findings],
    totals: DataFrame[YearlyDeaths],
    headcounts: DataFrame[PopulationTotals],
    unplaced: DataFrame[Deaths] | None = None,
    counts: DataFrame[GroupCounts],
    experience: DataFrame[MortalityExperience],
    expectancy: DataFrame[LifeExpectancy],
    previous: DataFrame[LifeExpectancy] | None = None,
    layout: DataFrame[RunRegions],
    other_vintage: list[str],
    limits: CheckSettings,
) -> Checked:
    """Add the checks between regions, sexes and periods to the steps' findings, and gather e0 and e65.

    `other_vintage` are the parents whose population is not from the same file as their children's.
    """
    heads = layout[layout["region"] == layout["shares"]].set_index("region")
    parent_of = heads["parent"].map(layout.set_index("region")["shares"]).dropna()
    notes, cells = FindingsCollector(), 3 * len(heads)
    additivity.check_deaths(totals, unplaced, parent_of, limits.children_deaths, notes)
    additivity.check_population(headcounts, parent_of, set(other_vintage), limits.children_population, notes)
    for family in kin.families_of(counts, parent_of):
        additivity.check_by_age(family, cells, notes)
        kin.check_unlike(family, cells, notes)
    for family in kin.families_of(experience, parent_of):
        kin.check_pooled(family, limits.pooled, notes)
    by_form = kin.owed_to_form(counts, experience, set(totals.loc[totals["in_cohort_form"], "region"]), parent_of)
    kin.check_parents_within(expectancy, parent_of, by_form, notes)
    kin.check_sexes(expectancy, notes)
    if previous is not None:
        _changes(expectancy, previous, limits.change, notes)
    return Checked(Findings.coerce(_sparing_the_smallest(findings, counts, limits), notes.to_frame()), expectancy)
