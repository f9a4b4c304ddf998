"""Explain the change from one run to another, by computing the runs in between with one thing changed at a time."""

from collections.abc import Iterator
from dataclasses import replace

from ..engine.runner import Runner
from ..schemas.errors import InputError, Refused
from ..schemas.kinds import BOUNDARIES, KINDS, REGIONS
from ..sql.runs import Run
from ..sql.store import Store
from ..sql.vintages import Vintage
from ..tasks.audit.comparison import Comparison, IntermediateResults, compare_results
from ..tasks.audit.divergence import find_differing_steps
from ..tasks.runs.request import RunRequest
from ..tasks.runs.results import RunResults
from .computation import compute_without_recording, lineage_of

# The order in which inputs are changed. Each kind declares its category, and any other category comes after these.
_INPUT_CATEGORIES = ("population", "deaths", "other inputs", REGIONS)


def _category_of(vintage: Vintage) -> str:
    if vintage.kind in KINDS:
        return KINDS[vintage.kind].change_category
    # Any other kind belongs to a plug-in that is not installed.
    return REGIONS if vintage.kind in (REGIONS, BOUNDARIES) else "other inputs"


def _intermediate_requests(first: RunRequest, last: RunRequest) -> Iterator[tuple[str, RunRequest]]:
    """Yield the requests that lead from one to the other, each with the name of what it changes."""
    request = first
    yield "code", request  # the first request again, but computed with today's code
    categories = dict.fromkeys([*_INPUT_CATEGORIES, *(kind.change_category for kind in KINDS.values())])
    for category in categories:
        vintages = [vintage for vintage in request.vintages if _category_of(vintage) != category]
        vintages += [vintage for vintage in last.vintages if _category_of(vintage) == category]
        request = replace(request, vintages=sorted(vintages, key=lambda vintage: vintage.id))
        yield category, request
    request = replace(request, plan=last.plan)
    yield "plan", request
    if first.classification != last.classification:
        yield "classification", replace(request, classification=last.classification)
    # Within one period, only the stage can be left to change. That replaces forecast deaths by registered ones.
    yield "deaths" if first.period == last.period else "period", last


def compare(store: Store, first: Run, second: Run, runner: Runner) -> Comparison:
    """Split the change from one run to another by what caused it and by age, and find where their steps differ."""
    stops: list[IntermediateResults] = []
    unattributed: list[str] = []
    previous = None
    for cause, request in _intermediate_requests(RunRequest.from_run(store, first), RunRequest.from_run(store, second)):
        if request == previous:
            continue
        previous = request
        unattributed.append(cause)
        try:
            results = compute_without_recording(store, request, runner)
        except (InputError, Refused):  # this change cannot be made alone, so it is reported together with the next
            continue
        stops.append(IntermediateResults(" and ".join(dict.fromkeys(unattributed)), results))
        unattributed = []
    stops.append(IntermediateResults(" and ".join(unattributed) or "code", RunResults.from_run(store, second)))

    first_lineage, _ = lineage_of(store, first, runner)
    second_lineage, _ = lineage_of(store, second, runner)
    return compare_results(store, first, second, stops=stops, steps=find_differing_steps(first_lineage, second_lineage))
