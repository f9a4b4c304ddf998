"""Compute age-standardised death rates, for all causes together and for each group of causes."""

from typing import NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...methods.arrays import Array, divide, regroup
from ...methods.standardisation import EUROPEAN_2013, EUROPEAN_AGES, standardised_rate
from ...schemas.causes import ALL_CAUSES
from ...schemas.grids import Grid, grid_by_population
from ...schemas.indicators import IndicatorRows, indicator
from ...schemas.rows import Frame, non_negative, sex_column
from ...schemas.settings.fields import TableFile
from ...schemas.settings.indicators import AnalysisSettings
from ...schemas.stages import CauseCounts, ScaledCounts
from ..rates.crude import correction_factor
from .causes import DeathsByCause, causes_by_population

# Rates are given for this many people.
_PER = 100_000


class StandardisedRates(IndicatorRows, name="standardised_rates"):
    """Age-standardised death rates per 100,000, with their 95% limits."""

    region: str
    sex: str = sex_column()
    cause: str
    rate: float = non_negative()
    lower: float = non_negative()
    upper: float = non_negative()


class _StandardPopulation(NamedTuple):
    # The age at which each group begins.
    ages: Array
    people: Array


def _standard_population(file: TableFile | None) -> _StandardPopulation:
    if not file:
        return _StandardPopulation(EUROPEAN_AGES, EUROPEAN_2013)
    return _StandardPopulation(np.array(file.columns["age"], int), np.array(file.columns["population"], float))


def _uncorrected_deaths(counts: Grid) -> Array:
    return counts["compatibilised"] / correction_factor(counts)


def _corrected_exposure(counts: Grid, ages: Array) -> Array:
    """Return the person-years in some age groups, divided by the factor that corrects each group's deaths."""
    uncorrected = regroup(_uncorrected_deaths(counts), counts.ages, ages)
    corrected = regroup(counts["compatibilised"], counts.ages, ages)
    return regroup(counts["person_years"], counts.ages, ages) * divide(uncorrected, corrected, 1.0)


def _rate_rows(counts: Grid, by_cause: DeathsByCause, standard: _StandardPopulation) -> list[tuple[object, ...]]:
    """Return a row of `StandardisedRates` for each of one population's causes."""
    ages = np.intersect1d(by_cause.ages, standard.ages)
    deaths = regroup(by_cause.deaths, by_cause.ages, ages)
    weights = regroup(standard.people, standard.ages, ages)
    rates = standardised_rate(deaths, _corrected_exposure(counts, ages), weights)
    return [
        (counts.regions[0], counts.sex, cause, rates.rate[row] * _PER, rates.lower[row] * _PER, rates.upper[row] * _PER)
        for row, cause in enumerate(by_cause.causes)
    ]


@indicator("standardised-rates", rows=StandardisedRates, decimals={"rate": 1, "lower": 1, "upper": 1})
def standardise(
    *, counts: DataFrame[ScaledCounts], causes: DataFrame[CauseCounts], settings: AnalysisSettings
) -> Frame:
    """Compute each population's death rates on a standard population, which by default is the European one of 2013.

    Age groups are joined wherever the deaths, the causes or the standard have wider ones. A correction divides the
    exposure instead of multiplying the deaths, so that the limits rest on the registered deaths.
    """
    standard_population = _standard_population(settings.standard)
    causes_of = causes_by_population(causes)
    rows = []
    for population, own_counts in grid_by_population(counts).items():
        all_causes = DeathsByCause([ALL_CAUSES], own_counts.ages, _uncorrected_deaths(own_counts))
        rows += _rate_rows(own_counts, all_causes, standard_population)
        if population in causes_of:
            rows += _rate_rows(own_counts, causes_of[population], standard_population)
    return StandardisedRates.from_tuples(rows)
