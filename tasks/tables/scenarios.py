"""Carry a forecast's interval to life expectancy."""

import numpy as np
from pandera.typing import DataFrame

from ...schemas.rows import Frame
from ...schemas.stages import BY_AGE, LIMITS, AbridgedTables, LifeTables
from ..lineage.step import step
from ..lineage.view import Facts, View
from .tabulate import Tabulated, headline


def _with_limits(central: Frame, *, more: Frame, fewer: Frame) -> Frame:
    keys = list(BY_AGE)
    lower, upper = (central[keys].merge(other, how="left", on=keys)["ex"].to_numpy() for other in (more, fewer))
    ends = np.stack([lower, central["ex"].to_numpy(), upper])
    return central.assign(ex_lower=np.nanmin(ends, axis=0), ex_upper=np.nanmax(ends, axis=0))


@step
def carry_forecast(
    *,
    central: DataFrame[LifeTables],
    abridged: DataFrame[AbridgedTables],
    more: DataFrame[LifeTables],
    fewer: DataFrame[LifeTables],
) -> Tabulated:
    """Take the limits of ex from the tables with more and with fewer deaths."""
    complete = _with_limits(central, more=more, fewer=fewer)
    return Tabulated(
        complete=LifeTables.of(complete),
        abridged=AbridgedTables.of(_with_limits(abridged, more=more, fewer=fewer)),
        expectancy=headline(complete),
    )


@carry_forecast.explained_by
def _explain(view: View) -> Facts:
    after = view.at_age(view.output("complete"), "ex", *LIMITS)
    return {"summary": "limits: those of the forecast", "method": "the forecast's limits", "after": after}
