"""The entry point. Commands import what they need when they run, so that --help is quick."""

import atexit
import gc
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ..schemas.errors import TabuaError
from . import analysis, audit, data, desk, outputs, production, terminal

_JOBS = {
    "Begin": ("demo", "init", "status", "table"),
    "Take in data": ("ingest", "withdraw"),
    "Make and review tables": ("run", "report", "acknowledge", "export"),
    "Publish": ("approve", "publish", "releases", "reschedule", "cancel", "revise", "site"),
    "Run on a schedule": ("calendar", "tick", "serve", "grant"),
    "Audit": ("trace", "compare", "verify", "bundle", "log"),
    "Analyse": ("sensitivity", "backtest", "project", "adherence"),
}


class _ByJob(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for job, names in _JOBS.items():
            with formatter.section(job):
                formatter.write_dl([(name.ljust(11), self.commands[name].get_short_help_str(120)) for name in names])


app = typer.Typer(
    cls=_ByJob, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for commands in (data, production, desk, outputs, audit, analysis):
    app.add_typer(commands.app)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tabua {version('tabua')}")
        raise typer.Exit


@app.callback(epilog="Example: tabua demo")
def options(
    context: typer.Context,
    workspace: Annotated[
        Path, typer.Option("--workspace", "-w", envvar="TABUA_WORKSPACE", help="The workspace's folder.")
    ] = Path(),
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Official life tables: made on a schedule, traceable to their inputs, reproducible years later.

    Exit 0: done. Exit 1: a check or a verification failed. Exit 2: bad input or usage, and nothing changed.
    """
    context.obj = workspace


def main() -> None:
    # Our matrices are small, so BLAS's threads only get in each other's way. It reads this as NumPy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Libraries make many objects that last. Searching them for garbage, as they load and at the end, takes a second.
    gc.set_threshold(700_000, 20, 20)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")
    try:
        with terminal.warnings_told():
            app(prog_name="tabua")
    except TabuaError as error:
        terminal.tell(f"error: {error}")
        sys.exit(error.exit_code)
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        terminal.tell("error: the memory ran out. Nothing is half stored. Split the file, or lower scale.batch_size.")
        sys.exit(2)
    except OSError as error:
        terminal.tell(f"error: {error.filename or 'A file'}: {error.strerror or error}.")
        sys.exit(2)
