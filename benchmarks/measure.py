"""Time a piece of work, or a command with its peak memory."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryFile

import psutil


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _megabytes(process: psutil.Process) -> float:
    """Count a process with its workers. A page that they share counts once."""
    with suppress(psutil.Error):
        return sum(each.memory_full_info().pss for each in [process, *process.children(recursive=True)]) / 1e6
    return 0.0


def command(*words: object, weighed: bool = True) -> tuple[float, float]:
    """Give a command's seconds, and its peak in MB, which is sampled twice a second.

    Sampling takes time from a command that uses every core, so a short one that is only timed is not `weighed`.
    """
    began, peak = time.perf_counter(), 0.0
    with TemporaryFile("w+") as said:
        child = psutil.Popen(list(map(str, words)), stdout=subprocess.DEVNULL, stderr=said)
        waited = 0
        while weighed and child.poll() is None:
            time.sleep(0.01)
            if (waited := waited + 1) % 50 == 0:
                peak = max(peak, _megabytes(child))
        if child.wait():
            said.seek(0)
            raise SystemExit(f"{words}: {said.read()}")
    return time.perf_counter() - began, peak


def python(*arguments: object) -> tuple[float, float]:
    return command(sys.executable, *arguments)


def tabua(*arguments: object) -> tuple[float, float]:
    return python("-m", "tabua.cli", *arguments)
