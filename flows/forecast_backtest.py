"""Measure how well forecasts of mortality would have done in an office's own past.

An *origin* is the last year that a forecast is fitted to, and a *horizon* is a number of years after it.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..engine.runner import Runner
from ..methods.lee_carter import FEWEST_YEARS
from ..schemas.ages import HEADLINE_AGES
from ..schemas.errors import InputError, MissingData
from ..schemas.kinds import Deaths
from ..schemas.messages import format_list
from ..schemas.mortality_forecast import LONGEST_HORIZON
from ..schemas.rows import Frame, concat_rows
from ..tasks.indicators.yearly_rates import observed_expectancy
from ..tasks.select.history import HistoryInputs, choose_history
from ..tasks.workspace import OpenWorkspace
from .mortality_forecast import Forecaster

DEFAULT_HORIZONS = (5, 10, 20)
# Forecasts from neighbouring origins share nearly all their data, so the default origins are this far apart.
_YEARS_BETWEEN_ORIGINS = 5
_FIGURE = ["region", "sex", "age", "horizon"]


class ForecastBacktest(NamedTuple):
    """Forecasts from past years, beside what was then observed."""

    # A row for each origin and horizon, for e0 and e65 of each population.
    figures: Frame
    # A row for each horizon of each of those figures, with its errors over all the origins.
    summary: Frame


def _require_settings(fit_years: int, horizons: Sequence[int]) -> None:
    if fit_years < FEWEST_YEARS:
        raise InputError(f"A forecast needs at least {FEWEST_YEARS} years to fit. Raise --fit-years.")
    if not all(1 <= horizon <= LONGEST_HORIZON for horizon in horizons):
        raise InputError(f"Give each --horizon as a number of years from 1 to {LONGEST_HORIZON}.")


def _all_stored_years(forecaster: Forecaster, workspace: OpenWorkspace) -> HistoryInputs:
    """Choose the inputs of every year that has them."""
    blocks = forecaster.index.current_blocks(Deaths.stored_name())
    years = sorted({int(block.time) for block in blocks.values()})
    return choose_history(forecaster.index, workspace.plan, years, forecaster.regions, allow_gaps=True)


def _fitted_years(origin: int, fit_years: int) -> range:
    return range(origin - fit_years + 1, origin + 1)


def _possible_origins(observed: set[int], leave_out: set[int], fit_years: int, horizons: Sequence[int]) -> list[int]:
    """List the years that end a whole span of data, and that have an observed year at some horizon."""
    accounted_for = observed | leave_out
    origins = []
    for origin in sorted(observed):
        # The first test spares the others, if `fit_years` is huge.
        if fit_years <= len(accounted_for) and accounted_for.issuperset(_fitted_years(origin, fit_years)):
            has_enough = len(observed.intersection(_fitted_years(origin, fit_years))) >= FEWEST_YEARS
            if has_enough and any(origin + horizon in observed for horizon in horizons):
                origins.append(origin)
    return origins


def _choose_origins(possible: list[int], asked: Sequence[int], observed: set[int], fit_years: int) -> list[int]:
    stored = f"There are rates from {min(observed)} to {max(observed)}." if observed else "No year has rates yet."
    need = f"An origin needs rates for the {fit_years} years up to it, and for a year at one of the horizons."
    if not possible:
        raise MissingData(
            f"No year can be an origin. {need} {stored} Lower --fit-years or --horizon, or ingest more years."
        )
    impossible = sorted(set(asked) - set(possible))
    if impossible:
        raise MissingData(
            f"{format_list(impossible)} cannot be an origin. {need} "
            f"The earliest that can is {possible[0]}, and the latest is {possible[-1]}."
        )
    return sorted(set(asked)) or possible[::_YEARS_BETWEEN_ORIGINS]


def _score(forecasts: Frame, observed: Frame) -> Frame:
    forecasts = forecasts.rename(columns={"ex": "forecast", "ex_lower": "lower", "ex_upper": "upper"})
    observed = observed.rename(columns={"ex": "observed"})
    rows = forecasts.merge(observed, on=["region", "sex", "year", "age"], how="inner", validate="m:1")
    rows["error"] = rows["forecast"] - rows["observed"]
    rows["inside"] = rows["observed"].between(rows["lower"], rows["upper"])
    columns = [*_FIGURE, "origin", "year", "forecast", "lower", "upper", "observed", "error", "inside"]
    return rows[columns].sort_values([*_FIGURE, "origin"], ignore_index=True)


def _summarise(figures: Frame) -> Frame:
    sized = figures.assign(size=figures["error"].abs(), width=figures["upper"] - figures["lower"])
    return sized.groupby(_FIGURE, as_index=False).agg(
        origins=("error", "size"),
        mean_error=("error", "mean"),
        mean_absolute_error=("size", "mean"),
        inside=("inside", "sum"),
        mean_width=("width", "mean"),
    )


def backtest_forecast(
    workspace: OpenWorkspace,
    runner: Runner,
    *,
    origins: Sequence[int],
    horizons: Sequence[int],
    fit_years: int,
    method: str,
    regions: Sequence[str],
    classification: str | None,
) -> ForecastBacktest:
    """Fit the `fit_years` up to each origin, and compare the forecast e0 and e65 with those observed at each horizon.

    A year that the plan leaves out is neither fitted nor scored.
    """
    horizons = horizons or DEFAULT_HORIZONS
    _require_settings(fit_years, horizons)
    forecaster = Forecaster(workspace, method, regions, classification)
    stored = _all_stored_years(forecaster, workspace)
    leave_out = set(workspace.plan.forecast.leave_out)
    observed_years = set(stored.by_year) - leave_out
    possible = _possible_origins(observed_years, leave_out, fit_years, horizons)

    forecasts = {}
    scored_years: set[int] = set()
    for origin in _choose_origins(possible, origins, observed_years, fit_years):
        targets = observed_years.intersection(origin + horizon for horizon in horizons)
        scored_years |= targets
        forecasts[origin] = forecaster.add_forecast(stored.only(_fitted_years(origin, fit_years)), max(targets))
    outcomes = forecaster.add_history(stored.only(sorted(scored_years)))
    forecaster.compute(runner)

    rows = concat_rows(forecaster.rows(result).assign(origin=origin) for origin, result in forecasts.items())
    rows["horizon"] = rows["year"] - rows["origin"]
    rows = rows[rows["age"].isin(HEADLINE_AGES) & rows["horizon"].isin(horizons)]
    figures = _score(rows, observed_expectancy(forecaster.rows(outcomes)))
    return ForecastBacktest(figures, _summarise(figures))
