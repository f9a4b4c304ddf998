"""Show the progress of long work: as a bar at a terminal, and otherwise as an occasional line."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .terminal import print_notes

# A listener is told what is being done, and the share of the work that is finished, if that is known.
Listener = Callable[[str, float | None], None]
_SECONDS_BETWEEN_LINES = 5
# An estimate from less time, or from a smaller share of the work, would be mostly chance.
_LEAST_SECONDS_OBSERVED = 3
_LEAST_SHARE_OBSERVED = 0.1


class TimeLeft:
    """Estimate how long the present part of a command will still take.

    A command may have several parts, such as one run after another, and each counts its share from zero. Only the pace
    of the present part is used. Its first step is left out, because that includes starting workers and compiling.
    """

    def __init__(self) -> None:
        self._last_share = 0.0
        # The time of this part's first report of some work done, and the share that it reported.
        self._first_report: tuple[float, float] | None = None

    def describe(self, done: float | None, now: float) -> str:
        """Take note of the share that is done at some time, and return a remark on it, which may be empty."""
        is_new_part = not done or done < self._last_share
        if is_new_part:
            self._first_report = None
        self._last_share = done or 0.0
        if not done:
            return ""
        self._first_report = self._first_report or (now, done)
        first_time, first_share = self._first_report
        seconds_observed = now - first_time
        share_observed = done - first_share
        if seconds_observed < _LEAST_SECONDS_OBSERVED or share_observed < _LEAST_SHARE_OBSERVED:
            return f" ({done:.0%} of this part)"
        seconds_left = seconds_observed * (1 - done) / share_observed
        return f" ({done:.0%} of this part, about {math.ceil(seconds_left):,} s left)"


@contextmanager
def _progress_bar() -> Iterator[Listener]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    time_left = TimeLeft()
    columns = [BarColumn(20), TextColumn("{task.description}", markup=False)]
    with Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True) as bar:
        task = bar.add_task("", total=1)

        def redraw(text: str, done: float | None) -> None:
            description = text + time_left.describe(done, time.monotonic())
            bar.update(task, description=description, completed=done or 0, refresh=True)

        yield redraw


@contextmanager
def _progress_lines() -> Iterator[Listener]:
    time_left = TimeLeft()
    next_line_at = time.monotonic()

    def print_if_due(text: str, done: float | None) -> None:
        nonlocal next_line_at
        now = time.monotonic()
        remark = time_left.describe(done, now)
        if now >= next_line_at:
            next_line_at = now + _SECONDS_BETWEEN_LINES
            print_notes(f"... {text}{remark}")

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
