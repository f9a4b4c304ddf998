"""Commands that make and release tables."""

import os
from pathlib import Path
from typing import Annotated

import typer

from . import terminal

app = typer.Typer()


@app.command(epilog="Examples: tabua run 2017-2019; tabua run 2008-2010..2018-2020 --stage national")
def run(
    context: typer.Context,
    period: Annotated[str, typer.Argument(help="2017-2019, 2000, or a span FIRST..LAST.")],
    stage: terminal.Stage = "regional",
    as_of: Annotated[str | None, typer.Option(metavar="TIME", help="See only the vintages known then.")] = None,
    through_month: Annotated[int | None, typer.Option(min=0, max=12, help="Provisional: the last month known.")] = None,
    classification: terminal.Classification = None,
    direct: terminal.Direct = False,
    prefect: terminal.Prefect = False,
    scheduler: terminal.Scheduler = None,
    as_json: terminal.Json = False,
) -> None:
    """Make and check a period's tables. Steps that are already known are reused."""
    from ..outputs.text.runs import findings_paragraphs, headline_table, run_heading

    workspace, where = terminal.workspace_of(context), terminal.through_prefect(direct=direct, prefect=prefect)
    with terminal.progress():
        done = workspace.run_all(
            period,
            stage=stage,
            as_of=as_of,
            through_month=through_month,
            classification=classification,
            scheduler=scheduler,
            prefect=where,
        )
    for each in done:
        if not as_json:
            print(run_heading(each.record), headline_table(each.results), sep="\n", flush=True)
        terminal.tell(*findings_paragraphs(each.results, each.findings))
    if as_json:
        names = ("period", "stage", "digest", "steps_computed", "steps_reused", "publishable", "classification")
        described = [{"run": str(each), **{name: getattr(each, name) for name in names}} for each in done]
        terminal.show_json(described if ".." in period else described[0])
    if failed := [each for each in done if not each.publishable]:
        terminal.tell(f"Next: see `tabua export checks --run {failed[0]}`, mend the data or the plan, and run again.")
        raise typer.Exit(1)
    names = " ".join(map(str, done))
    terminal.tell(
        f"Next: `tabua report --run {done[-1]}` to review, `tabua export life-tables`, or `tabua publish {names}`."
    )


@app.command(epilog="Example: tabua acknowledge old-ages --region PT17 --reason 'the census undercounts those over 95'")
def acknowledge(
    context: typer.Context,
    check: Annotated[str, typer.Argument(help="The name in square brackets, as in `tabua export checks`.")],
    reason: Annotated[str, typer.Option(help="What was found on looking into it. It goes in the log and the report.")],
    region: Annotated[str | None, typer.Option(help="Only this region's warnings.")] = None,
    sex: Annotated[str | None, typer.Option(help="Only this sex's.")] = None,
    run: Annotated[str | None, typer.Option("--run", metavar="ID", help="This run's, not the latest's.")] = None,
) -> None:
    """Record that a warning was looked into. It stays quiet while the data behind it stand."""
    found = terminal.workspace_of(context).get_run(run)
    count = found.acknowledge(check, reason=reason, region=region, sex=sex)
    print(f"Acknowledged {count:,} of {found}'s warnings. They come back if the data behind them change.")


@app.command(epilog="Example: tabua calendar 2021 --ics releases.ics")
def calendar(
    context: typer.Context,
    year: Annotated[int | None, typer.Argument(min=1800, max=2200)] = None,
    today: terminal.Today = None,
    ics: Annotated[
        Path | None, typer.Option("--ics", "--output", "-o", help="Write iCalendar to this file, or - .")
    ] = None,
    as_json: terminal.Json = False,
) -> None:
    """Show a year's deliveries: waiting, ready, late or published."""
    from ..outputs.text.columns import format_columns
    from ..outputs.text.status import delivery_table
    from ..schemas.periods import parse_day
    from ..tasks.release.calendar import Calendar, icalendar

    workspace = terminal.workspace_of(context)
    day = parse_day(today, workspace.plan.office.time_zone)
    deliveries = Calendar(workspace.opened, day).of_year(year or day.year)
    if ics:
        terminal.deliver(icalendar(workspace.plan, deliveries), ics)
    elif as_json:
        terminal.show_json(delivery_table(deliveries).to_dict("records"))
    else:
        print(format_columns(delivery_table(deliveries)))


