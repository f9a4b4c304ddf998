"""One sheet for each region, for the committee that chooses its correction."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...methods.arrays import Array, divide
from ...schemas.ages import SEXES
from ...schemas.grids import RegionSex
from ...schemas.regions import Hierarchy
from ...schemas.registry import ESTIMATORS
from ...schemas.rows import Frame
from ...schemas.settings.correction import NO_FACTOR
from ...schemas.stages import FactorPoints, FactorRanges, Factors, ScaledCounts
from ...tasks.counts.completeness import IN_PLAN
from ...tasks.counts.scrutiny import e0_with_factor
from ...tasks.runs.results import RunResults
from ..graphics.charts import ChartSeries, draw_chart
from ..templating import Table
from .panels import Panel, SomeResults, by_age_table, figure

_MOST_SIBLINGS = 30


def _line(method: str, x: Array, factor: float, intercept: float) -> Array:
    return intercept + factor * x if ESTIMATORS[method].line else np.full(len(x), 1 / factor)


def _plot(method: str, points: Frame, factor: float, intercept: float) -> Panel:
    x, y, used = (points[name].to_numpy() for name in ("x", "y", "fitted"))
    series = [
        ChartSeries("Fitted ages", x[used], y[used], "dots"),
        ChartSeries("Other ages", x[~used], y[~used], "dots", "grey"),
        ChartSeries(f"Factor {figure(factor, 3)}", x, _line(method, x, factor, intercept), colour="b"),
    ]
    axes, ages = ESTIMATORS[method].line, [str(age) for age in points["age"]]
    return Panel(
        draw_chart(f"Completeness by {method}", series, axes or ("Age", "Completeness")),
        by_age_table(f"Points of {method}", ages, x=(x, 4 if axes else 0), y=(y, 4)),
    )


def _scatter(method: str, points: Frame, factor: float, intercept: float) -> float:
    """Give the fitted points' root mean square distance from the method's line, as a percentage of their mean."""
    x, y = (points.loc[points["fitted"], name].to_numpy() for name in ("x", "y"))
    if not len(x):
        return np.nan
    distance = np.sqrt(np.mean((y - _line(method, x, factor, intercept)) ** 2))
    return float(100 * divide(distance, np.abs(y).mean()))


class Committee:
    def __init__(self, results: RunResults, heads: list[str]) -> None:
        self.plan, self.period = results.plan, results.period
        tree = Hierarchy(results.regions)
        self.names, above = (
            tree.name,
            {head: tree.parent_representative(head) for head in results.regions["shares"].unique()},
        )
        self.siblings = {head: [other for other in above if above[other] == above[head]] for head in heads}
        self.rows = SomeResults(results, {sibling for siblings in self.siblings.values() for sibling in siblings})

    def _points(self, who: RegionSex) -> dict[Any, Frame]:
        points = self.rows.frames(FactorPoints).get(who)
        return {} if points is None else dict(list(points.groupby("method")))

    def _methods(self, who: RegionSex) -> Table:
        points, counts = self._points(who), self.rows.grids(ScaledCounts)[who]
        varied = self.rows.frames(FactorRanges).get(who, FactorRanges.coerce())
        ranges = {row["method"]: f"{row['lowest']:.2f} to {row['highest']:.2f}" for row in varied.to_dict("records")}
        settings = self.plan.correction
        reduction = settings.choice(*who, self.period, "reduction").value or settings.reduction
        rows = []
        for row in self.rows.frames(Factors)[who].to_dict("records"):
            method, factor = row["method"], row["factor"]
            scatter = _scatter(method, points[method], factor, row["intercept"]) if method in points else np.nan
            e0 = e0_with_factor(counts, factor, reduction) if factor > 0 else np.nan
            name = f"{method} (chosen)" if row["chosen"] else method
            figures = [figure(factor, 3), ranges.get(method, ""), figure(scatter, 1), figure(e0, 1)]
            rows.append([name, row["ages"], row["note"], *figures])
        columns = ["Method", "Ages", "Note", "Factor", "With other ages", "Scatter, %", "e0"]
        return Table("Every method's factor. Its e0 is a rough one, before regions are scaled", columns, rows, 3)

    def _of_siblings(self, who: RegionSex) -> Table | None:
        factors = self.rows.frames(Factors)
        own = factors[who]
        methods = [name for name in own.loc[own["factor"].notna(), "method"] if name != NO_FACTOR]
        rows = []
        for sibling in self.siblings[who[0]][:_MOST_SIBLINGS]:
            if (theirs := factors.get((sibling, who[1]))) is not None:
                by_method, chosen = theirs.set_index("method")["factor"].to_dict(), theirs[theirs["chosen"]].iloc[0]
                cells = [figure(by_method.get(method, np.nan), 2) for method in methods]
                rows.append([f"{sibling} {self.names[sibling]}", chosen["method"], figure(chosen["factor"], 2), *cells])
        return (
            Table("Its siblings' factors", ["Region", "Chosen", "Its factor", *methods], rows, 2) if rows[1:] else None
        )

    def _to_paste(self, who: RegionSex) -> str:
        own = self.rows.frames(Factors)[who]
        start = f'{{region = {json.dumps(who[0], ensure_ascii=False)}, sex = "{who[1]}", period = "{self.period}"'
        usable = [name for name in own.loc[own["factor"].notna(), "method"] if name != IN_PLAN]
        choices = [f'method = "{method}"' for method in usable]
        choices.append(f"factor = {own.loc[own['chosen'], 'factor'].iloc[0]:.2f}")
        return "\n".join(f'{start}, {choice}, reason = ""}},' for choice in choices)

    def sheet(self, head: str) -> Iterator[dict[str, Any]]:
        """Give a part for each sex that has factors."""
        for who in ((head, sex) for sex in SEXES):
            if who in self.rows.frames(Factors):
                factors = self.rows.frames(Factors)[who].set_index("method")
                yield {
                    "sex": who[1],
                    "methods": self._methods(who),
                    "plots": [
                        _plot(method, points, *factors.loc[[method], ["factor", "intercept"]].iloc[0])
                        for method, points in self._points(who).items()
                    ],
                    "siblings": self._of_siblings(who),
                    "to_paste": self._to_paste(who),
                }
