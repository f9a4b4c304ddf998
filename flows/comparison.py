"""Explain the change between two runs, by rerunning with one thing changed at a time."""

from dataclasses import replace

from ..schemas.errors import InputError, Refused
from ..sql.runs import Run
from ..sql.store import Store
from ..tasks.audit.comparison import Comparison, compare_results
from ..tasks.lineage.graph import Engine
from ..tasks.lineage.results import Recipe, Results
from .runs import try_out


def _way(a: Recipe, b: Recipe) -> list[tuple[str, Recipe]]:
    """Give the recipes that lead from one to the other, with one thing changed at a time."""
    way = [("code", a)]
    for cause, kinds in (
        ("population", ("population",)),
        ("deaths", ("deaths", "monthly-deaths")),
        ("other inputs", ("births", "factors", "child-mortality", "children")),
        ("regions", ("regions",)),
    ):
        kept = [vintage for vintage in way[-1][1].vintages if vintage.kind not in kinds]
        vintages = sorted(kept + [vintage for vintage in b.vintages if vintage.kind in kinds], key=lambda v: v.id)
        way.append((cause, replace(a, vintages=vintages)))
    # Within a period, another stage means other deaths: registered ones for a forecast.
    return [*way, ("plan", replace(way[-1][1], plan=b.plan)), ("deaths" if a.period == b.period else "period", b)]


def compare(store: Store, a: Run, b: Run, engine: Engine) -> Comparison:
    """Split the change from one run to another by cause, by rerunning, and by age."""
    first, last = Recipe.of(store, a), Recipe.of(store, b)
    stops: list[tuple[str, Results]] = []
    pending: list[str] = []
    previous = None
    for cause, recipe in _way(first, last):
        if recipe != previous:
            pending.append(cause)
            try:
                stops.append((" and ".join(dict.fromkeys(pending)), try_out(store, recipe, engine)))
                pending = []
            except (InputError, Refused):  # this change cannot be made alone, so it goes with the next
                pass
        previous = recipe
    stops.append((" and ".join(pending) or "code", Results.of(store, b)))
    return compare_results(store, a, b, Results.of(store, a), stops)
