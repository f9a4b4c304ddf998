"""Run the commands of two versions of tabua side by side, and compare what they take."""

import compileall
import re
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from py_compile import PycInvalidationMode
from statistics import median

from cli_batch import Command, run_commands
from measure import Usage, measure_command
from released import CHECKOUT

# A long command is measured once, and its case returns the number. For a short command the case returns a timer, which
# is called several times by turns with the other version's, because the machine's speed drifts.
Timer = Callable[[], float]
Measurements = dict[str, float | Timer]
TURNS = 5


@dataclass(frozen=True)
class Installation:
    """One version of tabua, with the workspace that it uses for one case."""

    python: str
    workspace: Path
    # A folder that both versions share, for the synthetic files and for copies of workspaces.
    scratch: Path

    def create_workspace(self, files: dict[str, list[Path]], methods: str = "") -> None:
        """Make the workspace, and ingest the files of each kind. `methods` is TOML that replaces `levels.methods`."""
        run_commands(self.python, [["init", self.workspace]])
        if methods:
            plan = self.workspace / "tabua.toml"
            plan.write_text(re.sub(r"(?m)^methods = .*", f"methods = {methods}", plan.read_text(), count=1))
        ingests = [["ingest", kind, *paths] for kind, paths in files.items()]
        self.prepare(*ingests)

    def prepare(self, *commands: Command) -> None:
        """Run some commands in the workspace without measuring them."""
        run_commands(self.python, [["-w", self.workspace, *command] for command in commands])

    def measure(self, command: Command, *, sample_memory: bool = False, may_find_errors: bool = False) -> Usage:
        """Run one command in the workspace, in a process of its own."""
        tabua = (self.python, "-P", "-c", "from tabua.cli.main import main; main()")
        return measure_command(
            *tabua, "-w", self.workspace, *command, sample_memory=sample_memory, may_find_errors=may_find_errors
        )

    def timer(self, command: Command) -> Timer:
        """Return a function that times a command. Each call first puts the workspace back to its present state."""
        snapshot = tempfile.mkdtemp(dir=self.scratch)
        shutil.copytree(self.workspace, snapshot, dirs_exist_ok=True)

        def restore_and_time() -> float:
            shutil.rmtree(self.workspace)
            shutil.copytree(snapshot, self.workspace)
            return self.measure(command).seconds

        return restore_and_time


def value_of(measurement: float | Timer) -> float:
    return measurement() if callable(measurement) else measurement


def report(released: Measurements, current: Measurements) -> None:
    """Take both versions' measurements by turns, and print their medians and the ratio of those."""
    released_values = defaultdict(list)
    current_values = defaultdict(list)
    for _ in range(TURNS):
        for name in current:
            released_values[name].append(value_of(released[name]))
            current_values[name].append(value_of(current[name]))
    for name in current:
        old = median(released_values[name])
        new = median(current_values[name])
        print(f"{name}: {old:.4g} released, {new:.4g} now, ratio {old / new:.2f}", flush=True)


def compile_checkout() -> None:
    """Compile this checkout to bytecode, as pip does for the released commit, so that both start up alike."""
    for init_file in CHECKOUT.glob("*/__init__.py"):
        compileall.compile_dir(init_file.parent, quiet=1, invalidation_mode=PycInvalidationMode.CHECKED_HASH)
