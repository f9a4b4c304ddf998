"""Commands that make and release tables."""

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
    direct: terminal.Direct = False,
    scheduler: terminal.Scheduler = None,
    as_json: terminal.Json = False,
) -> None:
    """Make and check a period's tables. Steps that are already known are reused."""
    from ..flows.runs import prepare, recipes_for, run_all
    from ..outputs.summaries import finding_lines, headline_table, run_heading, run_summary
    from ..schemas.periods import parse_moment
    from ..tasks.lineage.graph import Engine
    from ..tasks.lineage.results import Results

    workspace = terminal.workspace_of(context)
    store, moment = workspace.store, parse_moment(as_of, workspace.plan.office.time_zone) if as_of else None
    recipes = recipes_for(workspace, period, stage, moment, through_month)
    if not direct:
        prepare(store, recipes, Engine())  # missing data are told of at once, not after Prefect has started
    with terminal.venue(workspace, direct, scheduler) as venue:
        done = venue.perform(
            "run",
            f"{period} {stage}",
            lambda engine: run_all(store, recipes, engine, f"as of {as_of}" if as_of else ""),
            lambda runs: "\n\n".join(run_summary(store, each) for each in runs),
        )
    for each in done:
        results = Results.of(store, each)
        if not as_json:
            print(run_heading(each), headline_table(results), sep="\n", flush=True)
        terminal.tell(*finding_lines(results))
    if as_json:
        names = ("period", "stage", "digest", "steps_computed", "steps_reused", "publishable")
        described = [{"run": str(each), **{name: getattr(each, name) for name in names}} for each in done]
        terminal.show_json(described if ".." in period else described[0])
    if failed := [each for each in done if not each.publishable]:
        terminal.tell(f"Next: see `tabua export checks --run {failed[0]}`, mend the data or the plan, and run again.")
        raise typer.Exit(1)
    names = " ".join(map(str, done))
    terminal.tell(
        f"Next: `tabua report {done[-1].period}` to review, `tabua export life-tables`, or `tabua publish {names}`."
    )


@app.command(epilog="Example: tabua publish run-3 --at 2021-05-28T11:00")
def publish(
    context: typer.Context,
    runs: Annotated[list[str], typer.Argument(metavar="RUN...")],
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Keep it under embargo until then.")] = None,
    reason: Annotated[str, typer.Option(help="Why. A revised release shows it to the public.")] = "",
    waive: terminal.Waive = None,
) -> None:
    """Freeze runs as releases, all or none, and rebuild the site."""
    from ..outputs.site.build import refresh_site
    from ..schemas.periods import parse_moment
    from ..sql.runs import get_run
    from ..tasks.release import publishing as releasing

    workspace = terminal.workspace_of(context)
    moment = parse_moment(at, workspace.plan.office.time_zone) if at else None
    for each in releasing.publish(
        workspace.store, [get_run(workspace.store, run) for run in runs], reason, waive, moment
    ):
        release = each.release
        notes = [release.period, release.stage, release.status, *(["synthetic data"] * release.synthetic)]
        notes += [f"supersedes release-{release.supersedes}"] * bool(release.supersedes)
        notes += [f"under embargo until {release.public_at:%Y-%m-%d %H:%M} UTC"] * (not release.is_public)
        print(
            f"{'Published' if each.is_new else 'Nothing new: this is already'} {release}: {', '.join(notes)}.",
            flush=True,
        )
    with terminal.progress() as progress:
        progress("building the site")
        site = refresh_site(workspace)
    terminal.tell(*[f"The site is rebuilt in {site}."] * bool(site))


