"""Estimate mortality under five, as q0 and 4q1, from sources other than the death register.

Ingested `child-mortality` is used first. Failing that, Trussell's method is applied to ingested `children`, which are
mothers' reports of their children ever born and surviving. If the plan interpolates, a period between two years that
have `child-mortality` is interpolated before Trussell's method is tried. With no source but one other year, the period
keeps that year's values.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, MethodError, divide
from ...methods.child_mortality import CHILD_AGES, MOTHERS, logistic_trend, trussell
from ...methods.model_tables import west
from ...methods.rates import central_m, coale_demeny_a, infant_rate
from ...schemas.findings import FindingsCollector
from ...schemas.grids import Grid, RegionSex, parameters_by_population, split_into_grids
from ...schemas.kinds import ChildMortality, Children
from ...schemas.messages import format_list
from ...schemas.periods import Period, decimal_year
from ...schemas.rows import Frame
from ...schemas.settings.correction import UnderFiveSettings
from ...schemas.stages import BatchRegions, Findings, UnderFiveEstimates
from ..runs.explanations import Facts, StepView, explains
from .ingested_estimates import (
    IngestedRows,
    child_mortality_by_region,
    mean_value,
    rows_by_year,
    rows_for_sex,
    rows_in_period,
    warn_if_borrowed,
)

# An estimate that is another year's, unchanged, has a third row with this name.
KEPT_CONSTANT = "kept_constant"


class _Estimate(NamedTuple):
    """A population's q0 and its 4q1, with a note that says where they come from."""

    q0: float
    q1: float
    note: str
    is_kept_constant: bool = False


def _deaths_in_groups(counts: Grid, q0: Array, q1: Array) -> Array:
    """Return each region's deaths in its groups below age 5. `q0` and `q1`, which is 4q1, have a row for each."""
    is_under_five = counts.ages < 5
    person_years = counts["person_years"][:, is_under_five]
    registered = counts["registered"][:, is_under_five]
    m0 = infant_rate(q0, counts.sex)
    a0, a1 = coale_demeny_a(m0, counts.sex)
    if counts.ends[0] > 1:
        # Infants are not a group of their own, so one rate serves all ages under five: 5q0 / 5L0, with a radix of 1.
        lived_at_0 = 1 - (1 - a0) * q0
        lived_at_1_to_4 = (1 - q0) * (4 - (4 - a1) * q1)
        dead_by_five = 1 - (1 - q0) * (1 - q1)
        return person_years * dead_by_five / (lived_at_0 + lived_at_1_to_4)

    deaths_at_1_to_4 = central_m(q1, a1, 4.0) * person_years[:, 1:].sum(1, keepdims=True)
    # Single ages keep their registered pattern, unless one of them has no registered death.
    has_deaths_at_each_age = registered[:, 1:].all(1, keepdims=True)
    pattern = np.where(has_deaths_at_each_age, registered[:, 1:], person_years[:, 1:])
    shares = divide(pattern, pattern.sum(1, keepdims=True), 0.0)
    return np.hstack([m0 * person_years[:, :1], deaths_at_1_to_4 * shares])


def deaths_under_five(counts: Frame, estimates: dict[RegionSex, dict[str, float]]) -> dict[RegionSex, Array]:
    """Return the deaths that each population's q0 and 4q1 imply, in its age groups below 5.

    A population is left out if it has no estimate, or if none of its age groups begins at 5.
    """
    deaths = {}
    for grid in split_into_grids(counts if estimates else None):
        estimated = grid.take([(region, grid.sex) in estimates for region in grid.regions])
        if not estimated.regions or 5 not in grid.ages:
            continue
        populations = [(region, grid.sex) for region in estimated.regions]
        q0 = np.array([[estimates[population]["q0"]] for population in populations])
        q1 = np.array([[estimates[population]["4q1"]] for population in populations])
        deaths.update(zip(populations, _deaths_in_groups(estimated, q0, q1), strict=True))
    return deaths


def estimates_of_the_period(under_five: Frame | None) -> dict[RegionSex, dict[str, float]]:
    """Return each population's q0 and 4q1, except those that were merely kept from another year.

    Such a value says nothing about how complete this year's registration is.
    """
    estimates = parameters_by_population(under_five)
    return {population: values for population, values in estimates.items() if KEPT_CONSTANT not in values}


