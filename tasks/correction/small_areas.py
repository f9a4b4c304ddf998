"""The steps that correct the deaths of small areas, whose completeness is estimated together with their mortality.

`methods/area_completeness.py` has the model, which works on each area's total of deaths. The pattern of completeness by
sex and age is the parent's.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.area_completeness import AreaCompleteness, fit_area_completeness, learn_mortality_spread
from ...methods.arrays import Array, divide
from ...schemas.grids import (
    Grid,
    RegionSex,
    grid_by_population,
    grids_to_frame,
    group_containing,
)
from ...schemas.kinds import GivenFactors
from ...schemas.periods import Period
from ...schemas.settings.correction import CorrectionSettings
from ...schemas.stages import (
    AnyCounts,
    BatchRegions,
    CellFactors,
    CorrectedCounts,
    Factors,
    MortalitySpread,
    RegisteredCounts,
    RegistrationCompleteness,
    UnderFiveEstimates,
)
from ..counts.sex_totals import with_new_total
from ..runs.explanations import Facts, StepView, explains
from .area_counts import SiblingAreas, sibling_areas
from .area_evidence import AreaEvidence
from .ingested_estimates import factors_by_region
from .under_five import deaths_under_five, estimates_of_the_period

# The name of the method, in the exports of factors and of completeness.
SMALL_AREA_MODEL = "small-areas"
# The spread of mortality is learnt under the parents that are at least this complete. It needs this many areas in all.
_COMPLETE_FROM = 0.97
_FEWEST_AREAS_TO_LEARN = 30
# This is used otherwise. The spread among the municipalities of Brazil's South and of São Paulo is 0.10 to 0.18.
_USUAL_SPREAD = 0.135


@step
def learn_area_spread(
    *,
    counts: DataFrame[RegisteredCounts],
    regions: DataFrame[BatchRegions],
    parents: AnyCounts,
    level: str,
    in_plan: float | None,
) -> DataFrame[MortalitySpread]:
    """Learn how far mortality really varies among a level's areas, from those whose parent is completely registered."""
    if in_plan is not None:
        return MortalitySpread.from_tuples([(level, in_plan, "set in the plan")])
    complete = [areas for areas in sibling_areas(counts, regions, parents) if areas.completeness >= _COMPLETE_FROM]
    n_areas = sum(len(areas.regions) for areas in complete)
    if n_areas < _FEWEST_AREAS_TO_LEARN:
        note = "assumed, since too few areas have a completely registered parent"
        return MortalitySpread.from_tuples([(level, _USUAL_SPREAD, note)])
    deaths = np.concatenate([areas.total_registered for areas in complete])
    expected = np.concatenate([areas.total_expected * areas.completeness for areas in complete])
    note = f"learnt from the {n_areas:,} areas whose parent is completely registered"
    return MortalitySpread.from_tuples([(level, learn_mortality_spread(deaths, expected), note)])


@explains(learn_area_spread)
def _explain_spread(view: StepView) -> Facts:
    (row,) = view.whole_output("rows").to_dict("records")
    return {"method": row["note"], "spread": row["spread"]}


def _completeness_by_cell(areas: SiblingAreas, completeness: Array) -> Array:
    """Give each area its parent's pattern of completeness, at its own level. The result is by area, sex and age.

    For an area that is registered worse than its parent, the parent's completeness is scaled down at every age. For one
    that is registered better, the parent's missing share is scaled down instead, so that no age passes 100%.
    """
    pattern = areas.completeness_by_age
    at_parents_level = divide((areas.expected * pattern).sum((1, 2)), areas.expected.sum((1, 2)), areas.completeness)
    if areas.completeness >= 1:
        return np.broadcast_to(pattern, areas.expected.shape).copy()
    if_worse = pattern * (completeness / at_parents_level)[:, None, None]
    share_lacking = divide(1 - completeness, 1 - at_parents_level, 1.0).clip(0, 1)
    if_better = np.maximum(1 - (1 - pattern) * share_lacking[:, None, None], pattern)
    return np.where((completeness < at_parents_level)[:, None, None], if_worse, if_better)


@dataclass(frozen=True)
class _Corrected:
    """The completeness of one parent's areas: in all, and by area, sex and age."""

    areas: SiblingAreas
    fit: AreaCompleteness
    by_cell: Array
    notes: list[str]

    def by_sex(self) -> dict[str, Array]:
        """Return the completeness by area and age for each sex, and for both together."""
        by_sex = {sex: self.by_cell[:, position] for position, sex in enumerate(self.areas.sexes)}
        if len(by_sex) > 1:
            expected = self.areas.expected
            together = divide((expected * self.by_cell).sum(1), expected.sum(1))
            by_sex["total"] = np.where(np.isfinite(together), together, self.by_cell.mean(1))
        return by_sex

    def at_all_ages(self, sex: str) -> Array:
        positions = [position for position, own in enumerate(self.areas.sexes) if sex in (own, "total")]
        expected = self.areas.expected[:, positions]
        registered = (expected * self.by_cell[:, positions]).sum((1, 2))
        return np.where(registered > 0, divide(registered, expected.sum((1, 2))), self.fit.completeness)


