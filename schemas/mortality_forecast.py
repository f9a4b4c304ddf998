"""The pandera models of a mortality forecast, and of the past rates that it is fitted to."""

import pandas as pd
from pandera.pandas import Field, dataframe_check

from .rows import Frame, non_negative
from .stages import ByAgeGroup

LI_LEE = "li-lee"
LEE_CARTER = "lee-carter"
FORECAST_METHODS = (LI_LEE, LEE_CARTER)
# Long-range forecasts, such as the United Nations' to 2100, stay within this many years.
LONGEST_HORIZON = 100
# The columns of the limits of period life expectancy, by the percentage of outcomes that lie between them.
PERIOD_LIMITS = {95: ("ex_lower", "ex_upper"), 80: ("ex_lower_80", "ex_upper_80"), 50: ("ex_lower_50", "ex_upper_50")}

_BY_YEAR_AND_AGE = ("region", "sex", "year", "age")


class YearlyRates(ByAgeGroup, keys=_BY_YEAR_AND_AGE, name="yearly_rates"):
    """The deaths and person-years of single years. Each year has its own age groups.

    As in `Rates`, the deaths are the registered ones, and the person-years are divided by any correction factor.
    """

    year: int
    deaths: float = non_negative()
    person_years: float = non_negative()


class MortalityForecast(ByAgeGroup, keys=_BY_YEAR_AND_AGE, name="mortality_forecast"):
    """Future death rates, with period and cohort life expectancy and their 95% limits."""

    year: int
    mx: float = Field(gt=0)
    ex: float = non_negative()
    ex_lower: float = non_negative()
    ex_upper: float = non_negative()
    # The life expectancy of those who reach the age in the year.
    cohort_ex: float = non_negative()
    cohort_ex_lower: float = non_negative()
    cohort_ex_upper: float = non_negative()
    # These are the inner bands of a fan chart.
    ex_lower_80: float = non_negative()
    ex_upper_80: float = non_negative()
    ex_lower_50: float = non_negative()
    ex_upper_50: float = non_negative()

    @dataframe_check
    @classmethod
    def limits_contain_the_figures(cls, rows: Frame) -> pd.Series:
        is_inside = rows["cohort_ex"].between(rows["cohort_ex_lower"], rows["cohort_ex_upper"])
        for lower, upper in PERIOD_LIMITS.values():
            is_inside &= rows["ex"].between(rows[lower], rows[upper])
        return is_inside
