"""The commands that compute tables: once, on the release calendar, or again after a revision."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..schemas.errors import InputError
from ..web.settings import DEFAULT_PORT, WebSettings
from . import flags, terminal
from .destinations import write_output
from .progress import show_progress
from .staff import announce_web

if TYPE_CHECKING:
    from ..api.results import Run
    from ..api.workspace import Workspace

app = typer.Typer()


def _run_as_json(run: "Run") -> dict[str, Any]:
    return {
        "run": run.name,
        "period": run.period,
        "stage": run.stage,
        "digest": run.digest,
        "steps_computed": run.steps_computed,
        "steps_reused": run.steps_reused,
        "publishable": run.publishable,
        "classification": run.classification,
    }


@app.command(epilog="Examples: tabua run 2017-2019; tabua run 2008-2010..2018-2020 --stage national")
def run(
    context: typer.Context,
    period: Annotated[str, typer.Argument(help="2017-2019, 2000, or a span FIRST..LAST.")],
    stage: flags.Stage = "regional",
    as_of: Annotated[str | None, typer.Option(metavar="TIME", help="See only the vintages known then.")] = None,
    through_month: Annotated[int | None, typer.Option(min=0, max=12, help="Provisional: the last month known.")] = None,
    classification: flags.Classification = None,
    trial: Annotated[
        bool, typer.Option("--trial", help="Only try something out. It will not wait for approval.")
    ] = False,
    direct: flags.Direct = False,
    prefect: flags.Prefect = False,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Make and check a period's tables. Steps that are already known are reused."""
    from ..outputs.text.runs import findings_paragraphs, headline_table, run_heading
    from ..tasks.release.approval_rule import describe_unapproved_rule, rule_in_force

    workspace = flags.open_workspace(context)
    with show_progress():
        runs = workspace.run_all(
            period,
            stage=stage,
            as_of=as_of,
            through_month=through_month,
            trial=trial,
            classification=classification,
            scheduler=scheduler,
            prefect=flags.prefect_choice(direct=direct, prefect=prefect),
        )
    for each in runs:
        if not as_json:
            print(run_heading(each.record))
            print(headline_table(each.results), flush=True)
        terminal.print_notes(*findings_paragraphs(each.results, each.findings))
    if as_json:
        described = [_run_as_json(each) for each in runs]
        is_span = ".." in period
        terminal.print_json(described if is_span else described[0])

    unapproved_rule = describe_unapproved_rule(workspace.opened.store, workspace.plan)
    if unapproved_rule:
        terminal.print_warnings([unapproved_rule])
    failed = [each for each in runs if not each.publishable]
    if failed:
        terminal.print_notes(
            f"Next: see `tabua export checks --run {failed[0]}`, fix the data or the plan, and run again."
        )
        raise typer.Exit(1)
    names = " ".join(each.name for each in runs)
    review = f"Next: `tabua report --run {runs[-1]}` to review"
    if runs[0].record.is_trial:
        terminal.print_notes(f"{review}, or `tabua export life-tables`.")
    elif rule_in_force(workspace.opened.store, workspace.plan).required:
        terminal.print_notes(f"{review}. Then someone else approves, with `tabua approve {names}`.")
    else:
        terminal.print_notes(f"{review}, `tabua export life-tables`, or `tabua publish {names}`.")


@app.command(epilog='Example: tabua acknowledge old-ages --region PT17 --reason "the census undercounts those over 95"')
def acknowledge(
    context: typer.Context,
    check: Annotated[str, typer.Argument(help="The name in square brackets, as in `tabua export checks`.")],
    reason: Annotated[str, typer.Option(help="What was found on looking into it. It goes in the log and the report.")],
    region: Annotated[str | None, typer.Option(help="Acknowledge only this region's warnings.")] = None,
    sex: Annotated[str | None, typer.Option(help="Acknowledge only this sex's warnings.")] = None,
    run: Annotated[str | None, typer.Option("--run", metavar="ID", help="Use this run, not the latest.")] = None,
) -> None:
    """Record that a warning was looked into. It stays quiet until the data behind it change."""
    chosen_run = flags.open_workspace(context).get_run(run)
    count = chosen_run.acknowledge(check, reason=reason, region=region, sex=sex)
    print(f"Acknowledged {count:,} of {chosen_run}'s warnings. They come back if the data behind them change.")


