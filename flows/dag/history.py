"""The steps that make the death rates of a run of single years, which a mortality forecast is fitted to."""

from ...engine.builder import GraphBuilder
from ...engine.graph import Part
from ...engine.references import Ref
from ...schemas.mortality_forecast import YearlyRates
from ...schemas.stages import Rates
from ...tasks.analysis.yearly_rates import date_rates
from ...tasks.select.history import HistoryInputs
from .life_tables import build_earlier_rates


def build_history(run: GraphBuilder, history: HistoryInputs) -> Ref[YearlyRates]:
    """Assemble and correct each year's counts, by the steps of a run of that year.

    A step that takes the result gets every year of every region of the history, whatever its own batch is.
    """
    parts: list[Part] = []
    for year, inputs in history.by_year.items():
        rates = build_earlier_rates(run, inputs)[Rates]
        parts += run.for_batches([history.regions]).labelled(str(year))(date_rates, rates=rates, year=year).parts
    return Ref(YearlyRates, lambda _: parts, parts)