def _ratios_to_both_sexes(q0: float, sex: str) -> Array:
    """Return a sex's q0 and 4q1 over those of both sexes together, in the West table in which the latter have `q0`."""
    q0_by_level, _ = west().under_five(west().levels, "total")
    # The signs are reversed because q0 falls as the level rises, and np.interp needs rising values.
    level = np.array(np.interp(-q0, -q0_by_level, west().levels))
    return np.divide(west().under_five(level, sex), west().under_five(level, "total"))


def _from_ingested(rows: IngestedRows, sex: str) -> _Estimate:
    """Return the mean of some ingested rows of q0 and 4q1. They are for this sex, or for both sexes together."""
    q0 = mean_value([row for row in rows if row.label == 0])
    q1 = mean_value([row for row in rows if row.label == 1])
    if rows[0].sex == sex:
        return _Estimate(q0, q1, "Given")

    q0_ratio, q1_ratio = _ratios_to_both_sexes(q0, sex)
    note = "Given for both sexes, and split by the West tables"
    return _Estimate(min(q0 * q0_ratio, 1.0), min(q1 * q1_ratio, 1.0), note)


def _given_for_period(
    rows: IngestedRows, population: RegionSex, period: Period, findings: FindingsCollector
) -> _Estimate | None:
    """Return the mean over the period of a population's ingested values, or None if its region's rows have none."""
    _, sex = population
    rows = rows_for_sex(rows_in_period(rows, period), sex)
    if not rows:
        return None
    warn_if_borrowed("child-mortality", rows, population, period, findings)
    return _from_ingested(rows, sex)


def _from_other_years(rows: IngestedRows, sex: str, period: Period) -> _Estimate | None:
    """Interpolate the logarithms of q0 and 4q1 between the nearest years that have them, or keep the nearest year's."""
    by_year = rows_by_year(rows, sex)
    earlier = [year for year in by_year if year < period.first]
    later = [year for year in by_year if year > period.last]
    nearest = earlier[-1:] + later[:1]
    if not nearest:
        return None
    estimates = [_from_ingested(by_year[year], sex) for year in nearest]
    if len(nearest) == 1:
        return estimates[0]._replace(note=f"Kept as it was given for {nearest[0]}", is_kept_constant=True)

    before, after = estimates
    weight = (period.middle - (nearest[0] + 0.5)) / (nearest[1] - nearest[0])
    q0 = before.q0 * (after.q0 / before.q0) ** weight
    q1 = before.q1 * (after.q1 / before.q1) ** weight
    return _Estimate(q0, q1, f"Interpolated between the values given for {nearest[0]} and {nearest[1]}")


def _dated_infant_mortality(
    region: str, date: str, survey: Frame, settings: UnderFiveSettings, findings: FindingsCollector
) -> tuple[Array, Array]:
    """Return the time that each age group of mothers in one survey reports on, and the q0 that its reports imply."""
    is_five_year_group = survey["age_end"] == survey["age"] + 5
    groups = survey[is_five_year_group].set_index("age").reindex(MOTHERS)
    result = trussell(groups["women"].to_numpy(), groups["born"].to_numpy(), groups["surviving"].to_numpy())
    if not np.isfinite(result.years_before).all():
        raise MethodError(f"the survey of {date} needs mothers aged 15-19, 20-24 and 25-29, with children")

    # Each group tells the share of children who die by a different age. The West tables turn each share into a q0.
    shares_and_ages = zip(result.dead, CHILD_AGES, strict=True)
    levels = np.array([west().level_of(share_dead, age, "total") for share_dead, age in shares_and_ages])
    youngest, oldest = settings.mothers
    is_wanted = (youngest <= MOTHERS) & (oldest >= MOTHERS) & np.isfinite(result.dead)
    is_outside_tables = is_wanted & np.isnan(levels)
    if is_outside_tables.any():
        ages = format_list(f"{age}-{age + 4}" for age in MOTHERS[is_outside_tables])
        message = f"In the survey of {date}, the reports of mothers aged {ages} imply a level outside the model tables."
        findings.warn(region, "", "under-five", message)

    is_used = is_wanted & ~is_outside_tables
    q0, _ = west().under_five(levels[is_used], "total")
    return decimal_year(date) - result.years_before[is_used], q0


