"""Run many of tabua's commands in one process, since each would take a second to start on its own."""

import json
import subprocess
from collections.abc import Iterable, Sequence

# The arguments that follow `tabua` on a command line. Each is passed as its `str`.
Command = Sequence[object]

# The program that reads the commands from its standard input. It must also work with the released commit. It accepts
# exit code 1, which a run returns when its checks find errors.
_DRIVER = """import json, sys
from tabua.cli.main import main
for arguments in json.load(sys.stdin):
    sys.argv = ["tabua", *arguments]
    try:
        main()
    except SystemExit as stop:
        assert stop.code in (0, 1), arguments"""


def run_commands(python: str, commands: Iterable[Command]) -> None:
    """Run commands in turn, with the tabua that the given Python imports. If one fails, exit with its error output."""
    as_text = [list(map(str, command)) for command in commands]
    # -P keeps the working directory off the import path.
    process = subprocess.run([python, "-P", "-c", _DRIVER], input=json.dumps(as_text), text=True, capture_output=True)
    if process.returncode != 0:
        raise SystemExit(process.stderr[-3000:])
