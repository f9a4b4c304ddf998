"""Explain the change between two runs, by rerunning with one thing changed at a time."""

from collections.abc import Iterator
from dataclasses import replace

from ..schemas.errors import InputError, Refused
from ..schemas.kinds import KINDS, REGIONS
from ..sql.runs import Run
from ..sql.store import Store
from ..sql.vintages import Vintage
from ..tasks.audit.comparison import Comparison, Stop, compare_results
from ..tasks.audit.divergence import where_they_part
from ..tasks.runs.request import RunRequest
from ..tasks.runs.results import RunResults
from .computation import lineage_of, try_out
from .runner import Runner

# The order in which inputs are changed. Each kind says which of these it comes under.
_INPUT_CAUSES = ("population", "deaths", "other inputs", REGIONS)


def _cause_of(vintage: Vintage) -> str:
    return KINDS[vintage.kind].change_category if vintage.kind in KINDS else REGIONS


def _way(first: RunRequest, last: RunRequest) -> Iterator[tuple[str, RunRequest]]:
    """Give the recipes that lead from one to the other, each with what it changes."""
    recipe = first
    yield "code", recipe
    for cause in dict.fromkeys([*_INPUT_CAUSES, *(kind.change_category for kind in KINDS.values())]):
        vintages = [vintage for vintage in recipe.vintages if _cause_of(vintage) != cause]
        vintages += [vintage for vintage in last.vintages if _cause_of(vintage) == cause]
        recipe = replace(recipe, vintages=sorted(vintages, key=lambda vintage: vintage.id))
        yield cause, recipe
    yield "plan", replace(recipe, plan=last.plan)
    # Within a period, another stage means other deaths: registered ones for a forecast.
    if first.classification != last.classification:
        yield "classification", replace(recipe, plan=last.plan, classification=last.classification)
    yield "deaths" if first.period == last.period else "period", last


def compare(store: Store, first: Run, second: Run, runner: Runner) -> Comparison:
    """Split the change from one run to another by cause and by age, and find where their graphs part."""
    stops: list[Stop] = []
    pending: list[str] = []
    previous = None
    for cause, recipe in _way(RunRequest.from_run(store, first), RunRequest.from_run(store, second)):
        if recipe != previous:
            pending.append(cause)
            try:
                stops.append(Stop(" and ".join(dict.fromkeys(pending)), try_out(store, recipe, runner)))
                pending = []
            except (InputError, Refused):  # this change cannot be made alone, so it goes with the next
                pass
        previous = recipe
    stops.append(Stop(" and ".join(pending) or "code", RunResults.from_run(store, second)))
    (old, _), (new, _) = (lineage_of(store, run, runner) for run in (first, second))
    return compare_results(store, first, second, stops=stops, steps=where_they_part(old, new))
