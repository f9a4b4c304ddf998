"""The sections of the plan about indicators: the figures that are derived from a run's tables."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ...methods.lee_carter import FEWEST_YEARS
from ..causes import ALL_CAUSES
from ..mortality_forecast import LONGEST_HORIZON
from ..periods import FIRST_YEAR, LAST_YEAR, Period
from ..registry import INDICATORS, NameIn
from .fields import Affects, Classification, PlanSection, TableFile, setting


class AnalysisSettings(PlanSection):
    """The indicators that releases have, and the settings of those that use causes of death."""

    causes: dict[Annotated[str, Field(pattern=r"\S")], list[str]] = setting(
        {},
        "Groups of causes, each with its ICD-10 codes, ranges or names. A cause goes to the first group that holds it. "
        "If empty, the groups are ICD-10's chapters.",
        affects=Affects.FIGURES,
        examples=[{"Lung cancer": ["C33-C34"], "Other cancers": ["C00-C97"]}],
    )
    standard: TableFile | None = setting(
        None,
        "A file of age and population to use in place of the European standard of 2013. Each age begins a group.",
        affects=Affects.FIGURES,
        examples=["who.csv"],
    )
    in_release: list[Annotated[str, NameIn(INDICATORS)]] = setting(
        [],
        "The indicators that releases also contain. Each goes into the releases of its own stages.",
        affects=Affects.FIGURES,
        examples=[["standardised-rates", "decomposition"]],
    )
    years_back: int = setting(
        1,
        "A release's decomposition compares it with the period this many years earlier.",
        affects=Affects.FIGURES,
        ge=1,
        le=100,
    )
    least_deaths: int = setting(
        10,
        'In a release, a cause with fewer deaths than this in any cell is merged into "other".',
        affects=Affects.FIGURES,
        ge=1,
    )

    @model_validator(mode="after")
    def _check_causes_and_standard(self) -> Self:
        if ALL_CAUSES in self.causes:
            raise ValueError(f'no group of causes can be called "{ALL_CAUSES}"')
        if self.standard:
            ages = self.standard.columns["age"]
            rises_from_zero = ages[0] == 0 and ages == sorted(set(ages))
            if not rises_from_zero or not any(self.standard.columns["population"]):
                raise ValueError("a standard's ages must rise from 0, and it must have some people")
        return self


class PensionSettings(PlanSection):
    """The constants of Portugal's pension rules. They are inferred from official results: confirm them in the law."""

    base_age: int = setting(
        66, "The pension age, in years, when life expectancy at 65 is base_e65.", affects=Affects.FIGURES, ge=40, le=100
    )
    base_e65: float = setting(
        18.84, "The life expectancy at 65 from which gains are counted.", affects=Affects.FIGURES, gt=0, le=50
    )
    months_per_year_gained: float = setting(
        8.0,
        "The months by which the pension age rises for each year that life expectancy at 65 gains.",
        affects=Affects.FIGURES,
        ge=0,
        le=12,
    )
    factor_e65: float = setting(
        16.63,
        "The sustainability factor is this life expectancy at 65, divided by the latest.",
        affects=Affects.FIGURES,
        gt=0,
        le=50,
    )


def _require_distinct(codes: list[str]) -> list[str]:
    if len(set(codes)) < len(codes):
        raise ValueError("a group is listed twice")
    return codes


class InequalitySettings(PlanSection):
    """The slope index of inequality."""

    groups: dict[Classification, Annotated[list[str], Field(min_length=2), AfterValidator(_require_distinct)]] = (
        setting(
            {},
            "For each classification whose groups can be ranked, their codes from the most deprived to the least.",
            affects=Affects.FIGURES,
            examples=[{"deprivation": ["Q1", "Q2", "Q3", "Q4", "Q5"]}],
        )
    )


class MortalityForecastSettings(PlanSection):
    """Forecasts of mortality. `tabua forecast` has flags for all but leave_out. The rest are for the indicator."""

    method: Literal["li-lee", "lee-carter"] = setting("li-lee", "The method of forecasting.", affects=Affects.FIGURES)
    years_fitted: int = setting(
        30,
        "The number of years that are fitted, up to the period's last.",
        affects=Affects.FIGURES,
        ge=FEWEST_YEARS,
        le=200,
    )
    years_ahead: int = setting(
        40, "The number of years after the period that are forecast.", affects=Affects.FIGURES, ge=1, le=LONGEST_HORIZON
    )
    leave_out: list[Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]] = setting(
        [],
        "The years that no forecast is fitted to, such as those of an epidemic.",
        affects=Affects.FIGURES,
        examples=[[2020, 2021]],
    )

    def fitted_years(self, period: Period) -> range:
        """Return the years that a period's forecast is fitted to, including any that are left out."""
        return range(period.last - self.years_fitted + 1, period.last + 1)
