"""What a workspace holds, what can be run from it, and what is due."""

from datetime import date

from ...schemas.errors import MissingData
from ...schemas.kinds import KINDS
from ...schemas.periods import Period
from ...schemas.regions import classification_suffix
from ...schemas.rows import Frame
from ...sql.releases import all_releases
from ...sql.runs import latest_run, latest_runs
from ...sql.vintages import all_vintages, classifications
from ...sql.workspace import OpenWorkspace
from ...tasks.ingest.receipt import format_time_spans
from ...tasks.release.approval import describe_missing_approvals
from ...tasks.release.calendar import Calendar, Delivery
from ...tasks.select.block_index import BlockIndex
from ...tasks.select.coverage import choose_coverage
from .columns import format_columns
from .releases import release_line
from .runs import run_heading

_VINTAGES_SHOWN = 30


def delivery_table(deliveries: list[Delivery]) -> Frame:
    rows = [(d.due.isoformat(), str(d.period), d.what, d.state, d.detail) for d in deliveries]
    return Frame(rows, columns=["due", "period", "stage", "state", "detail"])


def _held(sources: BlockIndex) -> Frame:
    rows = []
    for kind in KINDS:
        by_level: dict[int, list[tuple[str, str]]] = {}
        for region, time, _ in sources.current_blocks(kind):
            if region in sources.tree.level:
                by_level.setdefault(sources.tree.level[region], []).append((region, time))
        for level, found in sorted(by_level.items()):
            rows.append(
                (
                    kind,
                    level,
                    len({region for region, _ in found}),
                    format_time_spans(list({time for _, time in found})),
                )
            )
    return Frame(rows, columns=["kind", "level", "regions", "years or dates"])


def _runnable(workspace: OpenWorkspace, sources: BlockIndex) -> list[str]:
    length, found = workspace.plan.calendar.period_years, {"regional": [], "national": []}
    for year in sorted({int(time) for _, time, _ in sources.current_blocks("deaths")}):
        period = Period(year, year + length - 1)
        try:
            gaps = choose_coverage(sources, workspace.plan, period, "regional").gaps
        except MissingData:
            continue
        # Periods that follow each other are shown as a span: its first and its last.
        runs = found["national" if gaps else "regional"]
        if runs and runs[-1][-1] == period.shift(-1):
            runs[-1] = [runs[-1][0], period]
        else:
            runs.append([period])
    titles = {"regional": "every level", "national": "the country, and only some levels below it"}
    return [
        f"  {titles[stage]}: {', '.join('..'.join(map(str, run)) for run in runs)}"
        for stage, runs in found.items()
        if runs
    ]


def _at_the_desk(workspace: OpenWorkspace) -> list[str]:
    """Give the releases under embargo, and each stage's latest run that is not out, where approvals are needed."""
    store, chain = workspace.store, all_releases(workspace.store)
    lines = [f"  {release_line(release)}" for release in chain if not release.is_public]
    released = {(release.period, release.stage, release.classification): release.run for release in chain}
    for run in latest_runs(store) if workspace.plan.approval.required else []:
        if run.id > released.get((run.period, run.stage, run.classification), 0):
            lacking = describe_missing_approvals(store, run, workspace.plan)
            state = f"waits for approval: {lacking}" if lacking else "is approved, and waits to be published"
            lines.append(
                f"  {run} ({run.period}, {run.stage}{classification_suffix(run.classification)}, by {run.who}) {state}."
            )
    return lines


def status_text(workspace: OpenWorkspace, today: date) -> str:
    store, office, calendar = workspace.store, workspace.plan.office, Calendar(workspace, today)
    lines = [
        f"{office.name}{' (SYNTHETIC DATA)' if office.synthetic else ''}, in {workspace.folder}",
        f"Store: {store}",
    ]
    vintages = all_vintages(store)
    rows = [
        (str(v), v.kind, v.file_name, v.row_count, v.label, "withdrawn" if v.withdrawn_at else "") for v in vintages
    ]
    if rows:
        earlier = f" (the last {_VINTAGES_SHOWN}; `tabua log` lists all)" if len(rows) > _VINTAGES_SHOWN else ""
        lines += [
            "",
            f"Vintages{earlier}",
            format_columns(
                Frame(rows[-_VINTAGES_SHOWN:], columns=["vintage", "kind", "file", "rows", "label", ""]), indent=2
            ),
        ]
    if not any(vintage.kind == "regions" and not vintage.withdrawn_at for vintage in vintages):
        return "\n".join([*lines, "", "There are no regions yet. Begin with `tabua ingest regions FILE`."])
    for name in (names := classifications([vintage for vintage in vintages if not vintage.withdrawn_at])):
        sources, which = calendar.block_index(name), f", in {name}" if len(names) > 1 else ""
        held = _held(sources)
        lines += ["", f"Data in use{which}"]
        lines.append(format_columns(held, indent=2) if len(held) else "  Only regions. Ingest deaths and population.")
        lines += ["", f"Can be run{which}"]
        lines += _runnable(workspace, sources) or ["  Nothing: no period has both deaths and population."]
    if run := latest_run(store):
        lines += ["", f"Latest run: {run_heading(run)}", f"Releases: {len(all_releases(store))}"]
    if desk := _at_the_desk(workspace):
        lines += ["", "At the release desk", *desk]
    coming = [d for year in (today.year, today.year + 1) for d in calendar.of_year(year) if d.due > today][:1]
    if due := [delivery for delivery in calendar.due() if delivery.is_open] + coming:
        lines += ["", "Due", format_columns(delivery_table(due), indent=2)]
    return "\n".join(lines)
