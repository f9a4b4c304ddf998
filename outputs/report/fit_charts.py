"""The charts that a demographer signs a table off by, each with its numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...methods.arrays import Array, divide
from ...methods.brass import logit
from ...methods.life_table import group_rates, life_table, survivors, widths_of
from ...schemas.grids import Grid, RegionSex, with_open_group_from
from ...schemas.regions import Hierarchy
from ...schemas.rows import Frame
from ...schemas.stages import (
    AbridgedTables,
    CandidateFits,
    ClosureParameters,
    FitParameters,
    FittedSchedule,
    FitVerdicts,
    LifeExpectancy,
    LifeTables,
    Rates,
    ScaledCounts,
)
from ...tasks.fit.curves import is_as_observed
from ...tasks.runs.results import RunResults
from ..graphics.charts import ChartSeries, draw_chart
from ..templating import Table
from .panels import Panel, SomeResults, by_age_table, figure

_TESTS = {"chi_square_p": "Chi-square", "signs_p": "Signs", "runs_p": "Runs", "kolmogorov_smirnov_p": "K-S"}
_TESTS |= {"portmanteau_p": "Portmanteau", "ljung_box_p": "Ljung-Box", "largest_parameter_p": "Weakest term"}


def _yearly(grid: Grid) -> tuple[Array, Array]:
    """Give the closed groups' middle ages and their q for one year, so that groups of any width can be compared."""
    widths = widths_of(grid.ages)[:-1]
    return grid.ages[:-1] + (widths - 1) / 2, 1 - (1 - grid["qx"][0, :-1].clip(0, 1)) ** (1 / widths)


def _fit(rates: Grid, table: Grid) -> Panel:
    rates = with_open_group_from(rates, table.ages[-1])
    fitted = 1 - np.multiply.reduceat(1 - table["qx"][0], np.searchsorted(table.ages, rates.ages))
    series = [ChartSeries("Crude", *_yearly(rates), "dots", "grey"), ChartSeries("Table", *_yearly(table))]
    drawn = draw_chart("Probability of dying in a year", series, ("Age", "q, log scale"), log=True)
    return Panel(
        drawn, by_age_table("Crude and fitted q", rates.labels, Crude_q=(rates["qx"][0], 6), Table_q=(fitted, 6))
    )


def _residuals(rates: Grid, schedule: Grid, cut: float) -> Panel:
    """Show the ages that the table keeps of the fit. The closure has a chart of its own."""
    rates = with_open_group_from(rates, int(min(cut + 1, schedule.ages[-1])))
    table = life_table(schedule["qx"][0], schedule["ax"][0], schedule.ages)
    expected = (group_rates(table.ages, table.dx, table.Lx, rates.ages) * rates["person_years"][0])[:-1]
    deaths = rates["deaths"][0, :-1]
    residual = divide(deaths - expected, np.sqrt(expected))
    series = [ChartSeries("", _yearly(rates)[0], residual, "bars")]
    numbers = by_age_table(
        "Residuals", rates.labels[:-1], Deaths=(deaths, 0), Expected=(expected, 1), Residual=(residual, 2)
    )
    return Panel(draw_chart("Residuals, at the ages kept", series, ("Age", "Standard deviations")), numbers)


def _brass(rates: Grid, parent: Grid, fit: dict[str, float], last_age: int) -> Panel:
    ends = rates.ends[rates.ends <= last_age]
    y = logit(survivors(np.nan_to_num(rates["qx"][0, : len(ends)]).clip(0, 1))[1:])
    x = logit(survivors(parent["qx"][0])[ends])
    line = fit["alpha"] + fit["beta"] * x
    series = [
        ChartSeries("Observed", x, y, "dots", "grey"),
        ChartSeries(f"alpha {fit['alpha']:.3f}, beta {fit['beta']:.3f}", x, line),
    ]
    drawn = draw_chart("Brass line", series, (f"Logit of {parent.regions[0]}'s survivors", "Logit of its own"))
    return Panel(
        drawn, by_age_table("Brass logits", [str(end) for end in ends], Parent=(x, 4), Observed=(y, 4), Line=(line, 4))
    )


