"""Healthy life expectancy, from a run's life tables and a survey of ill health."""

from typing import NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...methods.arrays import Array, divide, regroup
from ...methods.intervals import Z95, chiang_error
from ...methods.life_table import LifeTable, life_table
from ...methods.sullivan import healthy_years, mortality_variance
from ...schemas.ages import HEADLINE_AGES
from ...schemas.findings import FindingsCollector
from ...schemas.grids import Grid, grid_by_population, group_containing
from ...schemas.indicators import IndicatorRows, indicator
from ...schemas.kinds import Prevalence
from ...schemas.rows import Frame, age_column, concat_rows, non_negative, sex_column
from ...schemas.stages import LifeTables, Rates


class HealthyLifeExpectancy(IndicatorRows, name="healthy_life_expectancy"):
    """Life expectancy, and the part of it that is lived in good health, with that part's 95% limits."""

    region: str
    sex: str = sex_column()
    age: int = age_column()
    ex: float = non_negative()
    healthy: float = non_negative()
    lower: float = non_negative()
    upper: float = non_negative()


class _Survey(NamedTuple):
    """One population's prevalence of ill health over a whole period."""

    # The age at which each group begins.
    ages: Array
    prevalence: Array
    # They are 0 where they are not known.
    sample_sizes: Array


def _pooled_survey(rows: Frame) -> _Survey | None:
    """Take the mean of a period's years of prevalence. Return None if the years have different age groups."""
    prevalence = rows.pivot(index="year", columns="age", values="prevalence")
    if prevalence.isna().any(axis=None):
        return None
    sizes = rows.pivot(index="year", columns="age", values="sample_size").to_numpy()
    # Each year weighs the same, as in the life table. This is the size of one sample that is as precise as that mean.
    pooled_sizes = divide(len(sizes) ** 2, divide(1.0, sizes).sum(0), 0.0)
    return _Survey(prevalence.columns.to_numpy(), prevalence.to_numpy().mean(0), np.nan_to_num(pooled_sizes))


def _deaths_by_age_of_table(rates: Grid, table: LifeTable) -> Array:
    """Share the observed deaths among a table's ages, in proportion to the table's own deaths within each group."""
    starts = np.intersect1d(rates.ages, table.ages)
    observed = regroup(rates["deaths"][0], rates.ages, starts)
    observed_per_table_death = divide(observed, regroup(table.dx, table.ages, starts), 0.0)
    return table.dx * observed_per_table_death[group_containing(table.ages, starts)]


def _population_rows(grid: Grid, rates: Grid, survey: _Survey) -> Frame:
    """Compute one population's healthy life expectancy at each age of its table."""
    table = life_table(grid["qx"][0], grid["ax"][0], grid.ages)
    healthy = healthy_years(table, *survey)

    # Chiang's variance is for a crude table. The run's own error of ex also allows for fitting and for any correction.
    # So Chiang's variance supplies only the ratio between the error of the healthy years and that of all the years.
    deaths = _deaths_by_age_of_table(rates, table)
    crude_error = np.sqrt(mortality_variance(table, healthy, deaths))
    ratio = divide(crude_error, chiang_error(table, deaths), 1.0)
    mortality_error = ratio * (grid["ex_upper"][0] - grid["ex"][0]) / Z95

    margin = Z95 * np.sqrt(healthy.survey_variance + mortality_error**2)
    lower = np.maximum(healthy.years - margin, 0.0)
    return grid.select_columns("ex").to_frame(healthy=healthy.years, lower=lower, upper=healthy.years + margin)


@indicator("healthy-life-expectancy", rows=HealthyLifeExpectancy, released_ages=HEADLINE_AGES, shown=["healthy"])
def healthy_life_expectancy(
    *,
    tables: DataFrame[LifeTables],
    rates: DataFrame[Rates],
    prevalence: DataFrame[Prevalence],
    last_age: int,
    findings: FindingsCollector,
) -> Frame:
    """Compute healthy life expectancy by Sullivan's method, for each region and sex that has its own prevalence."""
    table_of = grid_by_population(tables)
    rates_of = grid_by_population(rates)
    frames = []
    for (region, sex), rows in prevalence.groupby(["region", "sex"]):
        population = (str(region), str(sex))
        if population not in table_of:
            continue
        survey = _pooled_survey(rows)
        if not survey:
            message = "Its years of prevalence have different age groups. Ingest them again with the same groups."
            findings.error(*population, "prevalence-groups", message)
            continue
        if not survey.sample_sizes.all():
            message = (
                "Its prevalence lacks a sample_size, so the limits of healthy life expectancy leave out the survey's "
                "error, which is usually the larger part."
            )
            findings.warn(*population, "no-sample-size", message)
        frames.append(_population_rows(table_of[population], rates_of[population], survey))
    result = HealthyLifeExpectancy.coerce_subset(concat_rows(frames))
    return result[result["age"] <= last_age]
