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


def forecast_cautions(forecast: DataFrame[MortalityForecast], fitted_year_count: int) -> list[str]:
    """Return a sentence for each weakness of a forecast."""
    cautions = []
    if fitted_year_count < _ADVISED_YEARS:
        cautions.append(
            f"Only {fitted_year_count} years are fitted, so the trend is poorly known. "
            f"Fit {_ADVISED_YEARS} or more if you have them."
        )
    for region, rows in forecast.groupby("region"):
        open_age = rows["age"].max()
        if open_age < _ADVISED_OPEN_AGE:
            cautions.append(
                f"{region}: the oldest age group is {open_age}+, because some year's data end there or the deaths "
                "above it are few. Life expectancy depends heavily on that group's one rate."
            )
        widest = (rows["ex_upper"] - rows["ex_lower"]).max()
        if widest > _WIDEST_USEFUL_INTERVAL:
            cautions.append(
                f"{region}: an interval for life expectancy is {widest:.0f} years wide, so it says little. Fit more "
                "years, leave out any epidemic, or forecast less far. For a small region, use li-lee."
            )
        rising = _rising_ages(rows)
        if rising:
            cautions.append(f"{region}: the forecast has death rates rising by over 10% at age {format_list(rising)}.")
        crossing = _first_crossing(rows)
        if crossing:
            cautions.append(f"{region}: men's life expectancy, at birth or at 65, is above women's in {crossing}.")
    return cautions
