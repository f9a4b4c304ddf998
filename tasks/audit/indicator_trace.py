"""Trace an indicator's figure back to its files. It must be one that the run computed for its release."""

from ...schemas.errors import InputError
from ...schemas.messages import require_choice
from ...schemas.registry import INDICATORS
from ...schemas.rows import Frame
from ...sql.store import Store
from .lineage_walk import LineageWalk
from .trace import TracedRun, describe_origin, regions_file_item, run_facts
from .trace_items import Trace, TraceItem, shown_facts
from .traced_figure import TracedFigure

_MOST_ROWS_SHOWN = 60


def _last_step_of(name: str, run: TracedRun) -> int:
    """Return the position of the last step that belongs to an indicator."""
    for position, step in reversed(list(enumerate(run.lineage.steps))):
        if step.record.settings.get("indicator", {}).get("name") == name:
            return position
    stages = INDICATORS[require_choice(name, INDICATORS, "an indicator")].stages
    advice = "Add it to analysis.in_release, see that it has its data, and run the period again."
    if run.record.stage not in stages:
        advice = f"Only a {' or '.join(stages)} run does. Name one with --run."
    raise InputError(f"{run.record} did not compute the indicator {name}. {advice}")


def _rows_of_figure(rows: Frame, figure: TracedFigure) -> Frame:
    """Keep the rows of the figure's region, sex and age, as far as the indicator has those columns."""
    for column, wanted in {"region": figure.representative, "sex": figure.sex}.items():
        if column in rows:
            rows = rows[rows[column] == wanted]
    if "age_end" in rows:
        return rows[(rows["age"] <= figure.age) & (figure.age < rows["age_end"])]
    return rows[rows["age"] == figure.age] if "age" in rows else rows


def trace_indicator(store: Store, run: TracedRun, figure: TracedFigure, name: str, *, with_rows: bool) -> Trace:
    """Trace an indicator's rows for the region, sex and age of `figure`."""
    position = _last_step_of(name, run)
    step = run.lineage.steps[position]
    all_rows = run.lineage_results.load(step.record.named_outputs["rows"])
    rows = _rows_of_figure(all_rows, figure)
    place = f"{figure.region}, {figure.sex}, age {figure.age}"
    if rows.empty or figure.representative not in step.regions:
        raise InputError(f"{run.record} has no {name} for {place}. See `tabua export {name} --run {run.record}`.")

    # An indicator that is not by region draws on all the regions that it was given.
    regions = (figure.representative,) if "region" in rows else tuple(step.regions)
    walk = LineageWalk(run.lineage, run.lineage_results, run.index, figure, with_rows=with_rows)
    records = rows.drop(columns=["region", "sex"], errors="ignore").head(_MOST_ROWS_SHOWN).to_dict("records")
    values = {f"row {number}": record for number, record in enumerate(records, start=1)}
    title = f"{name} for {run.record.period}, {place}"
    sources = [walk.step_item(position, regions), regions_file_item(run)]
    root = TraceItem("figure", title, values | run_facts(store, run), sources)
    opening = [f"The indicator {title}:", *(f"  {text}." for text in shown_facts(values).values())]
    return Trace(opening + describe_origin(store, run, figure, root), root)
