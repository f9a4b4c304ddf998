"""The text of `tabua status`: what a workspace holds, what can be run from it, and what is due."""

from ...schemas.months import format_months
from ...schemas.periods import Period
from ...schemas.rows import Frame
from ...sql.vintages import Vintage
from ...tasks.audit.status import ClassificationStatus, IncompleteYear, LevelData, WorkspaceStatus
from ...tasks.ingest.receipt import format_time_spans
from ...tasks.release.calendar import Delivery
from .columns import format_columns
from .releases import release_line
from .reviews import review_line
from .runs import run_heading

_MOST_VINTAGES_SHOWN = 30


def delivery_table(deliveries: list[Delivery]) -> Frame:
    """Return a row for each delivery of the calendar."""
    rows = [
        (delivery.due.isoformat(), str(delivery.period), delivery.stage_name, delivery.state, delivery.detail)
        for delivery in deliveries
    ]
    return Frame(rows, columns=["due", "period", "stage", "state", "detail"])


def _vintage_lines(vintages: list[Vintage]) -> list[str]:
    if not vintages:
        return []
    heading = "Vintages"
    if len(vintages) > _MOST_VINTAGES_SHOWN:
        heading += f" (the last {_MOST_VINTAGES_SHOWN}; `tabua log` lists them all)"
    rows = []
    for vintage in vintages[-_MOST_VINTAGES_SHOWN:]:
        notes = {"added": vintage.is_addition, "withdrawn": vintage.withdrawn_at}
        note = ", ".join(word for word, applies in notes.items() if applies)
        rows.append((str(vintage), vintage.kind, vintage.file_name, vintage.row_count, vintage.label, note))
    table = Frame(rows, columns=["vintage", "kind", "file", "rows", "label", ""])
    return ["", heading, format_columns(table, indent=2)]


def _data_table(data_in_use: list[LevelData]) -> str:
    """Return a table of how many regions have data, and for which years, by kind and level."""
    if not data_in_use:
        return "  There are only regions so far. Ingest deaths and population."
    rows = [(data.kind, data.level, data.region_count, format_time_spans(data.times)) for data in data_in_use]
    return format_columns(Frame(rows, columns=["kind", "level", "regions", "years or dates"]), indent=2)


def _incomplete_year_line(incomplete: IncompleteYear) -> str:
    return f"  {incomplete.kind} for {incomplete.year}: the additions cover {format_months(incomplete.months)}."


def _format_spans(periods: list[Period]) -> str:
    """List some periods in order. Those that follow one another are written as a span, FIRST..LAST."""
    spans: list[list[Period]] = []
    for period in periods:
        if spans and spans[-1][-1] == period.shift(-1):
            spans[-1].append(period)
        else:
            spans.append([period])
    return ", ".join(f"{span[0]}..{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)


def _runnable_periods(classification: ClassificationStatus) -> list[str]:
    lines = []
    if classification.complete_periods:
        lines.append(f"  every level: {_format_spans(classification.complete_periods)}")
    if classification.partial_periods:
        lines.append(f"  the country, and only some levels below it: {_format_spans(classification.partial_periods)}")
    return lines or ["  Nothing can be run yet, because no period has both deaths and population."]


def _not_yet_public(status: WorkspaceStatus) -> list[str]:
    """List the releases under embargo, and the runs that are in review."""
    lines = [release_line(release) for release in status.releases if not release.is_public]
    lines += map(review_line, status.reviews)
    return [f"  {line}" for line in lines]


def status_text(status: WorkspaceStatus) -> str:
    """Describe a workspace's status."""
    workspace = status.workspace
    office = workspace.plan.office
    office_name = f"{office.name} (SYNTHETIC DATA)" if office.synthetic else office.name
    lines = [f"{office_name}, in {workspace.folder}", f"Store: {workspace.store}", *_vintage_lines(status.vintages)]
    if not status.classifications:
        return "\n".join([*lines, "", "There are no regions yet. Begin with `tabua ingest regions FILE`."])

    for classification in status.classifications:
        suffix = f", in {classification.name}" if len(status.classifications) > 1 else ""
        lines += ["", f"Data in use{suffix}", _data_table(classification.data_in_use)]
        if classification.incomplete_years:
            lines += ["", f"Not in use yet{suffix}", *map(_incomplete_year_line, classification.incomplete_years)]
        lines += ["", f"Can be run{suffix}", *_runnable_periods(classification)]

    if status.latest_run:
        lines += ["", f"Latest run: {run_heading(status.latest_run)}", f"Releases: {len(status.releases)}"]
    if status.changed_releases:
        lines += ["", "Changed since their release", *(f"  {release}" for release in status.changed_releases)]
    not_yet_public = _not_yet_public(status)
    if not_yet_public:
        lines += ["", "Not yet public", *not_yet_public]
    if status.unapproved_rule:
        lines += ["", "Approval rule", f"  {status.unapproved_rule}"]
    if status.deliveries:
        lines += ["", "Due", format_columns(delivery_table(status.deliveries), indent=2)]
    return "\n".join(lines)
