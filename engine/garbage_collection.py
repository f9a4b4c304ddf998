"""Set Python's garbage collector for tabua's own processes. A program that imports tabua keeps its own settings."""

import gc


def collect_garbage_less_often() -> None:
    """Search for garbage a thousand times less often than Python does by default.

    Importing the libraries creates many objects that last, and searching them again and again takes about a second.
    """
    gc.set_threshold(700_000, 20, 20)
