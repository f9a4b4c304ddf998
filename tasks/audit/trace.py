"""Trace one figure back to its files, and summarise how it was made.

`lineage_walk.py` follows the run's edges, and each step explains its own part, as `runs/explanations.py` describes.
"""

from dataclasses import dataclass

import numpy as np

from ...engine.lineage import Lineage
from ...schemas.ages import SEX_NAMES
from ...schemas.messages import format_list
from ...schemas.regions import classification_suffix
from ...schemas.rows import Frame
from ...schemas.stages import Ledger, LifeTables
from ...sql.releases import Release, all_releases
from ...sql.runs import Run
from ...sql.store import Store
from ..counts.ledger import ledger_line
from ..release.approval_state import describe_approvals
from ..runs.explanations import Facts
from ..runs.results import RunResults
from ..select.block_index import BlockIndex
from .lineage_walk import LineageWalk, file_item
from .trace_items import Trace, TraceItem
from .traced_figure import TracedFigure, table_values

# A replayed ex that is within this many years of the stored one is the same figure.
_REPLAY_TOLERANCE = 1e-6
_MOST_FILES_NAMED = 8


@dataclass(frozen=True, kw_only=True)
class TracedRun:
    """A run, with all that is needed to trace any of its figures."""

    record: Run
    results: RunResults
    # These two are the run's own, or a replay's if the run was stored without its edges.
    lineage: Lineage
    lineage_results: RunResults
    # The index of the data that were in use when it was made.
    index: BlockIndex


def _replay_note(figure: TracedFigure, run: Run, replayed: RunResults) -> str:
    ex = table_values(replayed, figure.representative, figure.sex, figure.age).get("ex", np.nan)
    is_same = abs(ex - figure.values["ex"]) < _REPLAY_TOLERANCE
    outcome = "gives the same figure" if is_same else f"gives {ex:.4f}: see `tabua verify`"
    return f"{run} was stored without its edges, so these steps are a replay by today's code, which {outcome}."


def _release_of(store: Store, run: Run) -> Release | None:
    return next((release for release in all_releases(store) if release.run_digest == run.digest), None)


def run_facts(store: Store, run: TracedRun) -> Facts:
    """Return the facts about a figure's run: who made it and with what, who approved it, and how it was released."""
    record = run.record
    facts = {"run": str(record), "run_by": record.who, "run_digest": record.digest, "versions": record.versions}
    approvals = describe_approvals(store, record)
    if approvals:
        facts["approved_by"] = "; ".join(approvals)
    release = _release_of(store, record)
    if release:
        facts |= {"release": str(release), "release_digest": release.digest}
    if run.results.plan.office.synthetic:
        facts["note"] = "synthetic data"
    return facts


def _figure_facts(figure: TracedFigure, results: RunResults) -> Facts:
    """Return the figure's values, and the account of its deaths."""
    facts = dict(figure.values)
    if figure.representative != figure.region:
        facts["same_population_as"] = figure.representative
    ledger = results.rows(Ledger)
    own_rows = ledger[(ledger["region"] == figure.region) & (ledger["sex"] == figure.sex)].to_dict("records")
    if own_rows:
        facts["deaths"] = ledger_line(own_rows[0])
    return facts


def regions_file_item(run: TracedRun) -> TraceItem:
    index = run.index
    return file_item(next(vintage for vintage in index.vintages if vintage.id == index.regions_vintage))


def _sources(run: TracedRun, figure: TracedFigure, *, with_rows: bool) -> list[TraceItem]:
    """Return what a figure comes from directly: the last step that returned its table, and the file of regions."""
    table_digests = set(run.lineage_results.digests[LifeTables.stored_name()])
    sources = []
    for position, step in reversed(list(enumerate(run.lineage.steps))):
        if figure.representative in step.regions and table_digests & set(step.record.frames):
            walk = LineageWalk(run.lineage, run.lineage_results, run.index, figure, with_rows=with_rows)
            sources.append(walk.step_item(position, (figure.representative,)))
            break
    return [*sources, regions_file_item(run)]


def _describe_figure(figure: TracedFigure, period: str) -> str:
    values = figure.values
    population = f"{figure.region_name} ({figure.region}), {SEX_NAMES[figure.sex].lower()}, {period}"
    limits = f"95% limits {values['ex_lower']:.2f} and {values['ex_upper']:.2f}"
    return f"Life expectancy at {values['age']} for {population}: {values['ex']:.2f} years, with {limits}."


def _describe_run(run: Run, release: Release | None) -> str:
    stage = run.stage + classification_suffix(run.classification)
    status = f"released as {release} ({release.status})" if release else "not released"
    return f"{run} ({stage}), by {run.who} on {run.finished_at:%Y-%m-%d}; {status}"


def _describe_steps(items: list[TraceItem]) -> str:
    """Join the summaries of the steps for the figure's own region. Of several on one topic, the last counts."""
    summary_by_topic = {}
    for item in items:
        is_for_own_region = "regions" not in item.facts
        if item.kind == "step" and item.summary and is_for_own_region:
            summary_by_topic[item.summary.partition(":")[0]] = item.summary
    return "; ".join(summary_by_topic.values())


def _describe_findings(findings: Frame, figure: TracedFigure) -> str:
    own = findings[(findings["region"] == figure.representative) & findings["sex"].isin([figure.sex, ""])]
    return format_list(own["check"].unique()) or "none for this population"


def describe_origin(store: Store, run: TracedRun, figure: TracedFigure, root: TraceItem) -> list[str]:
    """Return the opening lines of a trace, after those that state its figure."""
    own_items = root.upstream(through_figures=False)
    related_figures = dict.fromkeys(item.summary for item in own_items if item.kind == "figure")
    files = dict.fromkeys(item.name for item in root.upstream() if item.kind == "file")
    text_by_heading = {
        "From:": _describe_run(run.record, _release_of(store, run.record)),
        "Made of:": _describe_steps(own_items),
        "Borrows:": ", ".join(related_figures),
        "Approved:": root.facts.get("approved_by"),
        "Deaths:": root.facts.get("deaths"),
        "Files:": format_list(files, _MOST_FILES_NAMED),
        "Findings:": _describe_findings(run.results.findings, figure),
    }
    lines = [f"{heading:<10}{text}." for heading, text in text_by_heading.items() if text]
    lines += [f"{'Note:':<10}{root.facts[name]}" for name in ("note", "replay") if name in root.facts]
    return lines


def trace_figure(store: Store, run: TracedRun, figure: TracedFigure, *, with_rows: bool) -> Trace:
    """Trace a run's figure. `with_rows` also says which rows of each file were read."""
    record = run.record
    facts = _figure_facts(figure, run.lineage_results) | run_facts(store, run)
    if run.lineage.is_replay:
        facts["replay"] = _replay_note(figure, record, run.lineage_results)
    name = f"{record.period} {figure.region} {figure.sex} age {figure.age}"
    root = TraceItem("figure", name, facts, _sources(run, figure, with_rows=with_rows))
    return Trace([_describe_figure(figure, record.period), *describe_origin(store, run, figure, root)], root)
