"""Estimate the last year's deaths for a provisional table, by the method `weighted-months`.

1. The months that are not yet known are forecast.
2. Each month is weighted by the share of its deaths that the table uses.
3. The weighted sum is put on the scale of the annual counts, and shared by sex and age, as earlier years suggest.

The formulas are in `methods.last_year`. A *cell* is one sex and one age group of the annual counts, and a *group* is
one of the broader age groups of the monthly counts. The array `groups` has a row for each group and a column for each
cell, and marks the cells that are in each group. `deviations.py` explains how the estimate's errors are described.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, MethodError, divide
from ...methods.forecast import FEWEST_MONTHS, forecast_by_mean
from ...methods.intervals import Z95
from ...methods.last_year import RECENT, UPPER, Past, estimate_deaths, next_population
from ...schemas.errors import MissingData
from ...schemas.kinds import Deaths, Exposures, MonthlyDeaths, Population
from ...schemas.periods import Period
from ...schemas.rows import Frame, concat_rows
from ...schemas.settings.tables import AssemblySettings, ProvisionalSettings
from ...schemas.stages import DeathsForecast, Deviations
from ..runs.explanations import Facts, StepView, explains
from .deviations import deviations_to_frame, scale_and_share_deviations
from .earlier_years import (
    BOTH_TRIANGLES,
    EarlierYears,
    MonthlyCounts,
    gather_earlier_years,
    gather_monthly_counts,
    population_rows_by_year,
)
from .monthly_series import (
    MonthlySeries,
    describe_arima,
    explain_forecast,
    forecast_frame,
    no_annual_deaths_error,
    no_forecast_error,
    no_monthly_deaths_error,
    no_overlap_error,
)

# The share of each month's deaths, from January to December, that is in each Lexis triangle.
_MONTH_WEIGHTS = {"upper": UPPER, "lower": 1 - UPPER, BOTH_TRIANGLES: np.ones(12)}
# The share by which the last year's deaths are raised in the output `more`, to show how much the rates depend on them.
EXTRA_DEATHS_SHARE = 0.01


class _RemainingMonths(NamedTuple):
    """A forecast of deaths at all ages, in the months of the last year that are not yet known."""

    deaths: Array
    # The variance of the months' weighted sum.
    variance: float
    description: str


def _known_monthly_rows(monthly: Frame, period: Period, through_month: int) -> Frame:
    """Leave out the last year's months after `through_month`. The year before it must have some rows."""
    is_known = (monthly["year"] < period.last) | (monthly["month"] <= through_month)
    rows = MonthlyDeaths.coerce(monthly[is_known])
    if not (rows["year"] == period.last - 1).any():
        raise MissingData(f"The provisional {period} needs monthly-deaths for {period.last - 1} too. Ingest them.")
    return rows


def _recent_years_with_months(earlier: EarlierYears, monthly: MonthlyCounts, period: Period) -> list[int]:
    """Return the latest years that have both annual and monthly counts. Each kind must have some deaths in them."""
    years = [year for year in earlier.years if year in monthly.by_year][-RECENT:]
    annual_total = sum(earlier.deaths(year, BOTH_TRIANGLES).sum() for year in years)
    monthly_total = sum(monthly.by_year[year].sum() for year in years)
    if annual_total == 0 or monthly_total == 0:
        raise no_overlap_error(period)
    return years


def _forecast_remaining_months(
    series: MonthlySeries, weights: Array, settings: ProvisionalSettings
) -> _RemainingMonths:
    """Forecast one month for each weight: by ARIMA if the series is long enough, and otherwise by its monthly means."""
    if len(weights) == 0:
        return _RemainingMonths(np.zeros(0), 0.0, "no forecast")
    if np.isfinite(series.deaths[series.is_training]).sum() >= FEWEST_MONTHS:
        forecast = series.forecast_by_arima(settings, weights)
        variance = ((forecast.upper - forecast.total) / Z95) ** 2
        return _RemainingMonths(np.maximum(forecast.by_month, 0), variance, f"the rest by {describe_arima(forecast)}")

    n_known_months = 12 - len(weights)
    last_january = len(series.deaths) - n_known_months
    earlier_years = series.deaths[:last_january].reshape(-1, 12)
    is_training_year = series.is_training[:last_january:12]
    deaths, variance = forecast_by_mean(earlier_years, is_training_year, series.deaths[last_january:], weights)
    description = "the rest at their mean in earlier years, which are too few for an ARIMA model"
    return _RemainingMonths(deaths, variance, description)


