"""Rates at ages 0 to 4 from the cohorts' births, for where censuses miss small children."""

import numpy as np
from pandera.typing import DataFrame

from ...engine.step import step
from ...methods.arrays import Array
from ...methods.rates import rates_from_births
from ...schemas.errors import MissingData
from ...schemas.findings import FindingsCollector
from ...schemas.grids import grid_by_population, parameters_by_population
from ...schemas.kinds import Births, Deaths
from ...schemas.periods import Period
from ...schemas.rows import Frame
from ...schemas.stages import AnyCounts, Rates, UnderFiveEstimates, with_every_stage
from ..runs.explanations import Facts, StepView, explains
from ..select.times import EARLY_AGES, birth_years
from .crude import Crude, correction_factor, rates_of


def _born(births: Frame, sex: str, years: range, boys_per_girl: float) -> Array:
    """Give a region's births by year. Those of both sexes together are split by the ratio at birth."""
    if (own := births["sex"] == sex).any():
        return births[own].groupby("year")["births"].sum().reindex(years).to_numpy()
    share = {"male": boys_per_girl, "female": 1.0, "total": 1 + boys_per_girl}[sex] / (1 + boys_per_girl)
    return births.groupby("year")["births"].sum().reindex(years).to_numpy() * share


def _died(deaths: Frame, sex: str, years: range) -> Array:
    """Give a region's deaths by year and age."""
    own = deaths if sex == "total" else deaths[deaths["sex"] == sex]
    table = np.zeros((len(years), EARLY_AGES))
    np.add.at(table, (own["year"] - years[0], own["age"]), own["deaths"].to_numpy())
    return table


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
) -> Crude:
    """Relate deaths at ages 0 to 4 to the cohorts' births.

    Any scaling of those deaths is carried over. An estimate of q0 and 4q1 does not rest on the census, so it stands.
    """
    years, young = birth_years(period), deaths[deaths["age"].between(0, EARLY_AGES - 1)]
    estimated = set(parameters_by_population(under_five))
    estimated |= {(region, "total") for region, _ in estimated}
    counted, parts, notes = grid_by_population(with_every_stage(counts)), [], FindingsCollector()
    for (region, sex), grid in grid_by_population(rates).items():
        if (region, sex) in estimated:
            message = "Its births are not used, since mortality under five has an estimate of its own."
            notes.warn(region, "", "under-five", message)
            parts.append(grid.to_frame())
            continue
        own = young[young["region"] == region]
        if (
            not np.array_equal(grid.ages[: EARLY_AGES + 1], range(EARLY_AGES + 1))
            or (own["age_end"] > own["age"] + 1).any()
        ):
            raise MissingData(f'rates.early_ages = "births" needs single ages 0 to 4 from {years[0]} on, in {region}.')
        born = _born(births[births["region"] == region], sex, years, boys_per_girl)
        early = rates_from_births(born, _died(own, sex, years), period.length, np.array(separation))
        exposure = early.exposure / correction_factor(counted[region, sex])[0, :EARLY_AGES]
        died, lived, ax = (grid[name].copy() for name in ("deaths", "person_years", "ax"))
        died[0, :EARLY_AGES], ax[0, :EARLY_AGES] = early.deaths, early.ax
        lived[0, :EARLY_AGES] = np.maximum(exposure - (1 - early.ax) * early.deaths, 0.0)
        parts.append(rates_of(grid, died, lived, ax).to_frame())
    return Crude(Rates.coerce(*parts), notes.to_frame())


@explains(early_ages_from_births)
def _explain(view: StepView) -> Facts:
    before, after = view.input("rates"), view.output("rates")
    is_used = (
        not view.rows_for_sex(before)["qx"]
        .reset_index(drop=True)
        .equals(view.rows_for_sex(after)["qx"].reset_index(drop=True))
    )
    return {
        "summary": "ages 0 to 4 from births" if is_used else "",
        "before": view.at_age(before, "qx"),
        "after": view.at_age(after, "deaths", "person_years", "qx"),
    }