@app.command(epilog="Example: tabua releases --json")
def releases(context: typer.Context, as_json: terminal.Json = False) -> None:
    """List the releases, those under embargo too."""
    from ..outputs.summaries import aligned
    from ..schemas.frames import Frame
    from ..sql.releases import all_releases
    from ..tasks.release.publishing import current

    chain = all_releases(terminal.workspace_of(context).store)
    standing = current(chain)
    rows = [
        {"release": str(r), "period": r.period, "stage": r.stage, "status": r.status}
        | {"supersedes": r.supersedes and f"release-{r.supersedes}", "run": f"run-{r.run}", "current": r in standing}
        | {"public_at": r.public_at.isoformat(timespec="seconds"), "embargoed": not r.is_public}
        | {"reason": r.reason, "waiver": r.waiver, "synthetic": r.synthetic, "digest": r.digest}
        for r in chain
    ]
    if as_json:
        terminal.show_json(rows)
    elif rows:
        marks = [
            {
                "superseded": not row["current"],
                "embargo": row["embargoed"],
                "waiver": row["waiver"],
                "synthetic": row["synthetic"],
            }
            for row in rows
        ]
        table = Frame(rows)[["release", "period", "stage", "status", "supersedes", "run", "public_at"]].fillna("")
        print(aligned(table.assign(notes=[", ".join(name for name, holds in each.items() if holds) for each in marks])))
    else:
        print("There are no releases yet. Make one with `tabua publish RUN`.")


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
    from ..outputs.status import delivery_table
    from ..outputs.summaries import aligned
    from ..schemas.periods import parse_day
    from ..tasks.release.calendar import Calendar, icalendar

    workspace = terminal.workspace_of(context)
    day = parse_day(today, workspace.plan.office.time_zone)
    deliveries = Calendar(workspace, day).of_year(year or day.year)
    if ics:
        terminal.deliver(icalendar(workspace.plan, deliveries), ics)
    elif as_json:
        terminal.show_json(delivery_table(deliveries).to_dict("records"))
    else:
        print(aligned(delivery_table(deliveries)))


@app.command(epilog="Example: tabua tick --today 2020-11-30")
def tick(
    context: typer.Context,
    today: terminal.Today = None,
    direct: terminal.Direct = False,
    scheduler: terminal.Scheduler = None,
) -> None:
    """Do all that is due: ingest the inbox, run, check and publish."""
    from ..flows import tick as flow
    from ..schemas.periods import parse_day

    workspace = terminal.workspace_of(context)
    day = parse_day(today, workspace.plan.office.time_zone)
    idle = not flow.has_work(workspace, day)  # then no server is worth starting
    with terminal.venue(workspace, direct or idle, "" if idle else scheduler) as venue:
        ticked = venue.perform("tick", str(day), lambda engine: flow.tick(workspace, day, engine))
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
    import os

    from ..flows.engines import prefect_api

    workspace = terminal.workspace_of(context)
    given, plan = os.environ.get("PREFECT_API_URL"), workspace.plan
    with prefect_api(workspace.folder, port, full=True):
        from ..flows.deployments import serve_all

        page = "the server at PREFECT_API_URL" if given else f"http://127.0.0.1:{port}"
        terminal.tell(f'Serving on {page}. tick runs at "{plan.calendar.cron}", {plan.office.time_zone}. Ctrl-C stops.')
        serve_all(workspace)


@app.command(epilog="Example: tabua revise --reason '2021 census' --publish")
def revise(
    context: typer.Context,
    reason: Annotated[str, typer.Option(help="Why. Each revised release shows it to the public.")],
    publish: Annotated[bool, typer.Option("--publish", help="Release all that moved as revised, or none.")] = False,
    waive: terminal.Waive = None,
    direct: terminal.Direct = False,
    scheduler: terminal.Scheduler = None,
) -> None:
    """Rerun every released period whose inputs or plan have changed."""
    from ..flows import revisions

    workspace = terminal.workspace_of(context)
    with terminal.venue(workspace, direct, scheduler) as venue:
        revised = venue.perform(
            "revise", "revision", lambda engine: revisions.revise(workspace, reason, engine, publish, waive)
        )
    print(*["SYNTHETIC DATA"] * workspace.plan.office.synthetic, revised, sep="\n", flush=True)
    if not revised.published and not all(revision.run.publishable for revision in revised.revisions):
        raise typer.Exit(1)
    if moved := [revision for revision in revised.revisions if revision.figures is not None and not publish]:
        terminal.tell(
            f"Next: `tabua compare {moved[-1].release} {moved[-1].run}` says why. Add --publish to release them."
        )
