"""The provisional stage by `weighted-months`: the last year's deaths by sex and age, and how they may be off."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods import last_year
from ...methods.arrays import Array, MethodError, divide
from ...methods.forecast import FEWEST_MONTHS, forecast_by_mean
from ...methods.intervals import Z95
from ...methods.last_year import RECENT, UPPER, Past
from ...schemas.errors import MissingData
from ...schemas.grids import Grid
from ...schemas.kinds import Deaths, Exposures, MonthlyDeaths, Population
from ...schemas.periods import Period
from ...schemas.rows import Frame, concat_rows
from ...schemas.settings.tables import AssemblySettings, ProvisionalSettings
from ...schemas.stages import DeathsForecast, Deviations
from ..runs.explanations import Facts, StepView, explains
from .earlier_years import Years, by_month_and_group, earlier_years, people_by_year
from .forecast import SCENARIOS, Months, lacking, no_forecast

# The part of each month's deaths that is in each triangle.
_WEIGHTS = {"upper": UPPER, "lower": 1 - UPPER, "": np.ones(12)}
# How much `Estimated.more` adds.
MORE = 0.01


def _missing_months(months: Months, weights: Array, settings: ProvisionalSettings) -> tuple[Array, float, str]:
    """Give the months' forecasts, the variance of their weighted sum, and how they were made."""
    if not len(weights):
        return np.zeros(0), 0.0, "no forecast"
    if np.isfinite(months.known[months.trained]).sum() >= FEWEST_MONTHS:
        rest = months.by_arima(settings, weights)
        how = f"the rest by ARIMA{rest.order[:3]}{rest.order[3:]} with AIC {rest.aic:.1f}"
        return np.maximum(rest.by_month, 0), ((rest.upper - rest.total) / Z95) ** 2, how
    whole = len(months.known) - (12 - len(weights))
    earlier, trained = months.known[:whole].reshape(-1, 12), months.trained[:whole:12]
    ahead, variance = forecast_by_mean(earlier, trained, months.known[whole:], weights)
    return ahead, variance, "the rest at their mean in earlier years, which are too few for an ARIMA model"


def _as_rows(changes: dict[tuple[str, str], Array], estimate: Array, grid: Grid, sexes: list[str]) -> Iterator[Frame]:
    """Give changes in deaths by cell as shares, for each sex and for both together."""
    estimate = estimate.reshape(len(sexes), -1)
    for (source, basis), rows in changes.items():
        by_sex = rows.reshape(len(rows), *estimate.shape)
        shares = {sex: divide(by_sex[:, at], estimate[at], 0.0) for at, sex in enumerate(sexes)}
        if len(sexes) > 1:
            shares["total"] = divide(by_sex.sum(1), estimate.sum(0), 0.0)
        for sex, change in shares.items():
            many = replace(grid, sex=sex, regions=grid.regions * len(rows))
            if len(rows):
                frame = many.to_frame(change=change, number=np.arange(len(rows))[:, None], source=source, basis=basis)
                yield frame[frame["change"] != 0].drop(columns="age_end")


def _past(years: Years, by_month: dict[int, Array], triangle: str) -> Past:
    no_months = np.full(next(iter(by_month.values())).shape, np.nan)
    return Past(
        deaths=np.array([years.died(year, triangle) for year in years.deaths]),
        people=np.array([years.alive(year) for year in years.deaths]),
        weighted=np.array([_WEIGHTS[triangle] @ by_month.get(year, no_months) for year in years.deaths]),
    )


def _changes(
    past: Past, estimate: Array, groups: Array, *, months: Array, weights: Array
) -> dict[tuple[str, str], Array]:
    """Give the errors of the scale and of the shares, each by chance alone and as earlier years had them."""
    by_chance = divide((weights * (1 - weights)) @ months, (weights @ months) ** 2, 0.0)
    return {
        ("scale", "model"): last_year.scale_by_chance(past, estimate, groups, by_chance),
        ("scale", "earlier years"): last_year.scale_as_seen(past, estimate, groups),
        ("shares", "model"): last_year.shares_by_chance(past, estimate, groups),
        ("shares", "earlier years"): last_year.shares_as_seen(past, estimate, groups),
    }


def _end_of_period(years: Years, last: int) -> tuple[Array, Array]:
    """Project the population to the last year's end. Give too the errors of that rule in earlier years, as shares."""
    is_single = bool((np.diff(years.ages) == 1).all())

    def projected(year: int) -> Array:
        before, now = (years.alive(each).reshape(len(years.sexes), -1) for each in (year - 2, year - 1))
        return last_year.next_population(before, now, by_single_age=is_single).ravel()

    tried = [year + 2 for year in years.deaths if year + 1 in years.deaths and year + 2 in (*years.deaths, last)]
    errors = [divide(years.alive(year), projected(year), 1.0) - 1 for year in tried]
    return projected(last + 1), np.reshape(errors, (len(tried), len(projected(last + 1)))) / np.sqrt(len(tried) or 1)


