"""Checks that look across a whole run."""

from typing import NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...schemas.errors import some
from ...schemas.findings import Notes
from ...schemas.plan import Checks
from ...schemas.rows import Frame
from ...schemas.stages import Expectancy, Findings, Layout, Totals
from ..lineage.step import step


def _children(totals: Frame, layout: Frame, limits: Checks, notes: Notes) -> None:
    heads = layout[layout["region"] == layout["shares"]]
    above = heads.set_index("region")["parent"].map(layout.set_index("region")["shares"]).dropna()
    rows = totals.assign(parent=totals["region"].map(above)).dropna(subset="parent")
    sums = (
        rows.groupby(["parent", "sex", "year"])[["deaths", "population"]].sum().rename_axis(index={"parent": "region"})
    )
    own = totals.set_index(["region", "sex", "year"]).reindex(sums.index)
    off = (sums / own[["deaths", "population"]] - 1).reset_index()
    for region, rows in off[off["deaths"].abs() > limits.children_deaths].groupby("region"):
        worst = rows.loc[rows["deaths"].abs().groupby(rows["year"]).idxmax()]
        years = ", ".join(
            f"{year} ({share:+.1%}, {sex})" for year, share, sex in worst[["year", "deaths", "sex"]].values
        )
        message = (
            f"The deaths of {some(above.index[above == region], 10)} do not add up to those of {region} in {years}."
        )
        notes.error(str(region), "", "children-deaths", f"{message} The limit is {limits.children_deaths:.1%}.")
    for region, rows in off[off["population"].abs() > limits.children_population].groupby("region"):
        share = rows["population"].iloc[rows["population"].abs().argmax()]
        message = f"Its children's population is up to {share:+.1%} off its own."
        notes.warn(str(region), "", "children-population", message)


def _changes(expectancy: Frame, previous: Frame, limit: float, notes: Notes) -> None:
    both = expectancy.merge(previous, on=["region", "sex", "age"], suffixes=("", "_before"))
    change = both["ex"] - both["ex_before"]
    # Periods that overlap differ by less than this from chance alone.
    chance = np.hypot(both["ex_upper"] - both["ex"], both["ex_upper_before"] - both["ex_before"])
    unusual = both.assign(change=change)[change.abs() > limit + chance]
    for region, sex, age, years in unusual[["region", "sex", "age", "change"]].itertuples(index=False):
        notes.warn(region, sex, "change", f"e{age} has changed by {years:+.2f} years from the period before.")


class Checked(NamedTuple):
    findings: DataFrame[Findings]
    expectancy: DataFrame[Expectancy]


@step
def check_run(
    *,
    findings: DataFrame[Findings],
    totals: DataFrame[Totals],
    expectancy: DataFrame[Expectancy],
    previous: DataFrame[Expectancy] | None = None,
    layout: DataFrame[Layout],
    limits: Checks,
) -> Checked:
    """Add the checks between regions and between periods to the steps' findings, and gather e0 and e65."""
    notes = Notes()
    notes.rows += findings.itertuples(index=False, name=None)
    _children(totals, layout, limits, notes)
    if previous is not None:
        _changes(expectancy, previous, limits.change, notes)
    return Checked(notes.frame(), expectancy)
