"""Apply the estimators of completeness to many populations, and collect each factor with its diagnostics.

A factor is 1 / completeness: the number by which the registered deaths must be multiplied.
"""

from dataclasses import dataclass, replace
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from ...methods.arrays import Array, MethodError, regroup
from ...methods.completeness import Completeness
from ...methods.life_table import LifeTable
from ...methods.model_tables import family_from_rows, west
from ...schemas.errors import InputError
from ...schemas.grids import RegionSex
from ...schemas.periods import Period
from ...schemas.settings.correction import CorrectionSettings
from ..select.age_arrays import AGES
from .census_counts import CensusCounts
from .estimators import CensusData, Estimator

# Each method is also fitted to these ranges of ages, to show how much its factor depends on the range.
_ALTERNATIVE_AGES = list(product((5, 15, 30, 40), (55, 65, 75)))


class PlotPoint(NamedTuple):
    """One age group's point in a method's diagnostic plot."""

    age: int
    x: float
    y: float
    is_fitted: bool


@dataclass(frozen=True)
class FactorEstimate:
    """One method's factor for one population. If there is none, the factor is NaN and `note` says why."""

    factor: float = np.nan
    intercept: float = np.nan
    note: str = ""
    points: tuple[PlotPoint, ...] = ()
    # The factors that the method returns when it is fitted to other ages.
    alternatives: tuple[float, ...] = ()
    # The standard error of the factor's logarithm, for a method that can tell it.
    error: float = 0.0

    @property
    def has_factor(self) -> bool:
        return self.factor > 0


EstimateByMethod = dict[str, FactorEstimate]


def _is_usable(factor: float) -> bool:
    return 0 < factor < np.inf


def _model_tables(settings: CorrectionSettings, sex: str) -> LifeTable:
    """Return the plan's family of model life tables for a sex. It is the West family unless the plan names a file."""
    if not settings.family:
        return west().table(sex)
    columns = {name: np.array(values) for name, values in settings.family.columns.items()}
    try:
        return family_from_rows(**columns).table(sex)
    except MethodError as error:
        raise InputError(f"{settings.family.file}: {error}.") from None


def _census_data(
    counts: list[CensusCounts], sex: str, fitted_ages: tuple[int, int], period: Period, settings: CorrectionSettings
) -> CensusData:
    """Stack the counts of populations that have the same five-year groups, in the form that an estimator takes."""
    starts = 5 * np.arange(counts[0].n_five_year_groups)
    deaths = regroup(np.array([each.deaths for each in counts]), AGES, starts)
    censuses = regroup(np.array([each.censuses for each in counts]), AGES, starts)  # by region, census and age
    years_apart = np.array([each.years_apart for each in counts])
    return CensusData(
        deaths=deaths,
        censuses=list(censuses.swapaxes(0, 1)),
        years_apart=years_apart,
        fitted_ages=fitted_ages,
        model_tables=_model_tables(settings, sex),
        old_age=settings.old_age,
        sex=sex,
        year=(period.first + period.last) / 2,
        q5=np.array([each.q5 for each in counts]),
        true_deaths_under_five=np.array([each.true_deaths_under_five for each in counts]),
    )


def _call(estimator: Estimator, data: CensusData) -> Completeness:
    # Poor data lead to divisions by zero. The result is then a factor that is not finite, which the caller reports.
    with np.errstate(all="ignore"):
        return estimator.function(data)


def _alternative_factors(estimator: Estimator, data: CensusData) -> list[Array]:
    """Return the populations' factors for each alternative range of ages to which the method can be fitted."""
    if not estimator.fits_ages:
        return []
    factors = []
    for ages in _ALTERNATIVE_AGES:
        try:
            factors.append(_call(estimator, replace(data, fitted_ages=ages)).factor)
        except MethodError:
            continue
    return factors


def _plot_points(x: Array, y: Array, is_fitted: Array) -> tuple[PlotPoint, ...]:
    """Return one population's point for each five-year group that has one."""
    ages = range(0, 5 * len(is_fitted), 5)
    points = map(PlotPoint, ages, x.tolist(), y.tolist(), is_fitted.tolist())
    return tuple(compress(points, np.isfinite(x + y).tolist()))


def _main_estimates(estimator: Estimator, data: CensusData) -> list[FactorEstimate]:
    """Return each population's estimate by one method, fitted to the plan's ages."""
    try:
        result = _call(estimator, data)
    except MethodError as error:
        return [FactorEstimate(note=str(error))] * len(data.deaths)
    if estimator.needs_child_mortality:
        is_fitted = np.ones(data.deaths.shape[-1], bool)
        cause_of_failure = "it needs child mortality for the period, and registered deaths at older ages"
    elif estimator.uses_model_tables:
        is_fitted = np.arange(data.deaths.shape[-1]) > 0  # every group but 0-4
        cause_of_failure = "its level lies outside the model tables"
    else:
        is_fitted = data.is_fitted
        cause_of_failure = "the data give it no rising line"

    estimates = []
    for factor, intercept, x, y in zip(result.factor, result.intercept, result.x, result.y, strict=True):
        points = _plot_points(x, y, is_fitted)
        if _is_usable(factor):
            estimates.append(FactorEstimate(factor, intercept, points=points))
        else:
            estimates.append(FactorEstimate(np.nan, intercept, cause_of_failure, points))
    return estimates


def _estimates_with_alternatives(estimator: Estimator, data: CensusData) -> list[FactorEstimate]:
    factors_by_range = _alternative_factors(estimator, data)
    estimates = []
    for row, estimate in enumerate(_main_estimates(estimator, data)):
        alternatives = tuple(factors[row] for factors in factors_by_range if _is_usable(factors[row]))
        estimates.append(replace(estimate, alternatives=alternatives))
    return estimates


def estimate_factors(
    counts: dict[RegionSex, CensusCounts], estimators: list[Estimator], period: Period, settings: CorrectionSettings
) -> dict[RegionSex, EstimateByMethod]:
    """Return each population's estimates, by the name of the method."""
    # Populations that have the same sex, age groups and fitted ages are estimated in one call.
    like_populations: dict[tuple[str, int, tuple[int, int]], list[RegionSex]] = {}
    for (region, sex), own_counts in counts.items():
        fitted_ages = settings.choice(region, sex, str(period), "ages").value or settings.ages
        like_populations.setdefault((sex, own_counts.n_five_year_groups, fitted_ages), []).append((region, sex))

    estimates: dict[RegionSex, EstimateByMethod] = {population: {} for population in counts}
    for (sex, _, fitted_ages), populations in like_populations.items():
        data = _census_data([counts[population] for population in populations], sex, fitted_ages, period, settings)
        for estimator in estimators:
            for population, estimate in zip(populations, _estimates_with_alternatives(estimator, data), strict=True):
                estimates[population][estimator.name] = estimate
    return estimates
