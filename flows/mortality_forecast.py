"""Forecast mortality from the stored deaths and population. The steps are cached, but no run is recorded."""

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from pandera.typing import DataFrame

from ..engine.builder import GraphBuilder
from ..engine.cache import StepCache
from ..engine.graph import Part
from ..engine.references import Model, Ref
from ..engine.runner import Runner
from ..methods.arrays import MethodError
from ..methods.lee_carter import FEWEST_YEARS
from ..schemas.errors import InputError, TabuaWarning
from ..schemas.messages import require_choice
from ..schemas.mortality_forecast import FORECAST_METHODS, LONGEST_HORIZON, MortalityForecast, YearlyRates
from ..schemas.periods import FIRST_YEAR, LAST_YEAR
from ..schemas.stages import Findings
from ..sql.vintages import in_use
from ..tasks.indicators.forecast_cautions import forecast_cautions
from ..tasks.indicators.mortality_forecast import forecast_mortality
from ..tasks.select.block_index import BlockIndex
from ..tasks.select.history import choose_history
from ..tasks.select.inputs import HistoryInputs
from ..tasks.workspace import OpenWorkspace
from .dag.history import build_history
from .run import implied_classification


class Forecaster:
    """The graph of one or more forecasts of the same regions. With no regions, they are of the country."""

    def __init__(
        self, workspace: OpenWorkspace, method: str, regions: Sequence[str], classification: str | None
    ) -> None:
        self._plan = workspace.plan
        self._method = require_choice(method, FORECAST_METHODS, "a method of forecasting")
        vintages = in_use(workspace.store)
        classification = classification or implied_classification(
            vintages, self._plan, "regional" if regions else "national"
        )
        self.index = BlockIndex(workspace.store, vintages, classification)
        self.regions = list(dict.fromkeys(regions)) or [self.index.tree.root]
        self._run = GraphBuilder()
        self._cache = StepCache(workspace.store)
        self._findings: list[Part] = []

    def add_history(self, history: HistoryInputs) -> Ref[YearlyRates]:
        built = build_history(self._run, history, self._plan.forecast.leave_out)
        self._findings += built.findings.parts
        return built.rates

    def add_forecast(self, history: HistoryInputs, last_year: int) -> Ref[MortalityForecast]:
        return self._run.for_batches([history.regions])(
            forecast_mortality,
            history=self.add_history(history),
            method=self._method,
            last_year=last_year,
            leave_out=[year for year in history.by_year if year in self._plan.forecast.leave_out],
        )

    def compute(self, runner: Runner) -> None:
        """Compute all that has been added, and warn of the years whose data would block a run."""
        try:
            runner.finish([(self._run.graph, self._cache)])
        except MethodError as error:
            raise InputError(f"No forecast can be made: {error}. Fit other years, or a larger region.") from None
        for message in Findings.coerce(*map(self._cache.load, self._findings))["message"]:
            warnings.warn(message, TabuaWarning, stacklevel=2)

    def rows(self, result: Ref[Model]) -> DataFrame[Model]:
        """Return a computed result for the regions that were asked for, under their own codes."""
        rows = result.model.coerce(*map(self._cache.load, result.parts))
        representative = self.index.tree.representative
        by_region = [rows[rows["region"] == representative[code]].assign(region=code) for code in self.regions]
        return result.model.coerce(*by_region)


class ForecastWithHistory(NamedTuple):
    """A forecast, with the rates that it was fitted to."""

    rows: DataFrame[MortalityForecast]
    history: DataFrame[YearlyRates]
    region_names: dict[str, str]


def parse_years(text: str) -> range:
    """Read a span of single years, such as 1990..2019."""
    match = re.fullmatch(r"([0-9]{4})\s*(?:\.\.|-)\s*([0-9]{4})", text.strip())
    if not match or not FIRST_YEAR <= int(match[1]) <= int(match[2]) <= LAST_YEAR:
        raise InputError(f'"{text}" is not a span of years. Write the first and the last, as 1990..2019.')
    return range(int(match[1]), int(match[2]) + 1)


def _require_horizon(years: range, last_year: int) -> None:
    last_fitted = years[-1]
    if not last_fitted < last_year <= last_fitted + LONGEST_HORIZON:
        raise InputError(
            f"A forecast must end after its fitted years, and at most {LONGEST_HORIZON} years after them. "
            f"--to is {last_year}. Give a year from {last_fitted + 1} to {last_fitted + LONGEST_HORIZON}."
        )


def _require_enough_years(years: range, leave_out: list[int]) -> None:
    count = len(set(years) - set(leave_out))
    if count < FEWEST_YEARS:
        besides = " besides those in the plan's forecast.leave_out" if count < len(years) else ""
        raise InputError(
            f"A forecast needs at least {FEWEST_YEARS} years to fit, and {years[0]}..{years[-1]} has {count}{besides}. "
            "Give --fit a longer span, of 20 years or more if you have them."
        )


def forecast(
    workspace: OpenWorkspace,
    years: range,
    last_year: int,
    runner: Runner,
    *,
    method: str,
    regions: Sequence[str],
    classification: str | None,
) -> ForecastWithHistory:
    """Fit some years, and forecast those after them up to `last_year`. Warn of the forecast's weaknesses."""
    _require_enough_years(years, workspace.plan.forecast.leave_out)
    _require_horizon(years, last_year)
    forecaster = Forecaster(workspace, method, regions, classification)
    history = choose_history(forecaster.index, workspace.plan, years, forecaster.regions)
    future = forecaster.add_forecast(history, last_year)
    past = forecaster.add_history(history)
    forecaster.compute(runner)

    rows = forecaster.rows(future)
    # The step begins after the last year that has data, and a year that is left out may have none.
    rows = MortalityForecast.coerce(rows[rows["year"] > years[-1]])
    rates = forecaster.rows(past)
    fitted = rates[~rates["year"].isin(workspace.plan.forecast.leave_out)]
    for caution in forecast_cautions(rows, fitted):
        warnings.warn(caution, TabuaWarning, stacklevel=2)
    return ForecastWithHistory(rows, rates, forecaster.index.tree.name)
