"""Report the progress of long work to whoever is listening, such as the command line's progress bar."""

from collections.abc import Callable
from contextvars import ContextVar

# A listener is told what is being done, and the share of the work that is finished, if that is known.
PROGRESS: ContextVar[Callable[[str, float | None], None]] = ContextVar("progress", default=lambda *_: None)


def report_progress(text: str, done: float | None = None) -> None:
    listener = PROGRESS.get()
    listener(text, done)