@app.command(epilog="Example: tabua tick --today 2020-11-30")
def tick(
    context: typer.Context,
    today: terminal.Today = None,
    direct: terminal.Direct = False,
    prefect: terminal.Prefect = False,
    scheduler: terminal.Scheduler = None,
) -> None:
    """Do all that is due: ingest the inbox, run, check and publish."""
    workspace, where = terminal.workspace_of(context), terminal.through_prefect(direct=direct, prefect=prefect)
    with terminal.progress():
        ticked = workspace.tick(today=today, scheduler=scheduler, prefect=where)
    print(*ticked.done or ["Nothing was published."], *ticked.waiting, sep="\n", flush=True)
    terminal.tell(*(f"error: {line}" for line in ticked.failed))
    raise typer.Exit(1 if ticked.failed else 0)


@app.command(epilog="Example: PREFECT_API_URL=http://127.0.0.1:4200/api tabua serve")
def serve(
    context: typer.Context,
    port: Annotated[int, typer.Option(min=1, max=65535, help="For a server of tabua's own.")] = 4200,
) -> None:
    """Deploy tick on its daily schedule, and run, revise and ingest for Prefect's page.

    It uses the server at PREFECT_API_URL, or else starts one on 127.0.0.1. It works until it is stopped.
    """
    from ..flows.local_server import announced
    from ..flows.prefect_session import prefect_session

    workspace = terminal.workspace_of(context)
    plan = workspace.plan
    page = "the server at PREFECT_API_URL" if os.environ.get("PREFECT_API_URL") else f"http://127.0.0.1:{port}"
    with prefect_session(workspace.path, port=port, with_scheduler=True) as address, announced(workspace.path, address):
        from ..flows.serve import serve_all

        terminal.tell(f'Serving on {page}. tick runs at "{plan.calendar.cron}", {plan.office.time_zone}. Ctrl-C stops.')
        serve_all(workspace.path, plan)


@app.command(epilog="Example: tabua revise --reason '2021 census' --publish")
def revise(
    context: typer.Context,
    reason: Annotated[str, typer.Option(help="Why. Each revised release shows it to the public.")],
    publish: Annotated[bool, typer.Option("--publish", help="Release all that moved as revised, or none.")] = False,
    period: Annotated[str | None, typer.Option(metavar="SPAN", help="Only this period, or FIRST..LAST.")] = None,
    at: terminal.At = None,
    waive: terminal.Waive = None,
    classification: terminal.Classification = None,
    direct: terminal.Direct = False,
    prefect: terminal.Prefect = False,
    scheduler: terminal.Scheduler = None,
) -> None:
    """Rerun every released period whose inputs or plan have changed."""
    workspace, where = terminal.workspace_of(context), terminal.through_prefect(direct=direct, prefect=prefect)
    terminal.question(workspace, at)
    with terminal.progress():
        revised = workspace.revise(
            reason,
            publish=publish,
            period=period,
            at=at,
            waive=waive,
            classification=classification,
            scheduler=scheduler,
            prefect=where,
        )
    terminal.mark_synthetic(workspace)
    print(revised.summary, flush=True)
    if not revised.went_well:
        raise typer.Exit(1)
    if moved := [revision for revision in revised.revisions if revision.figures is not None and not publish]:
        terminal.tell(
            f"Next: `tabua compare {moved[-1].release} {moved[-1].run}` says why. Add --publish to release them."
        )
