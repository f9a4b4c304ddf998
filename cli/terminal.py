"""Talk to the user. Results go to standard output, and everything else goes to standard error."""

import io
import json
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

from ..schemas.errors import InputError, TabuaWarning

if TYPE_CHECKING:
    from ..api.workspace import Workspace


def _is_ours_to_encode(stream: io.TextIOWrapper) -> bool:
    """Tell whether a stream is a file or a pipe, for which the user has named no encoding."""
    return not stream.isatty() and not os.environ.get("PYTHONIOENCODING")


def set_encodings() -> None:
    """Make redirected input and output UTF-8, with the same line endings on every system.

    Windows would otherwise use a code page that lacks most of the world's letters.
    """
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if _is_ours_to_encode(stream):
            stream.reconfigure(encoding="utf-8", newline="\n")
        # A console that cannot show some letter of a region's name should print a question mark, and not fail.
        stream.reconfigure(errors="replace")
    if isinstance(sys.stdin, io.TextIOWrapper) and _is_ours_to_encode(sys.stdin):
        # PowerShell may begin what it pipes with a byte order mark.
        sys.stdin.reconfigure(encoding="utf-8-sig", errors="replace")


def print_notes(*lines: str) -> None:
    """Print lines on standard error, where they do not mix with a result that is piped to another program."""
    for line in lines:
        print(line, file=sys.stderr)


def print_warnings(lines: Iterable[str]) -> None:
    for line in lines:
        print_notes(f"warning: {line}")


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, ensure_ascii=False, default=str))


def print_synthetic_label(workspace: "Workspace") -> None:
    """Print a label above figures that come from made-up data."""
    if workspace.plan.office.synthetic:
        print("SYNTHETIC DATA")


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each of tabua's own warnings once, as a plain line with no file name or line number."""
    printed: set[str] = set()
    show_other_warning = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *location: Any) -> None:
        if not issubclass(category, TabuaWarning):
            show_other_warning(message, category, *location)
        elif str(message) not in printed:
            printed.add(str(message))
            print_warnings([str(message)])

    with warnings.catch_warnings(action="always", category=TabuaWarning):
        warnings.showwarning = show
        yield


def is_interactive() -> bool:
    return sys.stdin.isatty() and sys.stderr.isatty()


def confirm(question: str) -> None:
    """At a terminal, ask a question, and stop unless the answer is yes. A script is not asked."""
    if is_interactive() and not typer.confirm(question, err=True):
        raise InputError("Nothing was done.")


def confirm_release_time(workspace: "Workspace", at: str | None) -> None:
    """At a terminal, ask whether a release time that looks like a mistake is meant. A script only gets a warning."""
    from ..api.publishing import doubts_about_time

    doubts = doubts_about_time(at, workspace.plan) if at and is_interactive() else []
    if not doubts:
        return
    confirm(f"{' '.join(doubts)} Go on?")
    # The user has answered, so the API need not warn of the same things.
    for doubt in doubts:
        warnings.filterwarnings("ignore", re.escape(doubt), TabuaWarning)
