"""The charts that a demographer signs a table off by, each with its numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup

from ..methods.arrays import Array, divide
from ..methods.brass import logit
from ..methods.life_table import group_rates, life_table, survivors, widths_of
from ..schemas.frames import Frame, stack
from ..schemas.grids import Grid, Who, open_at, populations, values_by_name
from ..schemas.regions import Hierarchy
from ..tasks.lineage.results import Results
from .charts import Series, chart
from .pages import Table

_TESTS = {"chi_square_p": "Chi-square", "signs_p": "Signs", "runs_p": "Runs", "kolmogorov_smirnov_p": "K-S"}
_TESTS |= {"portmanteau_p": "Portmanteau", "ljung_box_p": "Ljung-Box", "largest_parameter_p": "Weakest term"}
_BALANCES = ("growth-balance", "ggb")


@dataclass(frozen=True)
class Panel:
    chart: Markup
    table: Table


def figure(value: float, places: int) -> str:
    return f"{value:,.{places}f}" if np.isfinite(value) else ""


def _table(caption: str, ages: list[str], **columns: tuple[Array, int]) -> Table:
    cells = [[figure(value, places) for value in values] for values, places in columns.values()]
    return Table(
        caption,
        ["Age", *(name.replace("_", " ") for name in columns)],
        [list(row) for row in zip(ages, *cells, strict=True)],
    )


def _yearly(grid: Grid) -> tuple[Array, Array]:
    """Give the closed groups' middle ages and their q for one year, so that groups of any width can be compared."""
    widths = widths_of(grid.ages)[:-1]
    return grid.ages[:-1] + (widths - 1) / 2, 1 - (1 - grid["qx"][0, :-1].clip(0, 1)) ** (1 / widths)


def _fit(rates: Grid, table: Grid) -> Panel:
    rates = open_at(rates, table.ages[-1])
    fitted = 1 - np.multiply.reduceat(1 - table["qx"][0], np.searchsorted(table.ages, rates.ages))
    series = [Series("Crude", *_yearly(rates), "dots", "grey"), Series("Table", *_yearly(table))]
    drawn = chart("Probability of dying in a year", series, ("Age", "q, log scale"), log=True)
    return Panel(drawn, _table("Crude and fitted q", rates.labels, Crude_q=(rates["qx"][0], 6), Table_q=(fitted, 6)))


def _residuals(rates: Grid, schedule: Grid) -> Panel:
    """Judge the fit before its closure, which has a chart of its own and would swamp the rest."""
    rates, table = open_at(rates, schedule.ages[-1]), life_table(schedule["qx"][0], schedule["ax"][0], schedule.ages)
    expected = (group_rates(table.ages, table.dx, table.Lx, rates.ages) * rates["person_years"][0])[:-1]
    deaths = rates["deaths"][0, :-1]
    residual = divide(deaths - expected, np.sqrt(expected))
    series = [Series("", _yearly(rates)[0], residual, "bars")]
    numbers = _table("Residuals", rates.labels[:-1], Deaths=(deaths, 0), Expected=(expected, 1), Residual=(residual, 2))
    return Panel(chart("Residuals of the fit", series, ("Age", "Standard deviations")), numbers)


def _brass(rates: Grid, parent: Grid, fit: dict[str, float], last_age: int) -> Panel:
    ends = rates.ends[rates.ends <= last_age]
    y = logit(survivors(np.nan_to_num(rates["qx"][0, : len(ends)]).clip(0, 1))[1:])
    x = logit(survivors(parent["qx"][0])[ends])
    line = fit["alpha"] + fit["beta"] * x
    series = [
        Series("Observed", x, y, "dots", "grey"),
        Series(f"alpha {fit['alpha']:.3f}, beta {fit['beta']:.3f}", x, line),
    ]
    drawn = chart("Brass line", series, (f"Logit of {parent.regions[0]}'s survivors", "Logit of its own"))
    return Panel(
        drawn, _table("Brass logits", [str(end) for end in ends], Parent=(x, 4), Observed=(y, 4), Line=(line, 4))
    )


