"""Tell whoever listens what long work is doing."""

from collections.abc import Callable
from contextvars import ContextVar

# It is told what is being done, and the share that is finished, where that is known.
PROGRESS: ContextVar[Callable[[str, float | None], None]] = ContextVar("progress", default=lambda *_: None)


def report_progress(text: str, done: float | None = None) -> None:
    PROGRESS.get()(text, done)
