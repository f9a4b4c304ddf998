"""The entry point, which gathers the subcommands and turns errors into messages and exit codes."""

import atexit
import gc
import os
import sys
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from ..engine.memory import collect_garbage_less_often, share_one_heap
from ..imported_source import SourceChangedError
from ..schemas.errors import TabuaError
from . import analysis, audit, data, forecasts, outputs, production, pruning, releases, staff, terminal

# The sections of `tabua --help`.
_COMMANDS_BY_JOB = {
    "Begin": ("demo", "init", "status", "table"),
    "Take in data": ("ingest", "pull", "withdraw"),
    "Make and review tables": ("run", "report", "acknowledge", "export"),
    "Publish": ("approve", "return", "publish", "releases", "reschedule", "cancel", "revise", "site"),
    "Sign off in a browser, and brief the press": ("web", "users", "commentary", "preview"),
    "Run on a schedule": ("calendar", "tick", "serve", "grant"),
    "Look after the store": ("prune", "rebuild-views"),
    "Audit": ("trace", "compare", "revision-note", "verify", "bundle", "log"),
    "Analyse": ("sensitivity", "backtest", "forecast", "backtest-forecast", "project", "adherence"),
}
_NAME_WIDTH = len("backtest-forecast")
_BAD_INPUT = 2


class _GroupedByJob(TyperGroup):
    """List the commands in the help by what they are for, and not alphabetically."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for job, names in _COMMANDS_BY_JOB.items():
            lines = [(name.ljust(_NAME_WIDTH), self.commands[name].get_short_help_str(limit=120)) for name in names]
            with formatter.section(job):
                formatter.write_dl(lines)


app = typer.Typer(
    cls=_GroupedByJob, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for module in (data, production, releases, outputs, staff, audit, analysis, forecasts, pruning):
    app.add_typer(module.app)


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        from importlib.metadata import version

        print(f"tabua {version('tabua')}")
        raise typer.Exit


@app.callback(epilog="Example: tabua demo")
def options(
    context: typer.Context,
    workspace: Annotated[
        Path, typer.Option("--workspace", "-w", envvar="TABUA_WORKSPACE", help="The workspace's folder.")
    ] = Path(),
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Official life tables: made on a schedule, traceable to their inputs, reproducible years later.

    Exit 0: done. Exit 1: a check or a verification failed. Exit 2: bad input or usage, and nothing changed.
    """
    context.obj = workspace


def _prepare_process() -> None:
    # Our matrices are small, so BLAS's threads only get in each other's way. It reads this when NumPy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    share_one_heap()
    collect_garbage_less_often()
    # A last search for garbage would only delay the exit.
    atexit.register(gc.freeze)
    terminal.set_encodings()


def _fail(message: object, exit_code: int = _BAD_INPUT) -> NoReturn:
    terminal.print_notes(f"error: {message}")
    sys.exit(exit_code)


def main() -> None:
    """Run the command in `sys.argv`."""
    _prepare_process()
    try:
        with terminal.plain_warnings():
            app(prog_name="tabua")
    except TabuaError as error:
        _fail(error, error.exit_code)
    except SourceChangedError as error:
        _fail(error)
    except BrokenPipeError:
        # The program that was reading our output, such as `head`, has closed it. Discard whatever is left.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        _fail("The memory ran out. Nothing is half stored. Split the file, or lower scale.batch_size.")
    except OSError as error:
        _fail(f"{error.filename or 'A file'}: {error.strerror or error}.")