def _closure(rates: Grid, schedule: Grid, table: Grid, cut: float, method: str) -> Panel:
    old = table.ages >= 70
    unclosed = np.full(len(table.ages), np.nan)
    unclosed[: len(schedule.ages) - 1] = schedule["qx"][0, :-1][: len(unclosed)]
    ages, crude = _yearly(rates)
    series = [
        Series("Crude", ages[ages >= 70], crude[ages >= 70], "dots", "grey"),
        Series("Before closure", table.ages[old], unclosed[old].clip(0, 1), colour="b"),
    ]
    drawn = chart(
        f"Closure: {method} from {cut:.0f}",
        [*series, Series("Table", table.ages[old], table["qx"][0, old])],
        ("Age", "q"),
    )
    return Panel(
        drawn,
        _table(
            "Closure",
            [str(age) for age in table.ages[old]],
            Before_closure=(unclosed[old], 5),
            Table=(table["qx"][0, old], 5),
        ),
    )


def _change(table: Grid, before: Grid, period: str) -> Panel:
    shared = table.on(np.intersect1d(table.ages, before.ages))
    now, was = (grid.at("ex", shared.ages) for grid in (table, before))
    drawn = chart(
        f"Change in ex from {period}",
        [Series("", np.arange(len(now)), now - was, "bars")],
        ("Age", "Years"),
        x_labels=dict(enumerate(map(str, shared.ages))),
    )
    return Panel(
        drawn,
        _table("Change in ex", [str(age) for age in shared.ages], Before=(was, 2), Now=(now, 2), Change=(now - was, 2)),
    )


def _deaths(counts: Grid) -> Panel:
    steps = {"Registered": "grey", "Corrected": "b", "Compatibilised": "a"}
    series = [
        Series(
            name,
            counts.ages,
            counts[name.lower()][0] / widths_of(counts.ages) * np.append(np.ones(len(counts.ages) - 1), np.nan),
            "line",
            colour,
        )
        for name, colour in steps.items()
    ]
    return Panel(
        chart("Deaths, before and after correction", series, ("Age", "Deaths for each year of age"), log=True),
        _table("Deaths", counts.labels, **{name: (counts[name.lower()][0], 0) for name in steps}),
    )


def _completeness(method: str, points: Frame, factor: float, intercept: float) -> Panel:
    x, y, used = (points[name].to_numpy() for name in ("x", "y", "fitted"))
    balance = method in _BALANCES
    line = intercept + factor * x if balance else np.full(len(x), 1 / factor)
    series = [
        Series("Fitted ages", x[used], y[used], "dots"),
        Series("Other ages", x[~used], y[~used], "dots", "grey"),
        Series(f"Factor {factor:.3f}", x, line, colour="b"),
    ]
    axes = (
        ("Death rate above the age", "Entry rate" + " less growth" * (method == "ggb"))
        if balance
        else ("Age", "Completeness")
    )
    return Panel(
        chart(f"Completeness by {method}", series, axes),
        _table(f"Points of {method}", [str(age) for age in points["age"]], x=(x, 4 * balance), y=(y, 4)),
    )


def _candidates(fits: Frame) -> Table:
    rows = []
    for fit in fits.sort_values("bic").to_dict("records"):
        verdict = (
            "chosen"
            if fit["chosen"]
            else "no convergence"
            if not fit["converged"]
            else ""
            if fit["plausible"]
            else "implausible"
        )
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
        "The candidate models by BIC, with their tests' p-values",
        ["Model", "Verdict", "BIC", "Deviance", *_TESTS.values()],
        rows,
        2,
    )


def _factors(factors: Frame) -> Table:
    rows = [
        [row["method"] + " (chosen)" * row["chosen"], row["ages"], row["note"], figure(row["factor"], 3)]
        for row in factors.to_dict("records")
    ]
    return Table("Every method's factor", ["Method", "Ages", "Note", "Factor"], rows, 3)


