"""Portugal's normal pension age and sustainability factor, which Decree-Law 187/2007 ties to life expectancy at 65."""

from decimal import ROUND_HALF_UP, Decimal

from pandera.pandas import Field
from pandera.typing import DataFrame

from ...schemas.errors import MissingData
from ...schemas.indicators import IndicatorRows, indicator
from ...schemas.periods import Period
from ...schemas.rows import Frame, non_negative
from ...schemas.settings.indicators import PensionSettings
from ...schemas.stages import LifeExpectancy

_MONTHS_IN_YEAR = 12
# The years from the end of the period to the one in which each figure applies.
_YEARS_TO_PENSION_AGE = 2
_YEARS_TO_FACTOR = 1
# The factor is set by decree with this many decimal places.
_FACTOR_DECIMALS = 4


class PensionAge(IndicatorRows, name="pension_age"):
    """The normal pension age in one year, and the sustainability factor in another."""

    year: int
    age_years: int
    age_months: int = Field(ge=0, lt=_MONTHS_IN_YEAR)
    factor_year: int
    sustainability_factor: float = non_negative()


def _as_written(number: float) -> Decimal:
    """Return a number as it is printed. In binary, a result of exactly half a month could fall on either side."""
    return Decimal(str(number))


def _round_half_up(number: Decimal, decimals: int) -> Decimal:
    return number.quantize(Decimal(10) ** -decimals, ROUND_HALF_UP)


@indicator(
    "pension-age",
    rows=PensionAge,
    stages=["provisional"],
    only_country=True,
    section="pension",
    decimals={"sustainability_factor": _FACTOR_DECIMALS},
)
def pension_age(
    *, life_expectancy: DataFrame[LifeExpectancy], period: Period, decimals: int, settings: PensionSettings
) -> Frame:
    """Apply the pension rules to the country's life expectancy at 65 for both sexes, rounded as it is published."""
    at_65 = life_expectancy[(life_expectancy["sex"] == "total") & (life_expectancy["age"] == 65)]
    if at_65.empty:
        raise MissingData("It needs the country's life expectancy at 65 for both sexes together.")
    e65 = _as_written(at_65["ex"].round(decimals).item())

    gain = e65 - _as_written(settings.base_e65)
    added_months = _round_half_up(_as_written(settings.months_per_year_gained) * gain, 0)
    years, months = divmod(settings.base_age * _MONTHS_IN_YEAR + int(added_months), _MONTHS_IN_YEAR)
    factor = _round_half_up(_as_written(settings.factor_e65) / e65, _FACTOR_DECIMALS)
    row = (period.last + _YEARS_TO_PENSION_AGE, years, months, period.last + _YEARS_TO_FACTOR, float(factor))
    return PensionAge.from_tuples([row])
