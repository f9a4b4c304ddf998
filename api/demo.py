"""Run the demo: a year of the release calendar on synthetic data, in a workspace of its own."""

from pathlib import Path

from ..engine.progress import report_progress
from ..flows.demo import DEMOS, demo, prepare_workspace
from ..flows.dispatch import Dispatcher
from ..outputs.exports.formats import FORMATS
from ..outputs.files import write_file
from ..outputs.text.runs import headline_table, run_heading
from ..schemas.messages import require_choice
from .export_options import ExportOptions
from .workspace import Workspace


def play_demo(folder: Path, preset: str, *, prefect: bool) -> str:
    """Run the demo in a folder, write the last run's report and tables there, and return a summary to print."""
    prepare_workspace(folder, require_choice(preset, DEMOS, "a preset with a demo"))
    with Workspace(folder) as workspace:
        dispatch = Dispatcher(workspace.path, prefect)
        outcome = dispatch(demo, workspace=str(workspace.path), preset=preset)
        last_run = workspace.get_run(outcome.runs[0].id)
        report_progress("writing the report")
        last_run.report(folder / "report.html")
        tables = last_run.unfiltered_export("life-tables", ExportOptions())
        write_file(folder / "life-tables.csv", FORMATS["csv"].write(tables))
        return "\n".join([outcome.summary, "", run_heading(last_run.record), headline_table(last_run.results)])