def _west_level(
    region: str, surveys: Frame, period: Period, settings: UnderFiveSettings, findings: FindingsCollector
) -> float:
    """Fit a trend to the q0 of all a region's surveys, and return its level of the West tables at mid-period."""
    times = []
    q0_by_time = []
    for date, survey in surveys.groupby("date"):
        survey_times, survey_q0 = _dated_infant_mortality(region, str(date), survey, settings, findings)
        times.extend(survey_times)
        q0_by_time.extend(survey_q0)
    q0 = logistic_trend(np.array(times), np.array(q0_by_time), period.middle, settings.window, *settings.asymptotes)
    level = float(west().level_of(np.array(q0), 1, "total"))
    if np.isnan(level):
        raise MethodError(f"the trend's q0 for {period}, {q0:.4f}, lies outside the model tables")
    return level


def _from_west_level(level: float, sex: str) -> _Estimate:
    q0, q1 = west().under_five(np.array(level), sex)
    return _Estimate(float(q0), float(q1), f"Trussell's method, West level {level:.2f}")


def _estimate(
    population: RegionSex,
    ingested: IngestedRows,
    surveys: Frame | None,
    *,
    period: Period,
    settings: UnderFiveSettings,
    findings: FindingsCollector,
) -> _Estimate | None:
    """Return a population's estimate from the best source that it has. `ingested` and `surveys` are its region's."""
    region, sex = population
    given = _given_for_period(ingested, population, period, findings)
    if given:
        return given
    carried = _from_other_years(ingested, sex, period)
    if carried and not carried.is_kept_constant:
        findings.note(
            region, sex, "child-mortality-interpolated", f"Child mortality for {period} is {carried.note.lower()}."
        )
        return carried
    if surveys is not None:
        try:
            return _from_west_level(_west_level(region, surveys, period, settings, findings), sex)
        except MethodError as error:
            findings.error(region, "", "under-five", f"Trussell's method gives no estimate: {error}.")
            return None
    if carried:
        message = (
            f"Child mortality for {period} is {carried.note.lower()}. Ingest a nearer year's, since it falls fast."
        )
        findings.warn(region, sex, "child-mortality-kept", message)
    return carried


@dataclass(frozen=True)
class UnderFiveResult:
    """A batch's estimates of q0 and 4q1, with any findings about their sources."""

    estimates: Output[UnderFiveEstimates]
    findings: Output[Findings]


@step
def estimate_under_five(
    *,
    regions: DataFrame[BatchRegions],
    given: DataFrame[ChildMortality] | None = None,
    children: DataFrame[Children] | None = None,
    period: Period,
    sexes: tuple[str, ...],
    settings: UnderFiveSettings,
) -> UnderFiveResult:
    """Estimate each population's q0 and 4q1. One with no source has no rows.

    `given` has rows of other years than the period's only if the plan interpolates.
    """
    surveys_by_region = {} if children is None else dict(list(children.groupby("region")))
    given_by_region = child_mortality_by_region(given)
    rows = []
    findings = FindingsCollector()
    for region in regions["region"]:
        ingested = given_by_region[region]
        surveys = surveys_by_region.get(region)
        if not ingested and surveys is None:
            continue
        for sex in sexes:
            estimate = _estimate((region, sex), ingested, surveys, period=period, settings=settings, findings=findings)
            if estimate is None:
                continue
            rows.append((region, sex, "q0", float(estimate.q0), estimate.note))
            rows.append((region, sex, "4q1", float(estimate.q1), ""))
            if estimate.is_kept_constant:
                rows.append((region, sex, KEPT_CONSTANT, 1.0, ""))
    return UnderFiveResult(UnderFiveEstimates.from_tuples(rows), findings.to_frame())


@explains(estimate_under_five)
def _explain(view: StepView) -> Facts:
    rows = view.records_for_each_sex(view.output("estimates"))
    after = {f"{row['sex']} {row['name']}": f"{row['value']:.5f} {row['note']}".strip() for row in rows}
    sources = dict.fromkeys(row["note"][0].lower() + row["note"][1:] for row in rows if row["note"])
    summary = f"mortality under five from separate estimates ({'; '.join(sources)})" if rows else ""
    return {"after": after, "summary": summary}
