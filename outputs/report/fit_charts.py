"""The charts by which a demographer judges one population's table. Each comes with its numbers.

Every grid here has a single row, which is that population's.
"""

import numpy as np

from ...methods.arrays import Array, divide
from ...methods.brass import logit
from ...methods.life_table import group_rates, life_table, survivors, widths_of
from ...schemas.grids import Grid, with_open_group_from
from ..graphics.charts import draw_chart, numbered_labels
from ..graphics.marks import ChartSeries
from ..templating import GraphicWithTable
from .age_tables import Column, table_by_age

_CLOSURE_SHOWN_FROM = 70
_LOG_Q_AXES = ("Age", "q, log scale")


def _middle_ages(grid: Grid) -> Array:
    """Return the middle of each age group but the last. For a single age, it is that age."""
    return grid.ages[:-1] + (widths_of(grid.ages)[:-1] - 1) / 2


def _yearly_qx(grid: Grid) -> Array:
    """Return the q for one year in each age group but the last, so that groups of any width can be compared."""
    survival = 1 - grid["qx"][0, :-1].clip(0, 1)
    return 1 - survival ** (1 / widths_of(grid.ages)[:-1])


def _crude_dots(label: str, rates: Grid) -> ChartSeries:
    return ChartSeries(label, _middle_ages(rates), _yearly_qx(rates), "dots", "grey")


def crude_rates_chart(rates: Grid) -> GraphicWithTable:
    """Show the observed rates of a population for which no table could be made."""
    chart = draw_chart("Crude probability of dying", [_crude_dots("", rates)], _LOG_Q_AXES, log=True)
    deaths = Column("Deaths", rates["deaths"][0], 0)
    person_years = Column("Person years", rates["person_years"][0], 0)
    return GraphicWithTable(chart, table_by_age("Crude rates", rates.labels, deaths, person_years))


def fit_chart(rates: Grid, table: Grid) -> GraphicWithTable:
    """Compare the observed probabilities of dying with the table's."""
    rates = with_open_group_from(rates, table.ages[-1])
    series = [_crude_dots("Crude", rates), ChartSeries("Table", _middle_ages(table), _yearly_qx(table))]
    chart = draw_chart("Probability of dying in a year", series, _LOG_Q_AXES, log=True)
    # Among the numbers, the table's q is for the same age groups as the observed one.
    survival_in_groups = np.multiply.reduceat(1 - table["qx"][0], np.searchsorted(table.ages, rates.ages))
    crude = Column("Crude q", rates["qx"][0], 6)
    fitted = Column("Table q", 1 - survival_in_groups, 6)
    return GraphicWithTable(chart, table_by_age("Crude and fitted q", rates.labels, crude, fitted))


def residuals_chart(rates: Grid, schedule: Grid, cut_age: float) -> GraphicWithTable:
    """Show the fit's standardised residuals, up to the age at which the closure takes over."""
    rates = with_open_group_from(rates, int(min(cut_age + 1, schedule.ages[-1])))
    table = life_table(schedule["qx"][0], schedule["ax"][0], schedule.ages)
    fitted_rates = group_rates(table.ages, table.dx, table.Lx, rates.ages)
    expected = (fitted_rates * rates["person_years"][0])[:-1]
    deaths = rates["deaths"][0, :-1]
    residuals = divide(deaths - expected, np.sqrt(expected))

    bars = ChartSeries("", _middle_ages(rates), residuals, "bars")
    chart = draw_chart("Residuals, at the ages kept", [bars], ("Age", "Standard deviations"))
    columns = [Column("Deaths", deaths, 0), Column("Expected", expected, 1), Column("Residual", residuals, 2)]
    return GraphicWithTable(chart, table_by_age("Residuals", rates.labels[:-1], *columns))


def brass_chart(rates: Grid, parent: Grid, parameters: dict[str, float], last_age: int) -> GraphicWithTable:
    """Plot the logits of a region's survivors against its parent's, with the fitted line."""
    alpha = parameters["alpha"]
    beta = parameters["beta"]
    ages = rates.ends[rates.ends <= last_age]
    observed_qx = np.nan_to_num(rates["qx"][0, : len(ages)]).clip(0, 1)
    observed = logit(survivors(observed_qx)[1:])
    standard = logit(survivors(parent["qx"][0])[ages])
    line = alpha + beta * standard

    series = [
        ChartSeries("Observed", standard, observed, "dots", "grey"),
        ChartSeries(f"alpha {alpha:.3f}, beta {beta:.3f}", standard, line),
    ]
    chart = draw_chart("Brass line", series, (f"Logit of {parent.regions[0]}'s survivors", "Logit of its own"))
    columns = [Column("Parent", standard, 4), Column("Observed", observed, 4), Column("Line", line, 4)]
    return GraphicWithTable(chart, table_by_age("Brass logits", ages, *columns))


def closure_chart(rates: Grid, schedule: Grid, table: Grid, cut_age: float, method: str) -> GraphicWithTable:
    """Compare the oldest ages as observed, as fitted, and as the closure left them."""
    # The schedule may end before the table does, or after it.
    unclosed = np.full(len(table.ages), np.nan)
    unclosed[: len(schedule.ages) - 1] = schedule["qx"][0, :-1][: len(unclosed)]
    is_shown = table.ages >= _CLOSURE_SHOWN_FROM
    ages = table.ages[is_shown]
    unclosed = unclosed[is_shown]
    closed = table["qx"][0, is_shown]
    is_group_shown = _middle_ages(rates) >= _CLOSURE_SHOWN_FROM

    series = [
        ChartSeries("Crude", _middle_ages(rates)[is_group_shown], _yearly_qx(rates)[is_group_shown], "dots", "grey"),
        ChartSeries("Before closure", ages, unclosed.clip(0, 1), colour="b"),
        ChartSeries("Table", ages, closed),
    ]
    chart = draw_chart(f"Closure: {method} from {cut_age:.0f}", series, ("Age", "q"))
    numbers = table_by_age("Closure", ages, Column("Before closure", unclosed, 5), Column("Table", closed, 5))
    return GraphicWithTable(chart, numbers)


def change_chart(table: Grid, previous_table: Grid, previous_period: str) -> GraphicWithTable:
    """Show the change in life expectancy at each age since the previous period."""
    ages = np.intersect1d(table.ages, previous_table.ages)
    now = table.values_at("ex", ages)
    before = previous_table.values_at("ex", ages)
    change = now - before

    bars = ChartSeries("", range(len(ages)), change, "bars")
    x_labels = numbered_labels(map(str, ages))
    chart = draw_chart(f"Change in ex from {previous_period}", [bars], ("Age", "Years"), x_labels=x_labels)
    columns = [Column("Before", before, 2), Column("Now", now, 2), Column("Change", change, 2)]
    return GraphicWithTable(chart, table_by_age("Change in ex", ages, *columns))


def deaths_chart(counts: Grid) -> GraphicWithTable:
    """Show the deaths as they were registered, then corrected, and then scaled to add up to the parent's."""
    series = []
    columns = []
    for name, colour in {"registered": "grey", "corrected": "b", "compatibilised": "a"}.items():
        deaths = counts[name][0]
        per_year_of_age = deaths / widths_of(counts.ages)
        per_year_of_age[-1] = np.nan  # the open group has no width
        series.append(ChartSeries(name.title(), counts.ages, per_year_of_age, "line", colour))
        columns.append(Column(name.title(), deaths, 0))
    axes = ("Age", "Deaths for each year of age")
    chart = draw_chart("Deaths, before and after correction", series, axes, log=True)
    return GraphicWithTable(chart, table_by_age("Deaths", counts.labels, *columns))
