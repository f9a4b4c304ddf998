"""Show the progress of long work: as a bar at a terminal, and otherwise as an occasional line."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .terminal import print_notes

# A listener is told what is being done, and the share of the work that is finished, if that is known.
Listener = Callable[[str, float | None], None]
_SECONDS_BETWEEN_LINES = 5


@contextmanager
def _progress_bar() -> Iterator[Listener]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = [BarColumn(20), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)]
    with Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True) as bar:
        task = bar.add_task("", total=1)
        yield lambda text, done: bar.update(task, description=text, completed=done, refresh=True)


@contextmanager
def _progress_lines() -> Iterator[Listener]:
    start = time.monotonic()
    next_line_at = start

    def print_if_due(text: str, done: float | None) -> None:
        nonlocal next_line_at
        now = time.monotonic()
        if now < next_line_at:
            return
        next_line_at = now + _SECONDS_BETWEEN_LINES
        elapsed = now - start
        if done and elapsed >= _SECONDS_BETWEEN_LINES:
            seconds_left = elapsed * (1 - done) / done
            text += f" ({done:.0%}, about {seconds_left:,.0f} s left)"
        print_notes(f"... {text}")

    yield print_if_due


@contextmanager
def show_progress(first_text: str = "") -> Iterator[None]:
    """Show whatever the work inside this block reports, beginning with `first_text`."""
    from ..engine.progress import PROGRESS

    display = _progress_bar() if sys.stderr.isatty() else _progress_lines()
    with display as listener:
        token = PROGRESS.set(listener)
        try:
            if first_text:
                listener(first_text, None)
            yield
        finally:
            PROGRESS.reset(token)
