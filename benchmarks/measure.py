"""Time a piece of work, or a command with its peak memory."""

import os
import subprocess
import sys
import time
from collections.abc import Callable


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def python(*arguments: object) -> tuple[float, float]:
    """Give a process's seconds, and its peak in MB."""
    began = time.perf_counter()
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    said = child.stderr.read().decode() if child.stderr else ""
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(said)
    return time.perf_counter() - began, usage.ru_maxrss / 1000


def tabua(*arguments: object) -> tuple[float, float]:
    return python("-m", "tabua.cli", *arguments)
