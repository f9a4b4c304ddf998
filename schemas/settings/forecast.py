"""The plan's section on forecasts of mortality."""

from typing import Annotated

from pydantic import Field

from ..periods import FIRST_YEAR, LAST_YEAR
from .fields import Affects, PlanSection, setting


class MortalityForecastSettings(PlanSection):
    """Forecasts of mortality."""

    leave_out: list[Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]] = setting(
        [],
        "The years that `tabua forecast` does not fit, such as those of an epidemic.",
        affects=Affects.FIGURES,
        examples=[[2020, 2021]],
    )
