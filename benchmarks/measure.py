"""Time a piece of work, or a command with its peak memory."""

import subprocess
import sys
import time
from collections.abc import Callable

# A process's peak starts from its parent's, so a small one stands between.
_LAUNCHER = """import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def python(*arguments: object) -> tuple[float, float]:
    """Give a process's seconds, and its peak in MB."""
    began = time.perf_counter()
    said = subprocess.run([sys.executable, "-S", "-c", _LAUNCHER, *map(str, arguments)], capture_output=True, text=True)
    if said.returncode:
        raise SystemExit(said.stderr)
    return time.perf_counter() - began, int(said.stdout) / 1000


def tabua(*arguments: object) -> tuple[float, float]:
    return python("-m", "tabua.cli", *arguments)
