"""Say what a reader of a mortality forecast should know before relying on it."""

from pandera.typing import DataFrame

from ...schemas.ages import HEADLINE_AGES, age_label
from ...schemas.messages import format_list
from ...schemas.mortality_forecast import MortalityForecast
from ...schemas.rows import Frame

# With fewer years than this, the drift is poorly known. Lee and Carter fitted ninety.
_ADVISED_YEARS = 20
# Most people die by this age, so an open group that begins earlier weighs heavily on life expectancy.
_ADVISED_OPEN_AGE = 90
# A rate is said to rise if the last year's is this many times the first year's.
_NOTABLE_RISE = 1.1
# An interval for life expectancy that is wider than this many years spans most of the world's countries.
_WIDEST_USEFUL_INTERVAL = 20


def _rising_ages(rows: Frame) -> list[str]:
    """List the age groups at which the death rate of any sex rises over the forecast."""
    rates = rows.groupby(["age", "age_end", "sex"], as_index=False).agg(first=("mx", "first"), last=("mx", "last"))
    rising = rates[rates["last"] > _NOTABLE_RISE * rates["first"]].drop_duplicates("age")
    return list(map(age_label, rising["age"], rising["age_end"]))


def _first_crossing(rows: Frame) -> int | None:
    """Return the first year in which men's e0 or e65 is above women's."""
    headline = rows[rows["age"].isin(HEADLINE_AGES)]
    by_sex = headline.pivot(index=["year", "age"], columns="sex", values="ex").reindex(columns=["female", "male"])
    crossed = by_sex[by_sex["male"] > by_sex["female"]]
    return None if crossed.empty else crossed.index[0][0]


def _early_open_group(open_age: int, history: Frame) -> str:
    """Say why a region's open group begins early, and what follows from it."""
    last_ages = history.groupby("year")["age"].max()
    years = last_ages.index[last_ages == open_age]
    cause = (
        f"the data of {format_list(years, 3)} end there, or the plan's rates.open_age does"
        if len(years)
        else "the data above it are too few or doubtful"
    )
    return (
        f"the oldest age group is {open_age}+, because {cause}. Life expectancy depends heavily on that group's one "
        "rate, which also moves with the ages of the people in it."
    )


def _region_cautions(rows: Frame, history: Frame) -> list[str]:
    cautions = []
    open_age = rows["age"].max()
    if open_age < _ADVISED_OPEN_AGE:
        cautions.append(_early_open_group(open_age, history))
    too_wide = rows[rows["ex_upper"] - rows["ex_lower"] > _WIDEST_USEFUL_INTERVAL]
    too_wide = too_wide.drop_duplicates("age").sort_values("age")
    if not too_wide.empty:
        ages = format_list(map(age_label, too_wide["age"], too_wide["age_end"]), 3)
        cautions.append(
            f"the interval for life expectancy grows to over {_WIDEST_USEFUL_INTERVAL} years at age {ages}, so it says "
            "little. Look for an epidemic or a break in the data, and fit other years. For a small region, use li-lee."
        )
    rising = _rising_ages(rows)
    if rising:
        cautions.append(f"the forecast has death rates rising by over 10% at age {format_list(rising)}.")
    crossing = _first_crossing(rows)
    if crossing:
        cautions.append(f"men's life expectancy, at birth or at 65, is above women's in {crossing}.")
    return cautions


def forecast_cautions(forecast: DataFrame[MortalityForecast], fitted: Frame) -> list[str]:
    """Return a sentence for each weakness of a forecast. `fitted` has the rows of `YearlyRates` that were fitted."""
    cautions = []
    year_count = fitted["year"].nunique()
    if year_count < _ADVISED_YEARS:
        cautions.append(
            f"Only {year_count} years are fitted, so the trend is poorly known. "
            f"Fit {_ADVISED_YEARS} or more if you have them."
        )
    for region, rows in forecast.groupby("region"):
        cautions += [f"In {region}, {each}" for each in _region_cautions(rows, fitted[fitted["region"] == region])]
    return cautions
