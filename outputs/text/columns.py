"""Lay out a frame as plain text."""

import io
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...schemas.rows import Frame


def _cell(value: Any, decimals: int) -> Text:
    if isinstance(value, float):
        return Text("" if np.isnan(value) else f"{round(value, decimals) + 0.0:.{decimals}f}")
    # Users' text must not begin a line of its own, or speak to the terminal.
    return Text("".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(value)))


def format_columns(frame: Frame, *, indent: int = 0, decimals: int = 2) -> str:
    """Lay a frame out in columns: text to the left, numbers to the right."""
    table = Table(box=None, pad_edge=False)
    for name, dtype in frame.dtypes.items():
        table.add_column(Text(str(name)), justify="right" if dtype.kind in "fi" else "left", no_wrap=True)
    for row in frame.itertuples(index=False):
        table.add_row(*(_cell(value, decimals) for value in row))
    console = Console(file=io.StringIO(), width=100_000, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(table)
    return "\n".join(" " * indent + line.rstrip() for line in captured.get().splitlines())
