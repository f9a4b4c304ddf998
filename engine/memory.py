"""Set how tabua's own processes manage memory. A program that imports tabua keeps its own settings."""

import ctypes
import gc
import os
import sys

# From glibc's <malloc.h>: the setting for the greatest number of heaps.
_M_ARENA_MAX = -8


def collect_garbage_less_often() -> None:
    """Search for garbage a thousand times less often than Python does by default.

    Importing the libraries creates many objects that last, and searching them again and again takes about a second.
    """
    gc.set_threshold(700_000, 20, 20)


def share_one_heap() -> None:
    """On Linux, make Arrow and all threads take their memory from one heap. Call this before Arrow is imported.

    By default each has its own, and cannot reuse what another has freed. That adds nearly half to a large run's peak.
    """
    if sys.platform != "linux":
        return
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    c_library = ctypes.CDLL(None)
    if hasattr(c_library, "mallopt"):  # only glibc has it
        c_library.mallopt(_M_ARENA_MAX, 1)
