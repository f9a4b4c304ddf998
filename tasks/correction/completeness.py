"""The step that estimates each population's factor for under-registration by every method, and chooses one.

Every estimator that the data allow is applied, so that the report can compare them. `factor_choice.py` decides.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...schemas.findings import FindingsCollector
from ...schemas.grids import RegionSex, grid_by_population
from ...schemas.kinds import Deaths, GivenFactors, Population
from ...schemas.periods import Period
from ...schemas.rows import Frame
from ...schemas.settings.correction import ADAIR_LOPEZ, CONSENSUS, GIVEN, CorrectionSettings
from ...schemas.settings.tables import AssemblySettings
from ...schemas.stages import (
    AppliedFactors,
    FactorPoints,
    FactorRanges,
    Factors,
    Findings,
    RegisteredCounts,
    UnderFiveEstimates,
)
from ..runs.explanations import Facts, StepView, explains
from ..select.censuses import CensusInPeriod
from .census_counts import counts_between_censuses, counts_in_period
from .consensus import consensus
from .estimators import Estimator
from .factor_choice import Choice, FactorChooser, FactorSources, given_estimate
from .factor_estimates import EstimateByMethod, FactorEstimate, estimate_factors
from .ingested_estimates import factors_by_region
from .other_years import AppliedFactor

_NEEDS_TWO_CENSUSES = "it needs two censuses, and there is one"


def _factor_rows(
    sources: FactorSources, choice: Choice, estimators: tuple[Estimator, ...], settings: CorrectionSettings
) -> list[tuple[Any, ...]]:
    """Return a population's rows of `Factors`: one for each method. No correction has a row only if it is chosen."""
    period = choice.applied.period
    methods_that_fit_ages = {estimator.name for estimator in estimators if estimator.fits_ages}
    recorded_ages, reason_for_ages = settings.choice(*sources.population, str(period), "ages")
    first_age, last_age = recorded_ages or settings.ages
    listed = sources.estimates | {GIVEN: given_estimate(sources, period, FindingsCollector())}
    listed.setdefault(choice.applied.method, FactorEstimate(choice.applied.factor))

    rows = []
    for method, estimate in listed.items():
        is_chosen = method == choice.applied.method
        ages = f"{first_age}-{last_age}" if method in methods_that_fit_ages else ""
        notes = [estimate.note] if estimate.note else []
        if is_chosen:
            notes.append(choice.explanation)
        if ages and recorded_ages:
            notes.append(f"Ages set in the plan: {reason_for_ages}")
        rows.append(
            (*sources.population, method, estimate.factor, is_chosen, ages, estimate.intercept, ". ".join(notes))
        )
    return rows


def _applied_row(population: RegionSex, applied: AppliedFactor) -> tuple[Any, ...]:
    """Return a population's row of `AppliedFactors`."""
    values = vars(applied) | {"period": str(applied.period)}
    return *population, *values.values()


def _applied_by_population(*frames: Frame | None) -> dict[RegionSex, list[AppliedFactor]]:
    """Read frames of `AppliedFactors`."""
    by_population: dict[RegionSex, list[AppliedFactor]] = {}
    for frame in frames:
        if frame is None:
            continue
        for region, sex, period, *values in frame.itertuples(index=False):
            by_population.setdefault((region, sex), []).append(AppliedFactor(Period.parse(period), *values))
    return by_population


def _point_rows(population: RegionSex, estimates: EstimateByMethod) -> list[tuple[Any, ...]]:
    """Return a population's rows of `FactorPoints`."""
    rows = []
    for method, estimate in estimates.items():
        rows += [(*population, method, *point) for point in estimate.points]
    return rows


def _range_rows(population: RegionSex, estimates: EstimateByMethod) -> list[tuple[Any, ...]]:
    """Return a population's rows of `FactorRanges`."""
    rows = []
    for method, estimate in estimates.items():
        if estimate.alternatives:
            rows.append((*population, method, min(estimate.alternatives), max(estimate.alternatives)))
    return rows