def _cell_rows(grid: Grid, sexes: list[str], value: str, cells: Array, **labels: object) -> Frame:
    by_sex = zip(sexes, cells.reshape(len(sexes), -1), strict=True)
    return concat_rows(replace(grid, sex=sex).to_frame(**labels, **{value: counts}) for sex, counts in by_sex)


@dataclass(frozen=True)
class Estimated:
    """The period's deaths with the last year's in them, and the same with 1% more in that year."""

    deaths: Output[Deaths]
    more: Output[Deaths]
    # The period's, with a projection to its end where the rates need one.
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
) -> Estimated:
    """Weight each month by its part in the table, scale the sum as earlier years show, and share it by their rates."""
    if monthly is None or deaths is None:
        raise lacking(period, has_months=monthly is not None)
    last = period.last
    monthly = MonthlyDeaths.coerce(monthly[(monthly["year"] < last) | (monthly["month"] <= through_month)])
    if not (monthly["year"] == last - 1).any():
        raise MissingData(f"The provisional {period} needs monthly-deaths for {last - 1} too. Ingest them.")
    known = Months.of(monthly, period, through_month, settings)
    people = people_by_year(population, exposures, range(int(deaths["year"].min()), last + 1))
    years = earlier_years(deaths, people, period, assembly)
    by_month, groups = by_month_and_group(monthly, years, last)
    overlap = [year for year in years.deaths if year in by_month][-RECENT:]
    if not overlap or not min(sum(by_month[y].sum() for y in overlap), sum(years.died(y, "").sum() for y in overlap)):
        raise MissingData(f"The forecast needs both annual and monthly deaths for {last - 1}, and one has none.")

    # The cohort form takes only the last year's upper triangles.
    triangles = ("upper", "lower") if years.has_triangles else ("",)
    weights, months = _WEIGHTS[triangles[0]], by_month.get(last, np.zeros((12, len(groups))))
    try:
        ahead, variance, how = _missing_months(known, weights[through_month:], settings)
    except MethodError as error:
        raise no_forecast(period, error) from None
    usual = np.sum([by_month[year][through_month:] for year in overlap], axis=0)
    months[through_month:] = ahead[:, None] * divide(usual, usual.sum(-1, keepdims=True), 1 / len(groups))
    pasts = [_past(years, by_month, triangle) for triangle in triangles]
    estimates = [
        last_year.estimate_deaths(past, _WEIGHTS[triangle] @ months, years.alive(last), groups)
        for triangle, past in zip(triangles, pasts, strict=True)
    ]

    estimate, unknown = estimates[0], weights[through_month:] @ months[through_month:]
    from_months = divide(np.sqrt(variance), unknown.sum(), 0.0) * divide(unknown, weights @ months, 0.0) @ groups
    changes = {("months", "model"): (from_months * estimate)[None]}
    changes |= _changes(pasts[0], estimate, groups, months=months, weights=weights)
    grid, projected = Grid("", [deaths["region"].iloc[0]], years.ages, years.ages, {}).with_ages(years.ages), Frame()
    is_from_january = of_period is not None and of_period["date"].max() == f"{last}-01-01"
    if is_from_january and not years.is_cohort and assembly.person_years != "mid-period":
        at_end, errors = _end_of_period(years, last)
        projected = _cell_rows(grid, years.sexes, "population", at_end, date=f"{last + 1}-01-01")
        # That date has half a year's weight, and more people act as fewer deaths do.
        changes["population", "earlier years"] = -errors / 2 * estimate

    rows = concat_rows(
        _cell_rows(grid, years.sexes, "deaths", cells, year=last, triangle=triangle)
        for triangle, cells in zip(triangles, estimates, strict=True)
    )
    margin = Z95 * divide(from_months @ estimate, estimate.sum(), 0.0)
    totals = rows["deaths"].sum() * (1 + np.array([0, margin, -min(margin, 1)]))
    note = (
        f"{through_month} months known, {how}; {'upper triangles' if years.has_triangles else 'all deaths'} in "
        f"{len(groups)} age groups, scaled by {estimate.sum() / (weights @ months).sum():.4f}"
    )
    earlier, before = deaths[deaths["year"] >= period.first], deaths.loc[deaths["year"] >= period.first - 1, "deaths"]
    return Estimated(
        deaths=Deaths.coerce(earlier, rows),
        more=Deaths.coerce(earlier, rows.assign(deaths=rows["deaths"] * (1 + MORE))),
        population=Population.coerce(Frame() if of_period is None else of_period, projected),
        forecast=DeathsForecast.coerce(
            Frame({"scenario": SCENARIOS, "deaths": totals, "ratio": totals / before.sum(), "note": note})
        ),
        deviations=Deviations.coerce(*_as_rows(changes, estimate, grid, years.sexes)),
    )


@explains(estimate_last_year)
def _explain(view: StepView) -> Facts:
    forecast = view.output("forecast").set_index("scenario")
    summary = f"the last year forecast from {view.settings['through_month']} months"
    return {"summary": summary, "method": forecast["note"].iloc[0], "after": forecast["deaths"].to_dict()}
