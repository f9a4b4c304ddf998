"""The steps that make the death rates of a run of single years, which a mortality forecast is fitted to."""

from collections.abc import Container
from typing import NamedTuple

from ...engine.builder import GraphBuilder
from ...engine.graph import Part
from ...engine.references import Ref
from ...schemas.mortality_forecast import YearlyRates
from ...schemas.stages import Findings, Rates
from ...tasks.indicators.yearly_rates import date_rates
from ...tasks.select.inputs import HistoryInputs
from .life_tables import build_earlier_rates


class History(NamedTuple):
    """The rates of some years, with a warning for each fitted year whose data would block a run."""

    # A step that takes these gets every year of every region, whatever its own batch is.
    rates: Ref[YearlyRates]
    findings: Ref[Findings]


def build_history(run: GraphBuilder, history: HistoryInputs, leave_out: Container[int]) -> History:
    """Assemble and correct each year's counts, by the steps of a run of that year."""
    rates: list[Part] = []
    findings: list[Part] = []
    for year, inputs in history.by_year.items():
        results = build_earlier_rates(run, inputs)
        of_year = run.for_batches([history.regions]).labelled(str(year))
        dated = of_year(date_rates, rates=results[Rates], findings=results[Findings].whole(), year=year)
        rates += dated.rates.parts
        if year not in leave_out:
            findings += dated.findings.parts
    return History(Ref.from_parts(YearlyRates, rates).whole(), Ref.from_parts(Findings, findings))