def _closure(rates: Grid, schedule: Grid, table: Grid, cut: float, method: str) -> Panel:
    old = table.ages >= 70
    unclosed = np.full(len(table.ages), np.nan)
    unclosed[: len(schedule.ages) - 1] = schedule["qx"][0, :-1][: len(unclosed)]
    ages, crude = _yearly(rates)
    series = [
        ChartSeries("Crude", ages[ages >= 70], crude[ages >= 70], "dots", "grey"),
        ChartSeries("Before closure", table.ages[old], unclosed[old].clip(0, 1), colour="b"),
    ]
    drawn = draw_chart(
        f"Closure: {method} from {cut:.0f}",
        [*series, ChartSeries("Table", table.ages[old], table["qx"][0, old])],
        ("Age", "q"),
    )
    return Panel(
        drawn,
        by_age_table(
            "Closure",
            [str(age) for age in table.ages[old]],
            Before_closure=(unclosed[old], 5),
            Table=(table["qx"][0, old], 5),
        ),
    )


def _change(table: Grid, before: Grid, period: str) -> Panel:
    shared = table.with_ages(np.intersect1d(table.ages, before.ages))
    now, was = (grid.values_at("ex", shared.ages) for grid in (table, before))
    drawn = draw_chart(
        f"Change in ex from {period}",
        [ChartSeries("", np.arange(len(now)), now - was, "bars")],
        ("Age", "Years"),
        x_labels=dict(enumerate(map(str, shared.ages))),
    )
    return Panel(
        drawn,
        by_age_table(
            "Change in ex", [str(age) for age in shared.ages], Before=(was, 2), Now=(now, 2), Change=(now - was, 2)
        ),
    )


def _deaths(counts: Grid) -> Panel:
    steps = {"Registered": "grey", "Corrected": "b", "Compatibilised": "a"}
    series = [
        ChartSeries(
            name,
            counts.ages,
            counts[name.lower()][0] / widths_of(counts.ages) * np.append(np.ones(len(counts.ages) - 1), np.nan),
            "line",
            colour,
        )
        for name, colour in steps.items()
    ]
    return Panel(
        draw_chart("Deaths, before and after correction", series, ("Age", "Deaths for each year of age"), log=True),
        by_age_table("Deaths", counts.labels, **{name: (counts[name.lower()][0], 0) for name in steps}),
    )


def _verdict(fit: dict[Any, Any]) -> str:
    if fit["chosen"]:
        return "chosen"
    if not fit["converged"]:
        return "no convergence"
    return "" if fit["plausible"] else f"implausible: {fit['objection']}".removesuffix(": ")


def _fit_in_words(fit: dict[Any, Any]) -> str:
    chance = f" (p = {fit['p']:.3f})" if np.isfinite(fit["p"]) else ""
    return (
        f"At ages 0 to {fit['last_age']}, which the table keeps of the fit, chi-square is {fit['chi_square']:.0f} on "
        f"{fit['freedom']} degrees of freedom{chance}. The largest residual is {fit['largest_residual']:+.1f}, at "
        f"{fit['at_age']}."
    )


def _candidates(fits: Frame) -> Table:
    rows = []
    for fit in fits.sort_values("bic").to_dict("records"):
        verdict = _verdict(fit)
        rows.append(
            [
                f"GM({fit['r']},{fit['s']})",
                verdict,
                figure(fit["bic"], 1),
                figure(fit["deviance"], 1),
                *(figure(fit[test], 3) for test in _TESTS),
            ]
        )
    return Table(
        "The candidate models by BIC, with their tests' p-values over all the ages fitted",
        ["Model", "Verdict", "BIC", "Deviance", *_TESTS.values()],
        rows,
        2,
    )


