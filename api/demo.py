"""Run the demo: a year of the release calendar on synthetic data, in a workspace of its own."""

from contextlib import closing
from pathlib import Path

from ..engine.pool import ProcessPool
from ..engine.progress import report_progress
from ..flows.demo import DEMOS, demo, prepare_workspace
from ..flows.dispatch import Dispatcher
from ..methods._compilation import compile_graduation
from ..outputs.exports.formats import FORMATS
from ..outputs.files import write_file
from ..outputs.text.runs import headline_table, run_heading
from ..schemas.messages import require_choice
from ..sql.accounts import ANALYST, APPROVER, PRESS, current_accounts
from ..tasks.release.review import runs_in_review
from .export_options import ExportOptions
from .staff.accounts import add_account, random_password, set_password
from .workspace import Workspace


def give_demo_accounts(folder: Path) -> dict[str, str]:
    """Make an account for each role, or give the existing ones new passwords. Return the passwords by name."""
    # The analyst and the press officer are named after their roles, as the demo's log has them.
    roles = {"director": APPROVER, ANALYST: ANALYST, PRESS: PRESS}
    passwords = {name: random_password() for name in roles}
    with Workspace(folder) as workspace:
        store = workspace.opened.store
        for name, role in roles.items():
            if name in current_accounts(store):
                set_password(store, name, passwords[name])
            else:
                add_account(store, name, [role], passwords[name])
    return passwords


def has_waiting_run(folder: Path) -> bool:
    """Tell whether a run still needs approval. After an earlier demo in the same folder, someone may have given it."""
    with Workspace(folder) as workspace:
        return any(review.state.missing for review in runs_in_review(workspace.opened.store, workspace.plan))


def play_demo(folder: Path, preset: str, *, prefect: bool) -> str:
    """Run the demo in a folder, write the last run's report and tables there, and return a summary to print."""
    prepare_workspace(folder, require_choice(preset, DEMOS, "a preset with a demo"))
    with Workspace(folder) as workspace, closing(ProcessPool(1)) as pool:
        # After installation, the first graduation takes some seconds to compile. Another core can do that meanwhile.
        pool.call_all([compile_graduation])
        dispatch = Dispatcher(workspace.path, prefect)
        outcome = dispatch(demo, workspace=str(workspace.path), preset=preset)
        last_run = workspace.get_run(outcome.runs[0].id)
        report_progress("writing the report")
        last_run.report(folder / "report.html")
        tables = last_run.unfiltered_export("life-tables", ExportOptions())
        write_file(folder / "life-tables.csv", FORMATS["csv"].write(tables))
        return "\n".join([outcome.summary, "", run_heading(last_run.record), headline_table(last_run.results)])
