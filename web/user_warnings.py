"""Collect the warnings that the API raises, so that the person who caused them sees them on a page.

Python's own `catch_warnings` is for the whole process, and would mix up the warnings of different threads.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ..schemas.errors import TabuaWarning

_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)


@contextmanager
def routing_warnings() -> Iterator[None]:
    """Make `collected_warnings` work, in any thread, for as long as the block lasts."""
    show_as_before = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *location: Any) -> None:
        collected = _COLLECTED.get()
        if collected is not None and issubclass(category, TabuaWarning):
            collected.append(str(message))
        else:
            show_as_before(message, category, *location)

    with warnings.catch_warnings(action="always", category=TabuaWarning):
        warnings.showwarning = show
        yield


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that receives the text of each of tabua's warnings that this thread raises in the block."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)
