"""Lay out a frame as plain text."""

import io
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...schemas.rows import Frame

# The console is made this wide so that it never wraps a line.
_UNLIMITED_WIDTH = 100_000


def _escape_unprintable(character: str) -> str:
    return character if character.isprintable() else character.encode("unicode_escape").decode()


def _format_cell(value: Any, decimals: int) -> Text:
    if not isinstance(value, float):
        # A user's text must not be able to begin a new line, or to send commands to the terminal.
        return Text("".join(map(_escape_unprintable, str(value))))
    if np.isnan(value):
        return Text("")
    rounded = round(value, decimals) + 0.0  # adding zero removes the sign of -0.0
    return Text(f"{rounded:.{decimals}f}")


def format_columns(frame: Frame, *, indent: int = 0, decimals: int = 2) -> str:
    """Lay a frame out in columns, with text aligned to the left and numbers to the right."""
    table = Table(box=None, pad_edge=False)
    for name, dtype in frame.dtypes.items():
        is_numeric = dtype.kind in "fi"
        table.add_column(Text(str(name)), justify="right" if is_numeric else "left", no_wrap=True)
    for row in frame.itertuples(index=False):
        table.add_row(*(_format_cell(value, decimals) for value in row))
    console = Console(file=io.StringIO(), width=_UNLIMITED_WIDTH, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(table)
    return "\n".join(" " * indent + line.rstrip() for line in captured.get().splitlines())
