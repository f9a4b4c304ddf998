"""Correct deaths for under-registration."""

from dataclasses import dataclass

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, divide
from ...methods.completeness import reduce_factor
from ...methods.data_quality import rough_expectancy
from ...methods.rates import central_m, coale_demeny_a, infant_rate
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector
from ...schemas.grids import Grid, parameters_by_population, split_into_grids
from ...schemas.periods import Period
from ...schemas.rows import concat_rows
from ...schemas.settings.correction import CorrectionSettings
from ...schemas.stages import CorrectedCounts, Factors, Findings, RegisteredCounts, UnderFiveEstimates
from ..runs.explanations import Facts, StepView, explains
from .assemble import given_sexes, with_total_as_in

# With a larger factor for adults, children's deaths cannot be taken as complete.
_NEEDS_CHILDREN = 1.1


def _under_five(grid: Grid, row: int, q0: float, q1: float) -> Array:
    """Turn q0 and 4q1 into deaths in the groups below 5. Single ages 1 to 4 keep their registered pattern."""
    young = grid.ages < 5
    lived, registered = grid["person_years"][row, young], grid["registered"][row, young]
    m0 = infant_rate(np.array(q0), grid.sex)
    a0, a1 = coale_demeny_a(m0, grid.sex)
    m1 = central_m(np.array(q1), a1, 4.0)
    if grid.ends[0] > 1:
        years = 1 - (1 - a0) * q0 + (1 - q0) * (4 - (4 - a1) * q1)
        return lived * (1 - (1 - q0) * (1 - q1)) / years
    pattern = registered[1:] if registered[1:].all() else lived[1:]
    return np.append(m0 * lived[0], m1 * lived[1:].sum() * divide(pattern, pattern.sum(), 0.0))


def _refuse_without_children(counts: Grid, corrected: Array, factor: float, notes: FindingsCollector) -> None:
    """Children's deaths are everywhere less complete than adults', so the same factor is the least that they need."""
    registered, lived = counts["registered"][0], counts["person_years"][0]
    with_children = np.where(counts.ages < 5, registered * factor, corrected)
    message = (
        f"Deaths from age 5 are multiplied by {factor:.2f}, and those under five not at all. Ingest child-mortality or "
        "children, or add a choice with children_as_registered = true and a reason."
    )
    lines = [
        EvidenceSeries("Registered", divide(registered, lived), "dots"),
        EvidenceSeries("Corrected", divide(corrected, lived)),
    ]
    notes.error(
        counts.regions[0],
        counts.sex,
        "children-uncorrected",
        message,
        effect=rough_expectancy(counts.ages, divide(corrected, lived))
        - rough_expectancy(counts.ages, divide(with_children, lived)),
        evidence=Evidence("Death rates", ("Age", "Death rate, log scale"), counts.labels, lines, log=True),
    )


@dataclass(frozen=True)
class Corrected:
    counts: Output[CorrectedCounts]
    findings: Output[Findings]


@step
def correct(
    *,
    counts: DataFrame[RegisteredCounts],
    factors: DataFrame[Factors] | None = None,
    under_five: DataFrame[UnderFiveEstimates] | None = None,
    period: Period,
    settings: CorrectionSettings,
) -> Corrected:
    """Multiply deaths at 5 and over by the chosen factor, reduced from 35, and replace those under five."""
    chosen = {} if factors is None else factors[factors["chosen"]].set_index(["region", "sex"])["factor"].to_dict()
    estimates, parts, notes = parameters_by_population(under_five), [], FindingsCollector()
    for grid in split_into_grids(given_sexes(counts)):
        everyone = [(region, grid.sex) for region in grid.regions]
        reductions = [settings.choice(*who, str(period), "reduction").value or settings.reduction for who in everyone]
        factor = np.array([chosen.get(who, 1.0) for who in everyone])
        deaths = grid["registered"] * reduce_factor(factor, grid.ages, np.array(reductions))
        for row, who in enumerate(everyone):
            if who in estimates and 5 in grid.ages:
                deaths[row, grid.ages < 5] = _under_five(grid, row, q0=estimates[who]["q0"], q1=estimates[who]["4q1"])
            elif who in estimates:
                message = "Deaths under five cannot be corrected, since no age group begins at 5."
                notes.error(*who, "under-five", message)
            elif (
                factor[row] > _NEEDS_CHILDREN and not settings.choice(*who, str(period), "children_as_registered").value
            ):
                _refuse_without_children(grid.take([row]), deaths[row], factor[row], notes)
        parts.append(grid.to_frame(corrected=deaths))
    return Corrected(CorrectedCounts.coerce(with_total_as_in(concat_rows(parts), counts)), notes.to_frame())


@explains(correct)
def _explain(view: StepView) -> Facts:
    counts = view.output("counts")
    return {"before": view.at_age(counts, deaths="registered"), "after": view.at_age(counts, deaths="corrected")}
