"""Measure the time that a function takes, or the time and the peak memory of a command."""

import subprocess
import sys
import time
from collections.abc import Callable
from tempfile import TemporaryFile
from typing import NamedTuple

import psutil

# The end of a command is looked for often, so that its time is exact. Its memory is sampled about twice a second.
_POLL_SECONDS = 0.01
_POLLS_PER_SAMPLE = 50


class Usage(NamedTuple):
    """What a command took."""

    seconds: float
    # This is 0 if memory was not sampled.
    peak_megabytes: float


def time_call(function: Callable[[], object]) -> float:
    """Call a function, and return the seconds that it took."""
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def measure_command(*arguments: object, sample_memory: bool = True, may_find_errors: bool = False) -> Usage:
    """Run a command, and return its time and peak memory. If it fails, exit with its error output.

    Sampling takes time from a command that uses every core, so turn `sample_memory` off where only the time matters.
    With `may_find_errors`, exit code 1 is no failure. A run returns it when its checks find errors.
    """
    command = [str(argument) for argument in arguments]
    start = time.perf_counter()
    with TemporaryFile("w+") as error_output:
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=error_output)
        peak_megabytes = _sample_until_exit(process) if sample_memory else 0.0
        if process.wait() not in ((0, 1) if may_find_errors else (0,)):
            error_output.seek(0)
            raise SystemExit(f"The command `{' '.join(command)}` failed:\n{error_output.read()}")
    return Usage(time.perf_counter() - start, peak_megabytes)


def measure_python(*arguments: object) -> Usage:
    return measure_command(sys.executable, *arguments)


def measure_tabua(*arguments: object) -> Usage:
    return measure_python("-m", "tabua.cli", *arguments)


def _sample_until_exit(process: psutil.Popen) -> float:
    """Wait for a process to end, and return the most megabytes that it was seen to use."""
    peak = 0.0
    polls = 0
    while process.poll() is None:
        time.sleep(_POLL_SECONDS)
        polls += 1
        if polls % _POLLS_PER_SAMPLE == 0:
            peak = max(peak, _megabytes_in_use(process))
    return peak


def _megabytes_in_use(process: psutil.Process) -> float:
    """Return the memory of a process and its workers. A page that they share counts once."""
    try:
        workers = process.children(recursive=True)
        return sum(each.memory_full_info().pss for each in [process, *workers]) / 1e6
    except psutil.Error:  # one of them ended while it was being sampled
        return 0.0
