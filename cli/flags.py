"""The flags that several commands share. Those for reading a file are in `reading_flags.py`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..schemas.errors import InputError

if TYPE_CHECKING:
    from ..api.workspace import Workspace

Direct = Annotated[bool, typer.Option("--direct", help="Run in this process, even if a Prefect server is up.")]
Prefect = Annotated[bool, typer.Option("--prefect", help="Run as a Prefect flow, on a temporary server if none is up.")]
# The analyses never use Prefect. They accept this flag because scripts may pass it.
IgnoredDirect = Annotated[bool, typer.Option("--direct", hidden=True)]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Spread the work over this Dask scheduler.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Write to this file, not to standard output.")]
Today = Annotated[str | None, typer.Option(metavar="DATE", help="Take this as today's date.")]
Stage = Annotated[str, typer.Option(help="provisional, national, or regional (all levels).")]
Classification = Annotated[
    str | None, typer.Option(metavar="NAME", help="The tree of regions, where there are several.")
]
RunId = Annotated[str | None, typer.Option("--run", metavar="ID", help="Use this run, not the period's latest.")]
Reason = Annotated[str, typer.Option(help="The reason, which goes in the log.")]
At = Annotated[str | None, typer.Option(metavar="TIME", help="Keep the release under embargo until this time.")]
Waive = Annotated[
    str | None,
    typer.Option("--waive", "--waiver", metavar="REASON", help="Publish despite failed checks, and record why."),
]


def open_workspace(context: typer.Context) -> "Workspace":
    """Open the workspace that --workspace names. It is closed when the command ends."""
    from ..api.workspace import Workspace

    return context.with_resource(Workspace(context.obj))


def prefect_choice(*, direct: bool, prefect: bool) -> bool | None:
    """Turn --direct and --prefect into the API's argument `prefect`, which is None if neither is given."""
    if direct and prefect:
        raise InputError("Give --direct or --prefect, not both.")
    if direct or prefect:
        return prefect
    return None