def _complete_last_year(monthly: MonthlyCounts, forecast: Array, recent_years: list[int], last_year: int) -> Array:
    """Return the last year's deaths by month and group. A forecast month is shared as it was in the recent years."""
    n_groups = len(monthly.groups)
    n_known_months = 12 - len(forecast)
    in_recent_years = np.sum([monthly.by_year[year][n_known_months:] for year in recent_years], axis=0)
    shares = divide(in_recent_years, in_recent_years.sum(-1, keepdims=True), 1 / n_groups)
    months = monthly.by_year.get(last_year, np.zeros((12, n_groups))).copy()
    months[n_known_months:] = forecast[:, None] * shares
    return months


def _past(earlier: EarlierYears, monthly: MonthlyCounts, triangle: str) -> Past:
    """Return the earlier years' counts for one triangle, or for both, in the form that the formulas take."""
    no_months = np.full((12, len(monthly.groups)), np.nan)
    deaths = [earlier.deaths(year, triangle) for year in earlier.years]
    people = [earlier.population(year) for year in earlier.years]
    weighted = [_MONTH_WEIGHTS[triangle] @ monthly.by_year.get(year, no_months) for year in earlier.years]
    return Past(deaths=np.array(deaths), people=np.array(people), weighted=np.array(weighted))


def _relative_error_of_forecast(remaining: _RemainingMonths, months: Array, weights: Array, groups: Array) -> Array:
    """Return the standard error that the forecast months add to each cell, as a share of the cell's deaths."""
    n_known_months = 12 - len(remaining.deaths)
    forecast_by_group = weights[n_known_months:] @ months[n_known_months:]
    relative_error = divide(np.sqrt(remaining.variance), forecast_by_group.sum(), 0.0)
    share_that_is_forecast = divide(forecast_by_group, weights @ months, 0.0)
    return (relative_error * share_that_is_forecast) @ groups


def _needs_projection(
    population: Frame | None, earlier: EarlierYears, period: Period, assembly: AssemblySettings
) -> bool:
    """Tell whether the person-years need the population at the period's end, when the last known is a year before."""
    if population is None or earlier.is_cohort_form or assembly.person_years == "mid-period":
        return False
    return population["date"].max() == f"{period.last}-01-01"


def _project_population(earlier: EarlierYears, year: int) -> Array:
    """Project the population by cell to 1 January of a year, from those of the two years before."""
    two_years_before = earlier.split_by_sex(earlier.population(year - 2))
    one_year_before = earlier.split_by_sex(earlier.population(year - 1))
    has_single_ages = bool((np.diff(earlier.ages) == 1).all())
    return next_population(two_years_before, one_year_before, by_single_age=has_single_ages).ravel()


def _projection_deviations(earlier: EarlierYears, estimate: Array, last_year: int) -> Array:
    """Return the errors that the projection would have made in earlier years, as changes in the deaths by cell."""
    errors = []
    for year in [*earlier.years, last_year]:
        if year - 2 in earlier.years and year - 1 in earlier.years:
            errors.append(divide(earlier.population(year), _project_population(earlier, year), 1.0) - 1)
    # With this scaling, a sum of squares over the rows is a mean over the years.
    scaled_errors = np.reshape(errors, (len(errors), len(estimate))) / np.sqrt(max(len(errors), 1))
    # A year's person-years are the mean of its two ends, so they get half of the error at one end.
    # The sign is negative because more people lower a rate just as fewer deaths do.
    return -scaled_errors / 2 * estimate


def _cells_to_rows(earlier: EarlierYears, column: str, by_cell: Array, **labels: object) -> Frame:
    """Return a row for each cell, with its value in `column`. Each label is a column that is the same in every row."""
    frames = []
    for sex, values in zip(earlier.sexes, earlier.split_by_sex(by_cell), strict=True):
        frames.append(earlier.grid(sex).to_frame(**labels, **{column: values}))
    return concat_rows(frames)


def _scenario_totals(total: float, relative_margin: Array) -> Array:
    """Return the last year's total deaths, their upper limit, and their lower limit, which is never below zero."""
    return total * (1 + np.array([0, relative_margin, -min(relative_margin, 1)]))


@dataclass(frozen=True)
class LastYearEstimate:
    """The rows from which a provisional table is made, and the ways in which they may be wrong."""

    # The period's deaths, with the estimate for its last year.
    deaths: Output[Deaths]
    # The same, with the last year's deaths raised by `EXTRA_DEATHS_SHARE`.
    more: Output[Deaths]
    # The period's population, with a projection to its end if the rates need one.
    population: Output[Population]
    forecast: Output[DeathsForecast]
    deviations: Output[Deviations]