def _correct_siblings(areas: SiblingAreas, spread: float, evidence: AreaEvidence) -> _Corrected:
    known = [evidence.known_completeness(areas, row) for row in range(len(areas.regions))]
    fit = fit_area_completeness(
        areas.total_registered,
        areas.total_expected,
        spread,
        known=np.array([each.completeness for each in known]),
        known_error=np.array([each.error for each in known]),
    )
    by_cell = _completeness_by_cell(areas, fit.completeness)
    notes = []
    for row, region in enumerate(areas.regions):
        note = (
            f"{areas.total_registered[row]:,.0f} deaths are registered, and the corrected rates of {areas.parent} give "
            f"{areas.total_expected[row]:,.0f}"
        )
        notes.append(f"{note}. The estimate also uses {known[row].source}" if known[row].source else note)
        for position, sex in enumerate(areas.sexes):
            recorded = evidence.recorded_factor(region, sex)
            if recorded:
                by_cell[row, position, areas.ages >= 5] = 1 / max(recorded, 1.0)
    return _Corrected(areas, fit, by_cell, notes)


def _summary_rows(corrected: _Corrected, sex: str) -> tuple[list[tuple[Any, ...]], list[tuple[Any, ...]]]:
    """Return one sex's rows of `RegistrationCompleteness`, and of `Factors`."""
    fit = corrected.fit
    completeness = corrected.at_all_ages(sex)
    lower = completeness * fit.lower / fit.completeness
    upper = np.minimum(completeness * fit.upper / fit.completeness, np.maximum(completeness, 1.0))
    summaries = []
    factors = []
    for row, region in enumerate(corrected.areas.regions):
        limits = (lower[row], upper[row])
        summaries.append(
            (region, sex, completeness[row], *limits, SMALL_AREA_MODEL, fit.error[row], fit.sensitivity[row])
        )
        if sex in corrected.areas.sexes:
            factors.append(
                (region, sex, SMALL_AREA_MODEL, 1 / completeness[row], True, "", np.nan, corrected.notes[row])
            )
    return summaries, factors


def _in_own_groups(values: Array, shared_ages: Array, counts: Grid) -> Array:
    """Repeat the value of each shared age group for the area's own groups within it."""
    return values[None, group_containing(counts.ages, shared_ages)]


@dataclass(frozen=True)
class SmallAreaResult:
    """Some small areas' corrected counts, and their completeness as if their parents' were known exactly."""

    counts: Output[CorrectedCounts]
    cell_factors: Output[CellFactors]
    factors: Output[Factors]
    completeness: Output[RegistrationCompleteness]


@step
def correct_small_areas(
    *,
    counts: DataFrame[RegisteredCounts],
    regions: DataFrame[BatchRegions],
    parents: AnyCounts,
    spread: DataFrame[MortalitySpread],
    given: DataFrame[GivenFactors] | None = None,
    under_five: DataFrame[UnderFiveEstimates] | None = None,
    period: Period,
    settings: CorrectionSettings,
) -> SmallAreaResult:
    """Estimate the completeness of all the areas of some parents, and divide their deaths by it."""
    own_counts: dict[RegionSex, Grid] = grid_by_population(counts)
    children_deaths = deaths_under_five(counts, estimates_of_the_period(under_five))
    evidence = AreaEvidence(factors_by_region(given), children_deaths, period, settings)
    corrected_counts = []
    cell_factors = []
    summaries = []
    factors = []
    for areas in sibling_areas(counts, regions, parents):
        corrected = _correct_siblings(areas, float(spread["spread"].iloc[0]), evidence)
        for sex, by_age in corrected.by_sex().items():
            own_summaries, own_factors = _summary_rows(corrected, sex)
            summaries += own_summaries
            factors += own_factors
            for row, region in enumerate(areas.regions):
                grid = own_counts[region, sex]
                factor = 1 / _in_own_groups(by_age[row], areas.ages, grid)
                cell_factors.append(grid.select_columns().with_columns(factor=factor))
                if sex in areas.sexes:
                    corrected_counts.append(grid.with_columns(corrected=grid["registered"] * factor))
    return SmallAreaResult(
        counts=CorrectedCounts.coerce(with_new_total(grids_to_frame(corrected_counts), counts)),
        cell_factors=CellFactors.coerce(grids_to_frame(cell_factors)),
        factors=Factors.from_tuples(factors),
        completeness=RegistrationCompleteness.from_tuples(summaries),
    )


@explains(correct_small_areas)
def _explain(view: StepView) -> Facts:
    counts = view.output("counts")
    (own,) = view.rows_for_sex(view.output("completeness")).to_dict("records")
    return {
        "summary": f"completeness {own['completeness']:.0%}, estimated together with mortality",
        "why": view.output("factors")["note"].iloc[0],
        "before": view.at_age(counts, deaths="registered"),
        "after": view.at_age(counts, deaths="corrected"),
    }
