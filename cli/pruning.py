"""The command that deletes the results of runs that were never approved or released."""

from typing import Annotated

import typer

from . import flags

app = typer.Typer()


@app.command(epilog="Example: tabua prune --before 2026-01-01 --yes")
def prune(
    context: typer.Context,
    runs: Annotated[list[str] | None, typer.Argument(metavar="[RUN]...", help="The runs to prune.")] = None,
    *,
    before: Annotated[
        str | None, typer.Option(metavar="DATE", help="Prune only runs that finished before this date or time.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Delete the results. Without this, they are only listed.")] = False,
) -> None:
    """Delete the stored results of runs that were never approved or released.

    If you name no run, all such runs are pruned, except the latest of each period, stage and classification, which may
    yet be published. The log and the audit chain keep each run's record. A pruning cannot be undone.
    """
    from ..outputs.text.runs import pruning_summary

    workspace = flags.open_workspace(context)
    pruning = workspace.prune(*runs or [], before=before, dry_run=not yes)
    print(pruning_summary(pruning, workspace.plan.office.time_zone, is_done=yes))
