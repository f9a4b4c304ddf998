"""The commands that approve and publish runs, and manage releases."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import flags, terminal
from .progress import show_progress

if TYPE_CHECKING:
    from ..tasks.release.review import Review
    from ..tasks.release.signatures import SigningKey
    from ..tasks.workspace import OpenWorkspace

app = typer.Typer()
RunNames = Annotated[list[str], typer.Argument(metavar="RUN...", help="One or more runs, or a range FIRST..LAST.")]


def _read_key(file: Path) -> "SigningKey":
    """Read a private key. At a terminal, ask for its passphrase if it has one."""
    from ..tasks.release.signatures import NeedsPassphrase, SigningKey

    try:
        return SigningKey(file.expanduser())
    except NeedsPassphrase:
        if not sys.stdin.isatty():
            raise
        return SigningKey(file.expanduser(), typer.prompt(f"Passphrase for {file}", hide_input=True, err=True))


def _print_review(workspace: "OpenWorkspace", review: "Review") -> None:
    from ..flows.deliveries import delivery_made_by
    from ..outputs.text.reviews import review_text
    from ..sql.store import now
    from ..tasks.release.rules import format_time

    print(review_text(workspace.store, review))
    found = delivery_made_by(workspace, review.run)
    if found:
        hour = found[1].embargo_end(workspace.plan)
        when = f"at {format_time(hour)}" if hour > now() else "at once, because its hour has passed"
        print(f"With its last approval, it goes out {when}.")
    print(flush=True)


@app.command(epilog="Examples: tabua approve run-3 --key ~/.ssh/id_ed25519; tabua approve run-3..run-9")
def approve(
    context: typer.Context,
    runs: RunNames,
    key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your OpenSSH private key, if the plan lists keys.")
    ] = None,
    reason: Annotated[str, typer.Option(help="A remark for the log.")] = "",
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask for confirmation at a terminal.")] = False,
) -> None:
    """Review and approve runs that someone else has made.

    It first shows each run's main figures and open findings. If one of the runs is refused, none is approved.
    """
    from ..api.lookup import find_runs
    from ..api.publishing import approve_reviewed
    from ..outputs.site.build import refresh_site
    from ..outputs.text.releases import release_line
    from ..schemas.messages import format_list
    from ..tasks.release.approval import approver_name
    from ..tasks.release.approval_rule import describe_rule, rule_in_force
    from ..tasks.release.approval_state import state_today
    from ..tasks.release.review import review_of

    workspace = flags.open_workspace(context).opened
    store = workspace.store
    records = find_runs(store, runs)
    signing_key = _read_key(key) if key else None
    old_rule = rule_in_force(store, workspace.plan)
    who = approver_name(old_rule, signing_key, records)
    reviews = [review_of(store, record, workspace.plan) for record in records]
    for review in reviews:
        _print_review(workspace, review)
    if not yes:
        terminal.confirm(f"Approve {format_list(records)}, as {who}?")

    who, publications = approve_reviewed(workspace, reviews, reason=reason, key=signing_key)
    for review in reviews:
        missing = state_today(store, review.checked, workspace.plan).describe_missing()
        still_needed = f"It needs {missing}." if missing else "It needs no more."
        print(f"{who} has approved {review.run}, whose digest is {review.run.digest}. {still_needed}")
    new_rule = rule_in_force(store, workspace.plan)
    if new_rule != old_rule:
        print(f"The approval rule has changed. A run now needs {describe_rule(new_rule)}.")
    for publication in publications:
        print("Published", release_line(publication.release), flush=True)
    if publications:
        refresh_site(workspace)


@app.command("return", epilog='Example: tabua return run-3 --reason "the population of the islands is a draft"')
def return_(
    context: typer.Context,
    runs: RunNames,
    reason: Annotated[str, typer.Option(help="What is wrong. It goes in the log, and `status` shows it.")],
) -> None:
    """Send runs back to whoever made them.

    Their approvals lapse, and they cannot be published until someone approves them.
    """
    from ..api.lookup import find_runs
    from ..tasks.release.approval import return_runs

    store = flags.open_workspace(context).opened.store
    records = find_runs(store, runs)
    return_runs(store, records, reason)
    for run in records:
        print(f"{run} is returned to {run.who}. It cannot be published until someone approves it.")


@app.command(epilog="Example: tabua publish run-3 --at 2021-05-28T11:00")
def publish(
    context: typer.Context,
    runs: RunNames,
    at: flags.At = None,
    reason: Annotated[str, typer.Option(help="The reason. A revised release shows it to the public.")] = "",
    waive: flags.Waive = None,
) -> None:
    """Freeze runs as releases, and rebuild the site. If one is refused, none is published."""
    from ..api.publishing import freeze_runs
    from ..outputs.site.build import refresh_site
    from ..outputs.text.releases import release_line

    workspace = flags.open_workspace(context)
    terminal.confirm_release_time(workspace, at)
    for publication in freeze_runs(workspace.opened, runs, at=at, reason=reason, waive=waive):
        outcome = "Published" if publication.is_new else "Nothing new: this is already"
        print(outcome, release_line(publication.release), flush=True)
    with show_progress("building the site"):
        site = refresh_site(workspace.opened)
    if site:
        terminal.print_notes(f"The site is rebuilt in {site}.")


@app.command(epilog="Example: tabua releases --json")
def releases(context: typer.Context, as_json: flags.Json = False) -> None:
    """List the releases, those under embargo too."""
    from ..outputs.text.releases import release_rows, releases_table

    rows = release_rows([release.record for release in flags.open_workspace(context).releases()])
    if as_json:
        terminal.print_json(rows)
    else:
        print(releases_table(rows) if rows else "There are no releases yet. Make one with `tabua publish RUN`.")


@app.command(epilog='Example: tabua reschedule release-3 --at 2021-05-31T11:00 --reason "a day of mourning"')
def reschedule(
    context: typer.Context,
    release: str,
    at: Annotated[str, typer.Option(metavar="TIME", help="Its new time.")],
    reason: flags.Reason,
) -> None:
    """Change the time of a release that is still under embargo."""
    from ..outputs.text.releases import release_line

    workspace = flags.open_workspace(context)
    terminal.confirm_release_time(workspace, at)
    print("Rescheduled", release_line(workspace.reschedule(release, at=at, reason=reason).record))


@app.command(epilog='Example: tabua cancel release-3 --reason "the population was a draft"')
def cancel(context: typer.Context, release: str, reason: flags.Reason) -> None:
    """Stop a release that is still under embargo. Its record stays, but it never becomes public."""
    from ..outputs.text.releases import release_line

    print(release_line(flags.open_workspace(context).cancel(release, reason=reason).record))


@app.command(epilog="Examples: tabua grant tabua_analyst; tabua grant --staff")
def grant(
    context: typer.Context,
    role: Annotated[str | None, typer.Argument(help="The default is tabua_analyst, or tabua_staff for staff.")] = None,
    staff: Annotated[
        bool, typer.Option("--staff", help="Also grant the views of inputs and runs, which no embargo hides.")
    ] = False,
) -> None:
    """Make a Postgres role that can read the public views, or those of the staff too, and nothing else."""
    from ..sql.roles import PUBLIC_ROLE, STAFF_ROLE, grant_views

    role = role or (STAFF_ROLE if staff else PUBLIC_ROLE)
    grant_views(flags.open_workspace(context).opened.store, role, for_staff=staff)
    which = "the public views, and the views of inputs and runs" if staff else "the views"
    print(f"{role} can read {which}. Give it to a person with: GRANT {role} TO name;")


@app.command("rebuild-views", epilog="Example: tabua rebuild-views")
def rebuild_views(context: typer.Context) -> None:
    """Fill the staff's SQL views again, if `verify` has found them altered."""
    from ..tasks.views import upgrade

    with show_progress("filling the views"):
        upgrade.rebuild_views(flags.open_workspace(context).opened.store)
    print("The staff's views are filled again from the stored files and runs.")
