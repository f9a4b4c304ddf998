"""The demo's input files, as each office would have them."""

import numpy as np

from ..schemas.rows import Frame, concat_rows
from .country import ABRIDGED, AGES, FIVES, HIGH, SEXES, SINGLE, simulate
from .regions import real_regions

# The last year of the period that the demo takes through its calendar.
PORTUGAL_YEAR, BRAZIL_YEAR = 2024, 2010
# Files by kind and name.
Files = dict[tuple[str, str], Frame]


def portugal_files() -> tuple[Files, Files]:
    """Give what is there in November of the last year, and what comes in the spring after."""
    last = PORTUGAL_YEAR
    country, random = simulate(real_regions("portugal"), range(last - 12, last + 2)), np.random.default_rng(2)
    died, yearly = country.lower + country.upper, (country.lower + country.upper).sum((1, 2, 3))
    seasons = (1 + 0.18 * np.cos(np.pi * np.arange(12) / 6)) * random.normal(1, 0.025, (len(yearly), 12))
    by_month = random.multinomial(yearly, seasons / seasons.sum(-1, keepdims=True))
    months = Frame(
        [
            ("PT", year, month + 1, "total", by_month[at, month])
            for at, year in enumerate(country.years)
            for month in range(12)
        ],
        columns=["region", "year", "month", "sex", "deaths"],
    )

    def files(years: range, dates: range, suffix: str) -> Files:
        halves = [
            country.rows("deaths", getattr(country, half), 0, years, AGES).assign(triangle=half)
            for half in ("lower", "upper")
        ]
        found = {
            ("deaths", f"national-{suffix}"): concat_rows(halves),
            ("births", suffix): country.rows("births", country.births, 0, years, None),
        }
        found["population", f"national-{suffix}"] = country.rows("population", country.people, 0, dates, SINGLE)
        for name, level, starts in (("nuts2", 2, SINGLE), ("nuts3", 3, FIVES)):
            found["deaths", f"{name}-{suffix}"] = country.rows("deaths", died, level, years[-3:], starts)
            found["population", f"{name}-{suffix}"] = country.rows(
                "population", country.people, level, dates[-4:], starts
            )
        return found

    autumn = {("regions", "portugal"): country.regions.drop(columns="people")}
    autumn |= files(range(last - 12, last), range(last - 12, last + 1), f"to-{last - 1}")
    autumn["monthly-deaths", f"to-{last}-10"] = months[12 * months["year"] + months["month"] <= 12 * last + 10]
    return autumn, files(range(last, last + 1), range(last + 1, last + 2), str(last))


def brazil_files() -> Files:
    """Two censuses, and deaths of which the north registers fewer."""
    last = BRAZIL_YEAR
    country, random = (
        simulate(real_regions("brazil"), range(last - 10, last + 2), HIGH, 0.015),
        np.random.default_rng(2),
    )
    states = country.regions.loc[country.regions["people"] > 0, "region"]
    complete = np.where(states.str[2].isin(["1", "2"]), 0.75, 0.93) + random.uniform(-0.04, 0.04, len(states))
    registered = random.binomial(country.lower + country.upper, complete[:, None, None] * np.where(AGES < 5, 0.8, 1.0))
    census = country.rows("population", (country.people[:-1] + country.people[1:]) // 2, 2, [last - 10, last], ABRIDGED)
    codes = country.regions["region"].tolist()
    weights = country.members(codes) * country.births[-2].sum(-1)
    qx = np.einsum("rl,lsa->rsa", weights / weights.sum(-1, keepdims=True), country.qx[-2, ..., :5])
    children = [
        (code, last, sex, age, round(q, 6))
        for code, sexes in zip(codes, qx, strict=True)
        for sex, young in zip(SEXES, sexes, strict=True)
        for age, q in (("0", young[0]), ("1-4", 1 - (1 - young[1:]).prod()))
    ]
    return {
        ("regions", "brazil"): country.regions.drop(columns="people"),
        ("deaths", "registered"): country.rows("deaths", registered, 2, range(last - 10, last + 1), ABRIDGED),
        ("population", "censuses"): census.assign(date=census["date"].str.replace("01-01", "07-01")),
        ("child-mortality", str(last)): Frame(children, columns=["region", "year", "sex", "age", "qx"]),
    }
