"""What the commands share. Results go to standard output; progress and warnings go to standard error."""

import json
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..schemas.errors import InputError, TabuaWarning

if TYPE_CHECKING:
    from ..api.workspace import Workspace
    from ..outputs.exports.export import Export

Direct = Annotated[bool, typer.Option("--direct", help="Run in this process, even if a Prefect server is up.")]
Prefect = Annotated[bool, typer.Option("--prefect", help="Run as a Prefect flow, on a temporary server if none is up.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Spread the work over this Dask scheduler.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Write to this file, not to standard output.")]
Today = Annotated[str | None, typer.Option(metavar="DATE", help="Take this as today's date.")]
Stage = Annotated[str, typer.Option(help="provisional, national, or regional (all levels).")]
Classification = Annotated[
    str | None, typer.Option(metavar="NAME", help="The tree of regions, where there are several.")
]
RunId = Annotated[str | None, typer.Option("--run", metavar="ID", help="This run, not the period's latest.")]
At = Annotated[str | None, typer.Option(metavar="TIME", help="Keep it under embargo until then.")]
Waive = Annotated[
    str | None,
    typer.Option("--waive", "--waiver", metavar="REASON", help="Publish despite failed checks, and record why."),
]
# Where progress cannot be redrawn in place, a line is printed this often.
_QUIET_SECONDS = 5


def tell(*lines: str) -> None:
    for line in lines:
        print(line, file=sys.stderr)


def warn(lines: list[str]) -> None:
    tell(*(f"warning: {line}" for line in lines))


def show_json(value: Any) -> None:
    print(json.dumps(value, indent=2, ensure_ascii=False, default=str))


def deliver(content: bytes, output: Path | None) -> None:
    from ..outputs.files import write_file

    if output and str(output) != "-":
        write_file(output, content)
        tell(f"Wrote {output}.")
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()


def deliver_export(export: "Export", output: Path | None, format: str | None = None) -> None:
    from ..outputs.exports.formats import FORMATS, format_for

    format = format_for(format, str(output or ""))
    if format in ("xlsx", "parquet") and not output and sys.stdout.isatty():
        raise InputError(f"{format} is not text. Name a file with -o.")
    deliver(FORMATS[format].write(export), output)
    if format == "sdmx-csv" and output and output.is_file():
        stem = output.name.removesuffix(".csv").removesuffix(".sdmx")
        deliver(FORMATS["sdmx-dsd"].write(export), output.with_name(f"{stem}.dsd.xml"))


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, float | None], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = BarColumn(20), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    # It is redrawn as work is told of: a thread of its own would keep a run from starting workers.
    with Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True) as bar:
        task = bar.add_task("", total=1)
        yield lambda text, done: bar.update(task, description=text, completed=done, refresh=True)


@contextmanager
def _progress_lines() -> Iterator[Callable[[str, float | None], None]]:
    began = time.monotonic()
    last = began - _QUIET_SECONDS

    def now_and_then(text: str, done: float | None) -> None:
        nonlocal last
        if (now := time.monotonic()) - last >= _QUIET_SECONDS:
            last, is_known = now, done and now - began >= _QUIET_SECONDS
            left = f" ({done:.0%}, about {(now - began) * (1 - done) / done:,.0f} s left)" if done and is_known else ""
            tell(f"... {text}{left}")

    yield now_and_then


@contextmanager
def progress(first: str = "") -> Iterator[None]:
    """Show what long work is doing."""
    from ..engine.progress import PROGRESS

    with _progress_bar() if sys.stderr.isatty() else _progress_lines() as show:
        token = PROGRESS.set(show)
        try:
            if first:
                show(first, None)
            yield
        finally:
            PROGRESS.reset(token)


@contextmanager
def warnings_told() -> Iterator[None]:
    """Print each of tabua's warnings once, as a plain line."""
    told: set[str] = set()
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, TabuaWarning):
            usual(message, category, *place)
        elif str(message) not in told:
            told.add(str(message))
            warn([str(message)])

    with warnings.catch_warnings(action="always", category=TabuaWarning):
        warnings.showwarning = show
        yield


def workspace_of(context: typer.Context) -> "Workspace":
    from ..api.workspace import Workspace

    return context.with_resource(Workspace(context.obj))


def question(workspace: "Workspace", at: str | None) -> None:
    """At a terminal, ask whether an odd hour is meant. A script gets the workspace's warning instead."""
    if at and sys.stdin.isatty() and sys.stderr.isatty() and (doubts := workspace.doubts(at)):
        if not typer.confirm(f"{' '.join(doubts)} Go on?", err=True):
            raise InputError("Nothing was done.")
        for doubt in doubts:
            warnings.filterwarnings("ignore", re.escape(doubt), TabuaWarning)


def through_prefect(*, direct: bool, prefect: bool) -> bool | None:
    if direct and prefect:
        raise InputError("Give --direct or --prefect, not both.")
    return prefect if direct or prefect else None


def mark_synthetic(workspace: "Workspace") -> None:
    if workspace.plan.office.synthetic:
        print("SYNTHETIC DATA")