@app.command(epilog="Example: tabua calendar 2021 --ics releases.ics")
def calendar(
    context: typer.Context,
    year: Annotated[int | None, typer.Argument(min=1800, max=2200)] = None,
    today: flags.Today = None,
    ics: Annotated[
        Path | None, typer.Option("--ics", "--output", "-o", help="Write iCalendar to this file. - is standard output.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Show a year's deliveries: waiting, ready, late or published."""
    from ..outputs.file_endings import require_ending
    from ..outputs.text.columns import format_columns
    from ..outputs.text.status import delivery_table
    from ..schemas.periods import parse_day
    from ..tasks.release.calendar import Calendar, icalendar

    require_ending(".ics", ics)
    workspace = flags.open_workspace(context)
    day = parse_day(today, workspace.plan.office.time_zone)
    deliveries = Calendar(workspace.opened, day).of_year(year or day.year)
    if ics:
        write_output(icalendar(workspace.plan, deliveries), ics)
    elif as_json:
        terminal.print_json(delivery_table(deliveries).to_dict("records"))
    else:
        print(format_columns(delivery_table(deliveries)))


@app.command(epilog="Example: tabua tick --today 2020-11-30")
def tick(
    context: typer.Context,
    today: flags.Today = None,
    direct: flags.Direct = False,
    prefect: flags.Prefect = False,
    scheduler: flags.Scheduler = None,
) -> None:
    """Do all that is due: ingest the inbox, pull the sources, run, check and publish."""
    workspace = flags.open_workspace(context)
    uses_prefect = flags.prefect_choice(direct=direct, prefect=prefect)
    with show_progress():
        outcome = workspace.tick(today=today, scheduler=scheduler, prefect=uses_prefect)
    done = outcome.done or ["Nothing was published."]
    print("\n".join(done + outcome.waiting), flush=True)
    for line in outcome.failed:
        terminal.print_notes(f"error: {line}")
    raise typer.Exit(1 if outcome.failed else 0)


def _start_web(context: typer.Context, workspace: "Workspace", settings: WebSettings) -> None:
    """Serve the staff's pages until the command ends. If they cannot be served, the calendar must still run."""
    from ..web.server import serving_web

    try:
        context.with_resource(serving_web(workspace, settings))
    except InputError as error:
        terminal.print_warnings([f"{error} `serve` goes on without the staff's pages. --web-port sets their port."])
        return
    announce_web(workspace, settings)


@app.command(epilog="Example: tabua serve --web-port 8080")
def serve(
    context: typer.Context,
    port: Annotated[
        int, typer.Option(min=1, max=65535, help="The port for a Prefect server that tabua starts.")
    ] = 4200,
    web_port: Annotated[int, typer.Option(min=1, max=65535, help="The port for the staff's pages.")] = DEFAULT_PORT,
    no_web: Annotated[bool, typer.Option("--no-web", help="Do not serve the staff's pages.")] = False,
) -> None:
    """Run tick on its daily schedule, and serve the staff's pages. It works until it is stopped.

    It also deploys run, revise, ingest and pull for Prefect's page. It uses the Prefect server at PREFECT_API_URL, or
    else starts one on 127.0.0.1.
    """
    from ..flows.local_server import announced
    from ..flows.prefect_session import prefect_session
    from ..flows.schedule import next_ticks

    workspace = flags.open_workspace(context)
    plan = workspace.plan
    web_settings = None if no_web else WebSettings.from_environment(port=web_port)
    times = ", ".join(f"{time:%Y-%m-%d %H:%M}" for time in next_ticks(workspace.path, plan))
    page = "the server at PREFECT_API_URL" if os.environ.get("PREFECT_API_URL") else f"http://127.0.0.1:{port}"
    with prefect_session(workspace.path, port=port, with_scheduler=True) as address, announced(workspace.path, address):
        # This imports Prefect, which must first be told where its files and its server are.
        from ..flows.prefect_client import server_needs_login
        from ..flows.serve import is_tick_paused, serve_all

        schedule = f'tick runs at "{plan.calendar.cron}", {plan.office.time_zone}, and next at {times}.'
        if is_tick_paused():
            schedule = "tick is paused, and stays so until you resume it on Prefect's page."
        terminal.print_notes(f"Serving on {page}. {schedule} Ctrl-C stops.")
        if not server_needs_login():
            terminal.print_notes(
                "warning: Anyone who can reach this server can start flows, so its pages show no figures. "
                "To require a login, set PREFECT_SERVER_API_AUTH_STRING to USER:PASSWORD where the server starts."
            )
        if web_settings:
            _start_web(context, workspace, web_settings)
        serve_all(workspace.path, plan)


@app.command(epilog='Example: tabua revise --reason "2021 census" --publish')
def revise(
    context: typer.Context,
    reason: Annotated[str, typer.Option(help="The reason. Each revised release shows it to the public.")],
    publish: Annotated[bool, typer.Option("--publish", help="Publish every rerun whose figures moved.")] = False,
    period: Annotated[str | None, typer.Option(metavar="SPAN", help="Only this period, or FIRST..LAST.")] = None,
    at: flags.At = None,
    waive: flags.Waive = None,
    classification: flags.Classification = None,
    direct: flags.Direct = False,
    prefect: flags.Prefect = False,
    scheduler: flags.Scheduler = None,
) -> None:
    """Rerun every released period whose inputs or plan have changed."""
    workspace = flags.open_workspace(context)
    uses_prefect = flags.prefect_choice(direct=direct, prefect=prefect)
    terminal.confirm_release_time(workspace, at)
    with show_progress():
        revised = workspace.revise(
            reason,
            publish=publish,
            period=period,
            at=at,
            waive=waive,
            classification=classification,
            scheduler=scheduler,
            prefect=uses_prefect,
        )
    terminal.print_synthetic_label(workspace)
    print(revised.summary, flush=True)
    if not revised.went_well:
        raise typer.Exit(1)
    moved = [revision for revision in revised.revisions if revision.figures is not None]
    if moved and not publish:
        terminal.print_notes(f"Next: `tabua revision-note {moved[-1].run}` says why. Add --publish to release them.")