@dataclass(frozen=True)
class CompletenessResult:
    """Every method's factor for a batch, with the diagnostics that the report shows."""

    applied: Output[AppliedFactors]
    factors: Output[Factors]
    points: Output[FactorPoints]
    ranges: Output[FactorRanges]
    findings: Output[Findings]


@step
def estimate_completeness(
    *,
    counts: DataFrame[RegisteredCounts],
    deaths: DataFrame[Deaths] | None = None,
    censuses: DataFrame[Population] | None = None,
    given: DataFrame[GivenFactors] | None = None,
    under_five: DataFrame[UnderFiveEstimates] | None = None,
    census_before: DataFrame[AppliedFactors] | None = None,
    census_after: DataFrame[AppliedFactors] | None = None,
    estimators: tuple[Estimator, ...],
    period: Period,
    has_census: CensusInPeriod = "yes",
    ambiguous: tuple[str, ...] = (),
    assembly: AssemblySettings,
    settings: CorrectionSettings,
) -> CompletenessResult:
    """Estimate each population's factor by every method, and choose one.

    `deaths` are those of the years between the two `censuses`, and `ambiguous` lists the regions whose two censuses are
    only a guess. `given` has the ingested factors. If the period has no census, `census_before` and `census_after` have
    the factors of the nearest ones.
    """
    one_census_methods = [estimator for estimator in estimators if estimator.censuses == 1]
    two_census_methods = [estimator for estimator in estimators if estimator.censuses == 2]
    period_counts = counts_in_period(counts, under_five, period)
    from_one_census = estimate_factors(period_counts, one_census_methods, period, settings)
    intercensal_counts = counts_between_censuses(deaths, censuses, assembly, interpolates=settings.interpolates)
    from_two_censuses = estimate_factors(intercensal_counts, two_census_methods, period, settings)
    not_applied = {estimator.name: FactorEstimate(note=_NEEDS_TWO_CENSUSES) for estimator in estimators}
    at_censuses = _applied_by_population(census_before, census_after)

    given_by_region = factors_by_region(given)
    grids = grid_by_population(counts)
    applied = []
    factors = []
    points = []
    ranges = []
    all_findings = FindingsCollector()
    for population in from_one_census:
        region, _ = population
        estimates = not_applied | from_one_census[population] | from_two_censuses.get(population, {})
        sources = FactorSources(
            population,
            counts=grids[population],
            estimates=estimates | {CONSENSUS: consensus(estimates)},
            given=given_by_region[region],
            at_censuses=at_censuses.get(population, []),
            has_ambiguous_censuses=region in ambiguous,
        )
        findings = FindingsCollector()
        choice = FactorChooser(period, settings, has_census, findings).choose(sources)
        all_findings.rows += findings.rows

        adair_lopez = estimates[ADAIR_LOPEZ].factor if estimates[ADAIR_LOPEZ].has_factor else np.nan
        own = replace(choice.applied, adair_lopez=adair_lopez, is_refused=findings.has_errors)
        applied.append(_applied_row(population, own))
        factors += _factor_rows(sources, choice, estimators, settings)
        points += _point_rows(population, estimates)
        ranges += _range_rows(population, estimates)
    return CompletenessResult(
        applied=AppliedFactors.from_tuples(applied),
        factors=Factors.from_tuples(factors),
        points=FactorPoints.from_tuples(points),
        ranges=FactorRanges.from_tuples(ranges),
        findings=all_findings.to_frame(),
    )


@explains(estimate_completeness)
def _explain(view: StepView) -> Facts:
    rows = view.records_for_each_sex(view.output("factors"))
    chosen_rows = [row for row in rows if row["chosen"]]
    summary = "factor " + " and ".join(f"{row['factor']:.2f} ({row['method']})" for row in chosen_rows)
    chosen = {row["sex"]: f"{row['method']}, {row['factor']:.4f}. {row['note']}" for row in chosen_rows}
    factors = {f"{row['sex']} {row['method']}": row["factor"] for row in rows if row["factor"] > 0}
    return {"summary": summary, "chosen": chosen, "factors": factors}
