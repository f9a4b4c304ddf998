"""How the provisional estimate would have done in an office's own past."""

from typing import NamedTuple

import numpy as np

from ..schemas.errors import MissingData, Refused
from ..schemas.kinds import MonthlyDeaths
from ..schemas.periods import Period
from ..schemas.rows import Frame, concat_rows
from ..schemas.stages import LifeExpectancy
from ..sql.vintages import in_use
from ..sql.workspace import OpenWorkspace
from ..tasks.select.block_index import SEXES_TOGETHER, BlockIndex
from .computation import try_out
from .run import recipes_for
from .runner import Runner

_FIGURE = ["through_month", "sex", "age"]


class Backtest(NamedTuple):
    """`figures` has a row for each period and published figure, and `summary` one for each figure."""

    figures: Frame
    summary: Frame
    # Why each of the other periods could not be tried.
    skipped: dict[str, str]


def _periods_with_months(workspace: OpenWorkspace) -> list[Period]:
    sources, length = BlockIndex(workspace.store, in_use(workspace.store)), workspace.plan.calendar.period_years
    years = sorted(map(int, sources.available_times(MonthlyDeaths.stored_name(), sources.tree.root, SEXES_TOGETHER)))
    return [Period(year - length + 1, year) for year in years[1:]]


def _expectancy(workspace: OpenWorkspace, period: Period, stage: str, month: int | None, runner: Runner) -> Frame:
    (recipe,) = recipes_for(workspace, str(period), stage, through_month=month)
    rows, published = try_out(workspace.store, recipe, runner).rows(LifeExpectancy), workspace.plan.publication
    rows = rows[rows["age"].isin(published.provisional_ages) & rows["sex"].isin(published.provisional_sexes)]
    if rows.empty:
        raise Refused(f"Its {stage} run has no table. `tabua run {period} --stage {stage}` says why.")
    return rows


def _tried(workspace: OpenWorkspace, period: Period, month: int, runner: Runner) -> Frame:
    final = _expectancy(workspace, period, "national", None, runner)[["sex", "age", "ex"]]
    early = _expectancy(workspace, period, "provisional", month, runner)
    early = early.rename(columns={"ex": "provisional", "ex_lower": "lower", "ex_upper": "upper"})
    rows = early.merge(final.rename(columns={"ex": "definitive"})).assign(period=str(period), through_month=month)
    rows["error"] = rows["provisional"] - rows["definitive"]
    rows["inside"] = rows["definitive"].between(rows["lower"], rows["upper"])
    return rows[["period", *_FIGURE, "provisional", "lower", "upper", "definitive", "error", "inside"]]


def backtest(workspace: OpenWorkspace, span: str | None, months: list[int], runner: Runner) -> Backtest:
    """Each estimate sees no deaths after its month, and no population after its last year. No run is recorded."""
    parts, skipped = [], {}
    for period in Period.span(span) if span else _periods_with_months(workspace):
        for month in months or [workspace.plan.provisional.months_needed]:
            try:
                parts.append(_tried(workspace, period, month, runner))
            except (MissingData, Refused) as error:
                skipped[str(period)] = str(error)
    if not parts:
        why = next(iter(skipped.values()), "The store has under two years of the country's monthly-deaths.")
        raise MissingData(f"No period has both a definitive and a provisional figure. {why}")
    figures = concat_rows(parts).sort_values([*_FIGURE, "period"], ignore_index=True)
    sized = figures.assign(size=figures["error"].abs(), width=figures["upper"] - figures["lower"])
    summary = sized.groupby(_FIGURE, as_index=False).agg(
        periods=("error", "size"),
        rms_error=("error", lambda errors: np.sqrt((errors**2).mean())),
        largest_error=("size", "max"),
        inside=("inside", "sum"),
        widest=("width", "max"),
    )
    return Backtest(figures, summary, skipped)
