"""The demo: a year's calendar on synthetic data, in a workspace of its own."""

from pathlib import Path

from ..engine.progress import report_progress
from ..flows.demo import DEMOS, demo, prepare_workspace
from ..flows.dispatch import Dispatcher
from ..outputs.exports.formats import FORMATS
from ..outputs.files import write_file
from ..outputs.text.runs import headline_table, run_heading
from ..schemas.messages import require_choice
from .workspace import Workspace


def play_demo(folder: Path, preset: str, *, prefect: bool) -> str:
    """Play it, write the last run's report and tables, and say what happened."""
    prepare_workspace(folder, require_choice(preset, DEMOS, "a preset with a demo"))
    with Workspace(folder) as workspace:
        played = Dispatcher(workspace.path, prefect)(demo, workspace=str(workspace.path), preset=preset)
        last = workspace.get_run(played.runs[0].id)
        report_progress("writing the report")
        last.report(folder / "report.html")
        write_file(folder / "life-tables.csv", FORMATS["csv"].write(last.exported("life-tables", {})))
        return "\n".join([played.summary, "", run_heading(last.record), headline_table(last.results)])