@step
def estimate_last_year(
    *,
    monthly: DataFrame[MonthlyDeaths] | None,
    deaths: DataFrame[Deaths] | None,
    population: DataFrame[Population] | None,
    exposures: DataFrame[Exposures] | None,
    of_period: DataFrame[Population] | None,
    period: Period,
    through_month: int,
    settings: ProvisionalSettings,
    assembly: AssemblySettings,
    open_age: int | None = None,
) -> LastYearEstimate:
    """Estimate the last year's deaths by sex and age, from its months up to `through_month`.

    `deaths`, `population` and `exposures` reach back over the earlier years. `of_period` has only the rows of
    population that the period's rates use. `open_age` is the age from which those rates are one open group.
    """
    if monthly is None:
        raise no_monthly_deaths_error(period)
    if deaths is None:
        raise no_annual_deaths_error(period)
    monthly_rows = _known_monthly_rows(monthly, period, through_month)
    series = MonthlySeries.from_rows(monthly_rows, period, through_month, settings)
    all_years = range(int(deaths["year"].min()), period.last + 1)
    earlier = gather_earlier_years(deaths, population_rows_by_year(population, exposures, all_years), period, assembly)
    monthly_counts = gather_monthly_counts(monthly_rows, earlier, period.last)
    groups = monthly_counts.groups
    recent_years = _recent_years_with_months(earlier, monthly_counts, period)

    # Given triangles, rates are by birth cohort. They use only the last year's upper triangles, so only those can err.
    triangles = ["upper", "lower"] if earlier.has_triangles else [BOTH_TRIANGLES]
    used_triangle = triangles[0]
    weights = _MONTH_WEIGHTS[used_triangle]
    try:
        remaining = _forecast_remaining_months(series, weights[through_month:], settings)
    except MethodError as error:
        raise no_forecast_error(period, error) from None
    months = _complete_last_year(monthly_counts, remaining.deaths, recent_years, period.last)

    pasts = {triangle: _past(earlier, monthly_counts, triangle) for triangle in triangles}
    estimates = {}
    for triangle, past in pasts.items():
        weighted_sum = _MONTH_WEIGHTS[triangle] @ months
        estimates[triangle] = estimate_deaths(past, weighted_sum, earlier.population(period.last), groups)
    estimate = estimates[used_triangle]
    last_year_rows = concat_rows(
        _cells_to_rows(earlier, "deaths", by_cell, year=period.last, triangle=triangle)
        for triangle, by_cell in estimates.items()
    )

    forecast_error = _relative_error_of_forecast(remaining, months, weights, groups)
    deviations = scale_and_share_deviations(pasts[used_triangle], estimate, groups, months=months, weights=weights)
    deviations["months", "model"] = (forecast_error * estimate)[None]
    population_frames: list[Frame] = [] if of_period is None else [of_period]
    if _needs_projection(of_period, earlier, period, assembly):
        projected = _project_population(earlier, period.last + 1)
        population_frames.append(_cells_to_rows(earlier, "population", projected, date=f"{period.last + 1}-01-01"))
        deviations["population", "earlier years"] = _projection_deviations(earlier, estimate, period.last)

    counted = "upper triangles" if earlier.has_triangles else "all deaths"
    scale = estimate.sum() / (weights @ months).sum()
    note = (
        f"{through_month} months known, {remaining.description}; "
        f"{counted} in {len(groups)} age groups, scaled by {scale:.4f}"
    )
    relative_margin = Z95 * divide(forecast_error @ estimate, estimate.sum(), 0.0)
    # `deaths` ends with the year before the last, so this covers the period that is one year earlier.
    total_of_period_before = deaths.loc[deaths["year"] >= period.first - 1, "deaths"].sum()
    totals = _scenario_totals(last_year_rows["deaths"].sum(), relative_margin)
    forecast = forecast_frame(totals, total_of_period_before, note)

    known_rows = deaths[deaths["year"] >= period.first]
    raised_rows = last_year_rows.assign(deaths=last_year_rows["deaths"] * (1 + EXTRA_DEATHS_SHARE))
    return LastYearEstimate(
        deaths=Deaths.coerce(known_rows, last_year_rows),
        more=Deaths.coerce(known_rows, raised_rows),
        population=Population.coerce(*population_frames),
        forecast=forecast,
        deviations=deviations_to_frame(deviations, estimate, earlier, open_age),
    )


@explains(estimate_last_year)
def _explain(view: StepView) -> Facts:
    return explain_forecast(view, "forecast")
