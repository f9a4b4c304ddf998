"""Commands of the release desk."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from . import terminal

app = typer.Typer()
Reason = Annotated[str, typer.Option(help="Why. It goes in the log.")]


@app.command(epilog="Example: tabua approve run-3 --key ~/.ssh/id_ed25519")
def approve(
    context: typer.Context,
    runs: Annotated[list[str], typer.Argument(metavar="RUN...")],
    key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your OpenSSH private key, if the plan lists keys.")
    ] = None,
    reason: Annotated[str, typer.Option(help="A remark for the log.")] = "",
) -> None:
    """Approve runs that someone else has made."""
    from ..tasks.release.approval import describe_missing_approvals
    from ..tasks.release.signatures import NeedsPassphrase

    workspace, passphrase = terminal.workspace_of(context), None
    for run in [workspace.get_run(name) for name in runs]:
        try:
            who = workspace.approve(run, reason=reason, key=key, passphrase=passphrase)
        except NeedsPassphrase:
            if not sys.stdin.isatty():
                raise
            passphrase = typer.prompt(f"Passphrase for {key}", hide_input=True, err=True)
            who = workspace.approve(run, reason=reason, key=key, passphrase=passphrase)
        lacking = describe_missing_approvals(workspace.opened.store, run.record, workspace.plan)
        print(
            f"{who} has approved {run}, whose digest is {run.digest}.",
            f"It needs {lacking}." if lacking else "It needs no more.",
        )


@app.command(epilog="Example: tabua publish run-3 --at 2021-05-28T11:00")
def publish(
    context: typer.Context,
    runs: Annotated[list[str], typer.Argument(metavar="RUN...")],
    at: terminal.At = None,
    reason: Annotated[str, typer.Option(help="Why. A revised release shows it to the public.")] = "",
    waive: terminal.Waive = None,
) -> None:
    """Freeze runs as releases, all or none, and rebuild the site."""
    from ..outputs.site.build import refresh_site
    from ..outputs.text.releases import release_line

    workspace = terminal.workspace_of(context)
    terminal.question(workspace, at)
    for each in workspace.freeze(runs, at=at, reason=reason, waive=waive):
        print("Published" if each.is_new else "Nothing new: this is already", release_line(each.release), flush=True)
    with terminal.progress("building the site"):
        site = refresh_site(workspace.opened)
    if site:
        terminal.tell(f"The site is rebuilt in {site}.")


@app.command(epilog="Example: tabua releases --json")
def releases(context: typer.Context, as_json: terminal.Json = False) -> None:
    """List the releases, those under embargo too."""
    from ..outputs.text.releases import release_rows, releases_table

    rows = release_rows([release.record for release in terminal.workspace_of(context).releases()])
    if as_json:
        terminal.show_json(rows)
    else:
        print(releases_table(rows) if rows else "There are no releases yet. Make one with `tabua publish RUN`.")


@app.command(epilog="Example: tabua reschedule release-3 --at 2021-05-31T11:00 --reason 'a day of mourning'")
def reschedule(
    context: typer.Context,
    release: str,
    at: Annotated[str, typer.Option(metavar="TIME", help="Its new hour.")],
    reason: Reason,
) -> None:
    """Move the hour of a release that is still under embargo."""
    from ..outputs.text.releases import release_line

    workspace = terminal.workspace_of(context)
    terminal.question(workspace, at)
    print("Rescheduled", release_line(workspace.reschedule(release, at=at, reason=reason).record))


@app.command(epilog="Example: tabua cancel release-3 --reason 'the population was a draft'")
def cancel(context: typer.Context, release: str, reason: Reason) -> None:
    """Stop a release that is still under embargo. It stays in the chain, and is never public."""
    from ..outputs.text.releases import release_line

    print(release_line(terminal.workspace_of(context).cancel(release, reason=reason).record))


@app.command(epilog="Example: tabua grant tabua_analyst")
def grant(context: typer.Context, role: Annotated[str, typer.Argument()] = "tabua_analyst") -> None:
    """Make a Postgres role that can read the public views, and nothing else."""
    from ..sql.analysts import grant_views

    grant_views(terminal.workspace_of(context).opened.store, role)
    print(f"{role} can read the views. Give it to a person with: GRANT {role} TO name;")
