"""Play a year of an office's calendar on synthetic data."""

from datetime import date
from pathlib import Path

from ..readers.options import ReadOptions
from ..schemas.errors import InputError, Refused
from ..schemas.plan_file import PLAN_FILE, preset, with_settings
from ..sql.releases import all_releases
from ..sql.runs import Run, get_run
from ..sql.store import Store, database_url
from ..sql.vintages import all_vintages
from ..sql.workspace import Workspace
from ..synthetic.files import BRAZIL_YEAR, PORTUGAL_YEAR, Files, brazil_files, portugal_files
from ..tasks.ingest.files import ingest_files
from ..tasks.lineage.graph import Engine
from ..tasks.release.publishing import publish
from .runs import recipes_for, run_all
from .tick import tick

LABEL = "synthetic"


def demo_workspace(folder: Path, name: str) -> Workspace:
    """Make the demo's workspace, or open it to finish an earlier demo. Synthetic data never join real ones."""
    plan = with_settings(preset(name), ["office.synthetic=true", "office.name=Demo office", "office.agency=DEMO"])
    if (folder / PLAN_FILE).exists():
        workspace = Workspace.open(folder)
        if workspace.plan.office != plan.office:
            raise InputError(f"{folder} is another workspace than this demo's. Name a new folder.")
        store = workspace.store
    else:
        workspace, store = None, Store(database_url(folder))
    if not store.is_sqlite and store.format() and any(vintage.label != LABEL for vintage in all_vintages(store)):
        raise InputError("The store that TABUA_DATABASE_URL names holds data. Unset it, so that the demo uses its own.")
    store.close()
    return workspace or Workspace.create(folder, plan)


def store_files(workspace: Workspace, files: Files) -> None:
    (workspace.folder / "data").mkdir(exist_ok=True)
    for (kind, name), rows in files.items():
        path = workspace.folder / "data" / f"{LABEL}-{kind}-{name}.csv"
        rows.to_csv(path, index=False)
        ingest_files(workspace, kind, [path], ReadOptions(), LABEL)


def _tick(workspace: Workspace, today: date, engine: Engine) -> list[str]:
    ticked = tick(workspace, today, engine)
    if ticked.failed:
        raise Refused(str(ticked))
    return [f"{today}  {line}" for line in ticked.done if not line.startswith("The site")]


def play(workspace: Workspace, name: str, engine: Engine) -> tuple[list[str], Run]:
    """Give what happened on each day, and the last release's run."""
    store = workspace.store
    if name == "brazil":
        store_files(workspace, brazil_files())
        events = _tick(workspace, date(BRAZIL_YEAR + 1, 11, 30), engine)
    else:
        (autumn, spring), last = portugal_files(), PORTUGAL_YEAR
        store_files(workspace, autumn)
        if not all_releases(store):
            back = recipes_for(workspace, f"{last - 12}-{last - 10}..{last - 4}-{last - 2}", "national")
            publish(store, run_all(store, back, engine, "back series"), "back series")
        events = _tick(workspace, date(last, 11, 30), engine)
        store_files(workspace, spring)
        events += _tick(workspace, date(last + 1, 5, 31), engine) + _tick(workspace, date(last + 1, 11, 30), engine)
    return events, get_run(store, all_releases(store)[-1].run)
