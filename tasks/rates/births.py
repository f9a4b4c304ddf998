"""Compute the rates at ages 0 to 4 from the cohorts' births, for countries whose censuses miss small children."""

import numpy as np
from pandera.typing import DataFrame

from ...engine.step import step
from ...methods.arrays import Array
from ...methods.rates import rates_from_births
from ...schemas.errors import MissingData
from ...schemas.findings import FindingsCollector
from ...schemas.grids import Grid, RegionSex, grid_by_population, parameters_by_population
from ...schemas.kinds import Births, Deaths
from ...schemas.periods import Period
from ...schemas.rows import Frame
from ...schemas.stages import AnyCounts, Rates, UnderFiveEstimates, with_every_stage
from ..runs.explanations import Facts, StepView, explains
from ..select.times import EARLY_AGES, birth_years
from .crude import CrudeRates, correction_factor, rates_from_counts


def _births_by_year(births: Frame, sex: str, years: range, boys_per_girl: float) -> Array:
    """Return a region's births of one sex. If it has none by sex, those of both are split by the ratio at birth."""

    def sum_by_year(rows: Frame) -> Array:
        return rows.groupby("year")["births"].sum().reindex(years).to_numpy()

    of_sex = births[births["sex"] == sex]
    if not of_sex.empty:
        return sum_by_year(of_sex)
    births_per_girl = {"male": boys_per_girl, "female": 1.0, "total": 1 + boys_per_girl}
    share = births_per_girl[sex] / births_per_girl["total"]
    return sum_by_year(births) * share


def _deaths_by_year_and_age(deaths: Frame, sex: str, years: range) -> Array:
    if sex != "total":
        deaths = deaths[deaths["sex"] == sex]
    table = np.zeros((len(years), EARLY_AGES))
    np.add.at(table, (deaths["year"] - years[0], deaths["age"]), deaths["deaths"].to_numpy())
    return table


def _populations_with_estimates(under_five: Frame | None) -> set[RegionSex]:
    """Return the populations whose mortality under five is estimated. An estimate for one sex affects both sexes'."""
    estimated = set(parameters_by_population(under_five))
    return estimated | {(region, "total") for region, _ in estimated}


def _require_single_ages(rates: Grid, deaths: Frame, first_year: int) -> None:
    rates_have_single_ages = np.array_equal(rates.ages[: EARLY_AGES + 1], range(EARLY_AGES + 1))
    deaths_have_groups = (deaths["age_end"] > deaths["age"] + 1).any()
    if deaths_have_groups or not rates_have_single_ages:
        raise MissingData(
            f'rates.early_ages = "births" needs single ages 0 to 4 from {first_year} on, in {rates.regions[0]}.'
        )


def _replace_early_ages(rates: Grid, deaths: Array, exposure: Array, ax: Array) -> Grid:
    """Return one population's rates with other values at the early ages. `exposure` is those who reach each age."""
    columns = {name: rates[name].copy() for name in ("deaths", "person_years", "ax")}
    columns["deaths"][0, :EARLY_AGES] = deaths
    columns["person_years"][0, :EARLY_AGES] = np.maximum(exposure - (1 - ax) * deaths, 0.0)
    columns["ax"][0, :EARLY_AGES] = ax
    return rates_from_counts(rates, columns["deaths"], columns["person_years"], columns["ax"])


@step
def early_ages_from_births(
    *,
    rates: DataFrame[Rates],
    counts: AnyCounts,
    births: DataFrame[Births],
    deaths: DataFrame[Deaths],
    under_five: DataFrame[UnderFiveEstimates] | None = None,
    period: Period,
    separation: list[float],
    boys_per_girl: float,
) -> CrudeRates:
    """Replace the rates at ages 0 to 4 by ones that relate the deaths to the cohorts' births.

    Any correction or scaling of those deaths is carried over. A population that has an estimate of q0 and 4q1 keeps
    it, since that does not rest on the census.
    """
    years = birth_years(period)
    early_deaths = deaths[deaths["age"].between(0, EARLY_AGES - 1)]
    has_estimate = _populations_with_estimates(under_five)
    counts_of = grid_by_population(with_every_stage(counts))
    frames = []
    findings = FindingsCollector()
    for (region, sex), crude in grid_by_population(rates).items():
        if (region, sex) in has_estimate:
            message = "Its births are not used, since mortality under five has an estimate of its own."
            findings.warn(region, "", "under-five", message)
            frames.append(crude.to_frame())
            continue
        region_deaths = early_deaths[early_deaths["region"] == region]
        _require_single_ages(crude, region_deaths, years[0])
        born = _births_by_year(births[births["region"] == region], sex, years, boys_per_girl)
        died = _deaths_by_year_and_age(region_deaths, sex, years)
        early = rates_from_births(born, died, period.length, np.array(separation))
        exposure = early.exposure / correction_factor(counts_of[region, sex])[0, :EARLY_AGES]
        frames.append(_replace_early_ages(crude, early.deaths, exposure, early.ax).to_frame())
    return CrudeRates(Rates.coerce(*frames), findings.to_frame())


@explains(early_ages_from_births)
def _explain(view: StepView) -> Facts:
    before = view.rows_for_sex(view.input("rates"))
    after = view.rows_for_sex(view.output("rates"))
    is_unchanged = np.array_equal(before["qx"], after["qx"], equal_nan=True)
    return {
        "summary": "" if is_unchanged else "ages 0 to 4 from births",
        "before": view.at_age(before, "qx"),
        "after": view.at_age(after, "deaths", "person_years", "qx"),
    }