class Diagnostics:
    def __init__(self, results: Results, before: Results | None, heads: list[str]) -> None:
        self.results, self.before = results, before
        tree = Hierarchy(results.layout)
        self.parent = {head: tree.above(head) for head in heads}
        wanted = {*heads, *self.parent.values()}

        def rows(name: str, source: Results | None = results) -> Frame:
            return stack(
                frame[frame["region"].isin(wanted)]
                for frame in (ref.load() for ref in (source.refs.get(name, []) if source else []))
            )

        self.grids = {
            name: populations(rows(name)) for name in ("counts", "rates", "schedule", "life_tables", "abridged")
        }
        same = tree.same_territory(Hierarchy(before.layout)) if before else set()
        self.grids["before"] = {
            who: grid for who, grid in populations(rows("abridged", before)).items() if who[0] in same
        }
        self.values = {name: values_by_name(rows(name)) for name in ("parameters", "closure")}
        self.frames: dict[str, dict[Any, Frame]] = {}
        for name in ("fits", "factors", "factor_points", "expectancy", "parameters"):
            self.frames[name] = dict(list(found.groupby(["region", "sex"]))) if len(found := rows(name)) else {}

    def _panels(self, who: Who) -> list[Panel]:
        rates, counts, table = (self.grids[name].get(who) for name in ("rates", "counts", "life_tables"))
        plan, panels = self.results.plan, []
        if rates and table:
            panels.append(_fit(rates, table))
            if who in self.grids["schedule"] and self.frames["expectancy"][who]["method"].iloc[0] != "crude":
                panels.append(_residuals(rates, self.grids["schedule"][who]))
            if "beta" in (fit := self.values["parameters"].get(who, {})):
                panels.append(
                    _brass(rates, self.grids["life_tables"][self.parent[who[0]], who[1]], fit, plan.brass.last_age)
                )
            if (closure := self.values["closure"].get(who)) and who in self.grids["schedule"]:
                panels.append(
                    _closure(
                        rates,
                        self.grids["schedule"][who],
                        table,
                        closure["cut_age"],
                        "the parent's" if "hazard_ratio" in closure else plan.closure.method,
                    )
                )
            if self.before and who in self.grids["before"]:
                panels.append(_change(self.grids["abridged"][who], self.grids["before"][who], self.before.period))
        elif rates:
            drawn = chart(
                "Crude probability of dying",
                [Series("", *_yearly(rates), "dots", "grey")],
                ("Age", "q, log scale"),
                log=True,
            )
            panels.append(
                Panel(
                    drawn,
                    _table(
                        "Crude rates",
                        rates.labels,
                        Deaths=(rates["deaths"][0], 0),
                        Person_years=(rates["person_years"][0], 0),
                    ),
                )
            )
        if counts and (plan.correction.active or plan.under_five.correct or plan.compatibilisation.enabled):
            panels.append(_deaths(counts))
        if who in self.frames["factor_points"]:
            factors = self.frames["factors"][who].set_index("method")
            for method, points in self.frames["factor_points"][who].groupby("method"):
                panels.append(
                    _completeness(
                        str(method), points, factors["factor"][str(method)], factors["intercept"][str(method)]
                    )
                )
        return panels

    def of(self, head: str) -> list[dict[str, Any]]:
        """Give each sex's part of the report."""
        parts = []
        for who in (who for who in ((head, "total"), (head, "male"), (head, "female")) if who in self.grids["counts"]):
            headline, fitted = self.frames["expectancy"].get(who), self.frames["parameters"].get(who)
            line = "No table could be made."
            if headline is not None:
                figures = (
                    f"e{row['age']} {row['ex']:.2f} ({row['ex_lower']:.2f} to {row['ex_upper']:.2f})"
                    for row in headline.to_dict("records")
                )
                line = f"{', '.join(figures)}. Method: {headline['method'].iloc[0]}."
            line += "".join(f" {note}." for note in (fitted["note"] if fitted is not None else []) if note)
            factors, fits = self.frames["factors"].get(who), self.frames["fits"].get(who)
            parts.append(
                {
                    "sex": who[1],
                    "line": line,
                    "panels": self._panels(who),
                    "factors": None if factors is None else _factors(factors),
                    "candidates": None if fits is None else _candidates(fits),
                }
            )
        return parts