def _crude_only(rates: Grid) -> Panel:
    drawn = draw_chart(
        "Crude probability of dying",
        [ChartSeries("", *_yearly(rates), "dots", "grey")],
        ("Age", "q, log scale"),
        log=True,
    )
    return Panel(
        drawn,
        by_age_table(
            "Crude rates", rates.labels, Deaths=(rates["deaths"][0], 0), Person_years=(rates["person_years"][0], 0)
        ),
    )


class Diagnostics:
    def __init__(self, results: RunResults, before: RunResults | None, heads: list[str]) -> None:
        self.plan, self.before = results.plan, before
        tree = Hierarchy(results.regions)
        self.parent = {head: tree.parent_representative(head) for head in heads}
        self.own = SomeResults(results, {*heads, *self.parent.values()})
        self.earlier = (
            SomeResults(before, set(heads) & tree.same_territory(Hierarchy(before.regions))) if before else None
        )

    def _of_table(self, who: RegionSex, rates: Grid, table: Grid) -> Iterator[Panel]:
        own, schedule = self.own, self.own.grids(FittedSchedule).get(who)
        yield _fit(rates, table)
        if schedule and not is_as_observed(own.frames(FittedSchedule)[who]["method"].iloc[0]):
            yield _residuals(rates, schedule, own.values(ClosureParameters).get(who, {}).get("cut_age", np.inf))
        if "beta" in (fit := own.values(FitParameters).get(who, {})):
            yield _brass(rates, own.grids(LifeTables)[self.parent[who[0]], who[1]], fit, self.plan.brass.last_age)
        if schedule and (closure := own.values(ClosureParameters).get(who)):
            method = "the parent's" if "hazard_ratio" in closure else self.plan.closure.method
            yield _closure(rates, schedule, table, closure["cut_age"], method)
        if self.before and self.earlier and (earlier := self.earlier.grids(AbridgedTables).get(who)):
            yield _change(own.grids(AbridgedTables)[who], earlier, self.before.period)

    def _panels(self, who: RegionSex) -> Iterator[Panel]:
        own, plan = self.own, self.plan
        if rates := own.grids(Rates).get(who):
            table = own.grids(LifeTables).get(who)
            yield from self._of_table(who, rates, table) if table else [_crude_only(rates)]
        if plan.correction.active or plan.under_five.correct or plan.compatibilisation.enabled:
            yield _deaths(own.grids(ScaledCounts)[who])

    def _line(self, who: RegionSex) -> str:
        headline, fitted = self.own.frames(LifeExpectancy).get(who), self.own.frames(FitParameters).get(who)
        line = "No table could be made."
        if headline is not None:
            rows = headline.to_dict("records")
            figures = (
                f"e{row['age']} {row['ex']:.2f} ({row['ex_lower']:.2f} to {row['ex_upper']:.2f})" for row in rows
            )
            line = f"{', '.join(figures)}. Method: {headline['method'].iloc[0]}."
        notes = [] if fitted is None else [f"{note}." for note in fitted["note"] if note]
        if "beta" in (fit := self.own.values(FitParameters).get(who, {})):
            notes.append(f"Brass's alpha is {fit['alpha']:.3f}, and his beta {fit['beta']:.3f}.")
        if (verdict := self.own.frames(FitVerdicts).get(who)) is not None:
            notes.append(_fit_in_words(verdict.to_dict("records")[0]))
        return " ".join([line, *notes])

    def of(self, head: str) -> list[dict[str, Any]]:
        """Give each sex's part of the report."""
        parts = []
        for who in ((head, "total"), (head, "male"), (head, "female")):
            if who in self.own.grids(ScaledCounts):
                fits = self.own.frames(CandidateFits).get(who)
                parts.append(
                    {
                        "sex": who[1],
                        "line": self._line(who),
                        "panels": list(self._panels(who)),
                        "candidates": None if fits is None else _candidates(fits),
                    }
                )
        return parts
