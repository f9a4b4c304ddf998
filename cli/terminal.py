"""What the commands share. Results go to standard output; progress and warnings go to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ..flows.engines import Venue
    from ..schemas.frames import Frame
    from ..sql.runs import Run
    from ..sql.workspace import Workspace

Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps with no Prefect server.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Spread the work over this Dask scheduler.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Write to this file, not to standard output.")]
Today = Annotated[str | None, typer.Option(metavar="DATE", help="Take this as today's date.")]
Stage = Annotated[str, typer.Option(help="provisional, national, or regional (all levels).")]
RunId = Annotated[str | None, typer.Option("--run", metavar="ID", help="This run, not the period's latest.")]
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


def deliver_rows(
    what: str, rows: "Frame", synthetic: bool, output: Path | None, format: str | None = None, product: Any = None
) -> None:
    from ..outputs.formats import FORMATS, Export, format_for
    from ..schemas.errors import InputError

    format, export = format_for(format, str(output or "")), Export(what, rows, synthetic, product)
    if format in ("xlsx", "parquet") and not output and sys.stdout.isatty():
        raise InputError(f"{format} is not text. Name a file with -o.")
    deliver(FORMATS[format][0](export), output)
    if format == "sdmx-csv" and output and output.is_file():
        deliver(
            FORMATS["sdmx-dsd"][0](export),
            output.with_name(output.name.removesuffix(".csv").removesuffix(".sdmx") + ".dsd.xml"),
        )


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("") as status:
            yield lambda text: status.update(Text(text))
        return
    last = [time.monotonic() - _QUIET_SECONDS]

    def now_and_then(text: str) -> None:
        if time.monotonic() - last[0] >= _QUIET_SECONDS:
            last[0] = time.monotonic()
            tell(f"... {text}")

    yield now_and_then


def workspace_of(context: typer.Context) -> "Workspace":
    from ..sql.workspace import Workspace

    return context.with_resource(Workspace.open(context.obj))


@contextmanager
def venue(workspace: "Workspace", direct: bool, scheduler: str | None = None) -> Iterator["Venue"]:
    from ..flows.engines import Venue

    with progress() as told:
        yield Venue(workspace.folder, direct, workspace.plan.scale.scheduler if scheduler is None else scheduler, told)


def find_run(workspace: "Workspace", period: str | None, run: str | None) -> "Run":
    """Give the run that is named, or else the latest of the period, or else the latest of all."""
    from ..schemas.errors import InputError
    from ..schemas.periods import Period
    from ..sql.runs import get_run, latest_run

    period = period and str(Period.parse(period))
    found = get_run(workspace.store, run) if run else latest_run(workspace.store, period)
    if found is None:
        raise InputError(
            f"There is no run{f' of {period}' if period else ''} yet. Make one with `tabua run {period or 'PERIOD'}`."
        )
    if period and found.period != period:
        raise InputError(f"{found} is of {found.period}, not of {period}.")
    return found
