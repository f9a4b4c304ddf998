"""The step that forecasts death rates and life expectancy from the rates of past years."""

from collections.abc import Sequence

import numpy as np
from pandera.typing import DataFrame

from ...engine.step import step
from ...methods.arrays import Array, MethodError, divide
from ...methods.future_expectancy import future_expectancy
from ...methods.lee_carter import FEWEST_YEARS, RatePaths, lee_carter_paths, li_lee_paths
from ...schemas.ages import OPEN_END
from ...schemas.messages import format_list
from ...schemas.mortality_forecast import FORECAST_METHODS, LEE_CARTER, PERIOD_LIMITS, MortalityForecast, YearlyRates
from ...schemas.rows import Frame
from .yearly_rates import CountsByYear, counts_by_year, shared_ages, with_steady_open_group

_EACH_SEX = ["female", "male"]
# The lower and the upper quantile of each interval in turn. The first pair is that of the 95% limits.
_QUANTILES = [0.5 + side * percent / 100 / 2 for percent in PERIOD_LIMITS for side in (-1, 1)]


def _sexes_to_fit(rows: Frame) -> list[str]:
    """Choose women and men if every year has both. Otherwise choose the one sex, or the total, that every year has."""
    years_by_sex = rows.groupby("sex")["year"].nunique()
    complete = [str(sex) for sex, count in years_by_sex.items() if count == rows["year"].nunique()]
    if not complete:
        raise MethodError("no sex has rates in every year")
    if set(_EACH_SEX) <= set(complete):
        return _EACH_SEX
    return ["total"] if "total" in complete else complete


def _simulate(method: str, years: Array, own: CountsByYear, country: CountsByYear, n_years: int) -> list[RatePaths]:
    """Return the future rates of each sex, for long enough to follow the last year's births to the open group."""
    n_years += own.ages[-1]
    if method == LEE_CARTER:
        by_sex = zip(own.deaths, own.person_years, strict=True)
        return [lee_carter_paths(years, deaths, person_years, n_years) for deaths, person_years in by_sex]
    whole = (country.deaths.sum(0), country.person_years.sum(0))
    return li_lee_paths(years, own.deaths, own.person_years, n_years, whole=whole)


def _population_rows(paths: list[RatePaths], ages: Array, years: Array, shares: Array | None = None) -> Frame:
    """Return the forecast of one population, without its region and sex."""
    future = future_expectancy(paths, ages, len(years), shares=shares, quantiles=_QUANTILES)
    columns = {"mx": future.mx, "ex": future.period, "cohort_ex": future.cohort}
    # Where chance hardly moves a figure, the central path can lie a hair outside the middle of the others.
    columns["cohort_ex_lower"] = np.minimum(future.cohort_quantiles[0], future.cohort)
    columns["cohort_ex_upper"] = np.maximum(future.cohort_quantiles[1], future.cohort)
    for position, (lower, upper) in enumerate(PERIOD_LIMITS.values()):
        columns[lower] = np.minimum(future.period_quantiles[2 * position], future.period)
        columns[upper] = np.maximum(future.period_quantiles[2 * position + 1], future.period)

    columns |= {"year": years[:, None], "age": ages, "age_end": np.append(ages[1:], OPEN_END)}
    return Frame({name: np.broadcast_to(values, future.mx.shape).ravel() for name, values in columns.items()})


def _forecast_region(rows: Frame, country_rows: Frame, method: str, last_year: int) -> list[Frame]:
    """Forecast each sex of one region, and both together, from the year after the last that is fitted."""
    years = np.unique(rows["year"])
    if set(years) != set(country_rows["year"]):
        raise MethodError("its years are not the country's")
    sexes = _sexes_to_fit(rows)
    ages = shared_ages(rows)
    if method != LEE_CARTER:
        ages = np.intersect1d(ages, shared_ages(country_rows))
    own = with_steady_open_group(counts_by_year(rows, sexes, ages))
    country = counts_by_year(country_rows, sexes, own.ages)

    future_years = np.arange(years[-1] + 1, last_year + 1)
    paths = _simulate(method, years, own, country, len(future_years))
    frames = []
    for sex, own_paths in zip(sexes, paths, strict=True):
        frames.append(_population_rows([own_paths], own.ages, future_years).assign(sex=sex))
    if sexes == _EACH_SEX:
        # The sexes keep the last year's shares of each age, so the rate of both together is always between theirs.
        people = own.person_years[:, -1]
        shares = divide(people, people.sum(0), 0.5)
        frames.append(_population_rows(paths, own.ages, future_years, shares).assign(sex="total"))
    return frames


@step
def forecast_mortality(
    *, history: DataFrame[YearlyRates], method: str, last_year: int, leave_out: Sequence[int]
) -> DataFrame[MortalityForecast]:
    """Forecast every population of `history`, from the year after it ends to `last_year`.

    The region with the most people is taken to be the country. With Li and Lee's method it sets the common trend, so a
    region's forecast does not depend on which other regions are forecast. Raise MethodError if any cannot be fitted.
    """
    if method not in FORECAST_METHODS:
        raise MethodError(f'"{method}" is not one of the methods {format_list(FORECAST_METHODS)}')
    fitted = history[~history["year"].isin(leave_out)]
    year_count = fitted["year"].nunique()
    if year_count < FEWEST_YEARS:
        raise MethodError(f"a forecast needs at least {FEWEST_YEARS} years to fit, and there are {year_count}")
    last_observed = history["year"].max()
    if last_year <= last_observed:
        raise MethodError(f"a forecast must end after {last_observed}, which is the last year of its data")

    country = fitted.groupby("region")["person_years"].sum().idxmax()
    country_rows = fitted[fitted["region"] == country]
    frames = []
    for region, rows in fitted.groupby("region"):
        try:
            by_sex = _forecast_region(rows, country_rows, method, last_year)
        except MethodError as error:
            raise MethodError(f"in {region}, {error}") from None
        frames += [frame[frame["year"] > last_observed].assign(region=region) for frame in by_sex]
    return MortalityForecast.coerce(*frames)
