"""Correct deaths for under-registration.

Deaths from age 5 are multiplied by the factor that `completeness.py` chose. Deaths under five are replaced by those
that the estimates of `under_five.py` imply.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, divide
from ...methods.completeness import reduce_factor
from ...methods.data_quality import rough_expectancy
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector
from ...schemas.grids import (
    Grid,
    RegionSex,
    grid_by_population,
    parameters_by_population,
    parent_by_region,
    split_into_grids,
)
from ...schemas.periods import Period
from ...schemas.rows import concat_rows
from ...schemas.settings.correction import CorrectionSettings
from ...schemas.stages import (
    AppliedFactors,
    BatchRegions,
    CorrectedCounts,
    Findings,
    RegisteredCounts,
    ScaledCounts,
    UnderFiveEstimates,
)
from ..counts.sex_totals import with_new_total, without_summed_total
from ..runs.explanations import Facts, StepView, explains
from .under_five import deaths_under_five

# If the adults' factor is larger than this, the deaths of children cannot be taken as complete.
_LARGEST_FACTOR_FOR_ADULTS_ALONE = 1.1
_NO_CORRECTION = {"factor": 1.0, "reduced": 0.0}


def _multiplied_deaths(
    counts: Grid, applied: dict[RegionSex, dict[Any, Any]], period: Period, settings: CorrectionSettings
) -> Array:
    """Multiply each region's deaths from age 5 by its factor, which may be reduced at older ages."""
    factors = []
    reductions = []
    for region in counts.regions:
        own = applied.get((region, counts.sex), _NO_CORRECTION)
        in_full = np.array(settings.reduction_for(region, counts.sex, str(period)))
        factors.append(own["factor"])
        reductions.append(own["reduced"] * in_full + (1 - own["reduced"]))
    return counts["registered"] * reduce_factor(np.array(factors), counts.ages, np.array(reductions))


def _has_corrected_children(counts: Grid | None) -> bool:
    """Tell whether one population's deaths under five have been changed from the registered ones."""
    if counts is None:
        return False
    is_under_five = counts.ages < 5
    return not np.allclose(counts["compatibilised"][0, is_under_five], counts["registered"][0, is_under_five])


def _report_uncorrected_children(counts: Grid, corrected: Array, factor: float, findings: FindingsCollector) -> None:
    """Report an error for one population whose adults' deaths are corrected, and whose children's are not."""
    registered = counts["registered"][0]
    person_years = counts["person_years"][0]
    rates = divide(corrected, person_years)
    # Children's deaths are everywhere less complete than adults', so the same factor is the least that they need.
    fully_corrected = np.where(counts.ages < 5, registered * factor, corrected)
    effect = rough_expectancy(counts.ages, rates) - rough_expectancy(counts.ages, divide(fully_corrected, person_years))

    message = (
        f"Deaths from age 5 are multiplied by {factor:.2f}, but deaths under five are not corrected. Ingest "
        "child-mortality or children, or add a choice with children_as_registered = true and a reason."
    )
    series = [
        EvidenceSeries("Registered", divide(registered, person_years), "dots"),
        EvidenceSeries("Corrected", rates),
    ]
    evidence = Evidence("Death rates", ("Age", "Death rate, log scale"), counts.labels, series, log=True)
    findings.error(counts.regions[0], counts.sex, "children-uncorrected", message, effect=effect, evidence=evidence)


@dataclass(frozen=True)
class CorrectionResult:
    """A batch's corrected counts, with any errors about deaths under five."""

    counts: Output[CorrectedCounts]
    findings: Output[Findings]


@step
def correct(
    *,
    counts: DataFrame[RegisteredCounts],
    regions: DataFrame[BatchRegions],
    factors: DataFrame[AppliedFactors] | None = None,
    under_five: DataFrame[UnderFiveEstimates] | None = None,
    parents: DataFrame[ScaledCounts] | None = None,
    period: Period,
    settings: CorrectionSettings,
    wants_under_five: bool = False,
) -> CorrectionResult:
    """Multiply deaths at 5 and over by the chosen factor, and replace those under five.

    `parents` has the counts that these will be scaled to, if any. `wants_under_five` is `under_five.correct`.
    """
    applied = {} if factors is None else factors.set_index(["region", "sex"]).to_dict("index")
    under_five_by_population = parameters_by_population(under_five)
    children_deaths = deaths_under_five(counts, under_five_by_population)
    parent_of = parent_by_region(regions)
    parent_counts = grid_by_population(parents)
    frames = []
    findings = FindingsCollector()
    for grid in split_into_grids(without_summed_total(counts)):
        deaths = _multiplied_deaths(grid, applied, period, settings)  # pyright: ignore[reportArgumentType]
        for row, region in enumerate(grid.regions):
            population = (region, grid.sex)
            if population in children_deaths:
                deaths[row, grid.ages < 5] = children_deaths[population]
            elif population in under_five_by_population:
                message = "Deaths under five cannot be corrected, since no age group begins at 5."
                findings.error(*population, "under-five", message)
            elif not _has_corrected_children(parent_counts.get((parent_of[region], grid.sex))):
                factor = applied.get(population, _NO_CORRECTION)["factor"]
                is_accepted = settings.choice(*population, str(period), "children_as_registered").value
                if factor > _LARGEST_FACTOR_FOR_ADULTS_ALONE and not is_accepted:
                    _report_uncorrected_children(grid.take_one(row), deaths[row], factor, findings)
                elif wants_under_five:
                    message = "Deaths under five are left as registered, since they have no separate estimate."
                    findings.add("note" if is_accepted else "warning", population, "under-five", message)
        frames.append(grid.to_frame(corrected=deaths))
    corrected = with_new_total(concat_rows(frames), counts)
    return CorrectionResult(CorrectedCounts.coerce(corrected), findings.to_frame())


@explains(correct)
def _explain(view: StepView) -> Facts:
    counts = view.output("counts")
    return {"before": view.at_age(counts, deaths="registered"), "after": view.at_age(counts, deaths="corrected")}
