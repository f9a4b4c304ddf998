"""Make the demo's input files, in the detail in which the offices of Portugal and Brazil have their data."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..methods.arrays import Array
from .country import ABRIDGED_AGES, AGES, FIVE_YEAR_AGES, HIGH_MORTALITY, SEXES, SINGLE_AGES, Country, simulate
from .regions import real_regions

# The last year of the period whose life tables each demo publishes.
PORTUGAL_YEAR = 2024
BRAZIL_YEAR = 2010

# The seed of the draws that are made here, after the simulation: deaths by month, and registration.
_SEED = 2
# The levels of the regions. The first three are Portugal's.
_COUNTRY_LEVEL = 0
_NUTS2_LEVEL = 2
_NUTS3_LEVEL = 3
_STATE_LEVEL = 2

# The rows of each file, by its input kind and its name.
Files = dict[tuple[str, str], pd.DataFrame]


class PortugalFiles(NamedTuple):
    """Portugal's files, by when they arrive."""

    # What the office has in November of the last year: all earlier years, and monthly deaths up to October.
    autumn: Files
    # The last year's own counts, which come in the following spring.
    spring: Files


def portugal_files() -> PortugalFiles:
    """Simulate thirteen years of Portugal, and return its input files."""
    last_year = PORTUGAL_YEAR
    first_year = last_year - 12
    # One more year is simulated, for the population on 1 January after the last year.
    country = simulate(real_regions("portugal"), range(first_year, last_year + 2))

    autumn: Files = {("regions", "portugal"): country.regions.drop(columns="people")}
    autumn |= _portugal_annual_files(
        country,
        years=range(first_year, last_year),
        population_years=range(first_year, last_year + 1),
        suffix=f"to-{last_year - 1}",
    )
    monthly = _portugal_monthly_deaths(country)
    is_earlier_year = monthly["year"] < last_year
    is_up_to_october = (monthly["year"] == last_year) & (monthly["month"] <= 10)
    autumn["monthly-deaths", f"to-{last_year}-10"] = monthly[is_earlier_year | is_up_to_october]

    spring = _portugal_annual_files(
        country,
        years=range(last_year, last_year + 1),
        population_years=range(last_year + 1, last_year + 2),
        suffix=str(last_year),
    )
    return PortugalFiles(autumn, spring)


def _portugal_annual_files(country: Country, years: range, population_years: range, suffix: str) -> Files:
    """Return the deaths and births of some years, and the population on 1 January of some years.

    National deaths are by Lexis triangle. The regions have only the last three years, which one period needs, and the
    NUTS III regions have only five-year age groups. Each file's name ends in `suffix`.
    """
    lower = country.input_rows("deaths", country.lower, _COUNTRY_LEVEL, years, AGES)
    upper = country.input_rows("deaths", country.upper, _COUNTRY_LEVEL, years, AGES)
    by_triangle = pd.concat([lower.assign(triangle="lower"), upper.assign(triangle="upper")], ignore_index=True)

    files: Files = {}
    files["deaths", f"national-{suffix}"] = by_triangle
    files["births", suffix] = country.input_rows("births", country.births, _COUNTRY_LEVEL, years, None)
    files["population", f"national-{suffix}"] = country.input_rows(
        "population", country.people, _COUNTRY_LEVEL, population_years, SINGLE_AGES
    )

    deaths = country.lower + country.upper
    for level_name, level, starts in (("nuts2", _NUTS2_LEVEL, SINGLE_AGES), ("nuts3", _NUTS3_LEVEL, FIVE_YEAR_AGES)):
        name = f"{level_name}-{suffix}"
        files["deaths", name] = country.input_rows("deaths", deaths, level, years[-3:], starts)
        files["population", name] = country.input_rows(
            "population", country.people, level, population_years[-4:], starts
        )
    return files


def _portugal_monthly_deaths(country: Country) -> pd.DataFrame:
    """Return national deaths by month, by sharing out each year's deaths at random, with a peak in January."""
    random = np.random.default_rng(_SEED)
    yearly_deaths = (country.lower + country.upper).sum(axis=(1, 2, 3))
    usual_season = 1 + 0.18 * np.cos(np.pi * np.arange(12) / 6)
    season_by_year = usual_season * random.normal(1, 0.025, (len(yearly_deaths), 12))
    monthly_deaths = random.multinomial(yearly_deaths, season_by_year / season_by_year.sum(-1, keepdims=True))

    rows = []
    for year, deaths_by_month in zip(country.years, monthly_deaths, strict=True):
        for month, deaths in enumerate(deaths_by_month, start=1):
            rows.append(("PT", year, month, "total", deaths))
    return pd.DataFrame(rows, columns=["region", "year", "month", "sex", "deaths"])


def brazil_files() -> Files:
    """Simulate Brazil between two censuses ten years apart, with incomplete registration, and return its files."""
    last_year = BRAZIL_YEAR
    first_year = last_year - 10
    # One more year is simulated, for the population in the middle of the last year.
    country = simulate(real_regions("brazil"), range(first_year, last_year + 2), HIGH_MORTALITY, growth=0.015)

    years = range(first_year, last_year + 1)
    deaths = country.input_rows("deaths", _brazil_registered_deaths(country), _STATE_LEVEL, years, ABRIDGED_AGES)

    mid_year_people = (country.people[:-1] + country.people[1:]) // 2
    censuses = country.input_rows("population", mid_year_people, _STATE_LEVEL, [first_year, last_year], ABRIDGED_AGES)
    censuses["date"] = censuses["date"].str.replace("01-01", "07-01")

    return {
        ("regions", "brazil"): country.regions.drop(columns="people"),
        ("deaths", "registered"): deaths,
        ("population", "censuses"): censuses,
        ("child-mortality", str(last_year)): _true_child_mortality(country, last_year),
    }


def _brazil_registered_deaths(country: Country) -> Array:
    """Return the deaths that get registered: fewer in the North and North-east, and fewer of those under five."""
    random = np.random.default_rng(_SEED)
    is_northern = country.leaves.str.startswith(("BR1", "BR2"))
    completeness_by_state = np.where(is_northern, 0.75, 0.93) + random.uniform(-0.04, 0.04, len(is_northern))
    relative_completeness_by_age = np.where(AGES < 5, 0.8, 1.0)
    completeness = completeness_by_state[:, None, None] * relative_completeness_by_age
    return random.binomial(country.lower + country.upper, completeness)


def _true_child_mortality(country: Country, year: int) -> pd.DataFrame:
    """Return every region's true probabilities of dying at age 0 and at ages 1 to 4, in the input format."""
    position = country.years.index(year)
    codes = country.regions["region"].tolist()

    # A region's probabilities are the mean of its leaves', weighted by their births.
    births = country.membership(codes) * country.births[position].sum(-1)
    weights = births / births.sum(-1, keepdims=True)
    # The letters stand for region, leaf, sex and age.
    qx_by_region = np.einsum("rl,lsa->rsa", weights, country.qx[position, ..., :5])

    rows = []
    for code, qx_by_sex in zip(codes, qx_by_region, strict=True):
        for sex, qx in zip(SEXES, qx_by_sex, strict=True):
            q1_to_4 = 1 - (1 - qx[1:]).prod()
            rows.append((code, year, sex, "0", round(qx[0], 6)))
            rows.append((code, year, sex, "1-4", round(q1_to_4, 6)))
    return pd.DataFrame(rows, columns=["region", "year", "sex", "age", "qx"])
