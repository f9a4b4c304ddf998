"""The flow that plays a year of an office's calendar on synthetic data."""

import json
from contextlib import closing
from pathlib import Path

import pandas as pd

from ..schemas.errors import InputError, Refused
from ..schemas.periods import Period
from ..schemas.plan_file import PLAN_FILE, load_plan, preset, with_settings
from ..schemas.plan_text import plan_text
from ..schemas.settings.correction import EVERY_REGION, FactorChoice
from ..sql.accounts import ANALYST, PRESS
from ..sql.log import acting_as
from ..sql.releases import all_releases
from ..sql.runs import Run, get_run
from ..sql.store import Store, database_url
from ..sql.vintages import all_vintages
from ..synthetic.boundaries import synthetic_boundaries
from ..synthetic.files import BRAZIL_YEAR, PORTUGAL_YEAR, Files, brazil_files, portugal_files
from ..tasks.release.commentary import write_commentary
from ..tasks.release.publishing import publish
from ..tasks.release.review import review_of
from ..tasks.workspace import OpenWorkspace
from .ingest import ingest
from .outcome import Outcome
from .revise import revise
from .run import run
from .tick import tick

# Every vintage of the demo has this label, and every file name begins with it.
LABEL = "synthetic"
# The revision multiplies the latest population by this.
_RECOUNT = 1.01
_REVISION_REASON = "The population has been recounted [pt] A população foi recontada"
_COMMENTARY = {
    "en": "A recount has found **1% more people** than the earlier estimate. The deaths have not changed, so death "
    "rates are a little lower, and life expectancy is a little higher.\n\nThis text and its figures are synthetic.",
    "pt": "Uma recontagem encontrou **mais 1% de pessoas** do que a estimativa anterior. Os óbitos não mudaram, pelo "
    "que as taxas de mortalidade descem um pouco e a esperança de vida sobe um pouco.\n\nEste texto e os valores são "
    "sintéticos.",
}
_OFFICE_SETTINGS = [
    "office.synthetic=true",
    "office.name=Demo office",
    "office.agency=DEMO",
    "bulletin.contact=Demography unit [pt] Serviço de demografia",
    "bulletin.email=demography@example.org",
    "bulletin.licence=CC BY 4.0",
]


def prepare_workspace(folder: Path, preset_name: str) -> None:
    """Make the demo's workspace, unless an earlier demo has done so. Refuse to mix synthetic data with real data."""
    plan = with_settings(preset(preset_name), _OFFICE_SETTINGS)
    if plan.correction.active:
        # The methods disagree even on made-up data, so the demo's committee has to choose, as a real one does.
        choice = FactorChoice(region=EVERY_REGION, method="ggb-seg", reason="The synthetic population has no migration")
        correction = plan.correction.model_copy(update={"choices": [choice, *plan.correction.choices]})
        plan = plan.model_copy(update={"correction": correction})
    exists = (folder / PLAN_FILE).exists()
    if exists and load_plan(folder).office != plan.office:
        raise InputError(f"{folder} is another workspace than this demo's. Name a new folder.")
    with closing(Store(database_url(folder))) as store:
        is_shared_store = not store.is_sqlite and store.format()
        if is_shared_store and any(vintage.label != LABEL for vintage in all_vintages(store)):
            raise InputError(
                "The store that TABUA_DATABASE_URL names holds data. Unset it, so that the demo uses its own."
            )
    if not exists:
        OpenWorkspace.create(folder, plan).store.close()


def _store_files(workspace: OpenWorkspace, files: Files) -> None:
    (workspace.folder / "data").mkdir(exist_ok=True)
    for (kind, name), rows in files.items():
        path = workspace.folder / "data" / f"{LABEL}-{kind}-{name}.csv"
        rows.to_csv(path, index=False, lineterminator="\n")
        ingest(str(workspace.folder), kind, [str(path)], LABEL)


def _store_boundaries(workspace: OpenWorkspace, preset: str) -> None:
    path = workspace.folder / "data" / f"{LABEL}-boundaries.geojson"
    path.write_bytes(json.dumps(synthetic_boundaries(preset)).encode())
    ingest(str(workspace.folder), "boundaries", [str(path)], LABEL)


def _tick(workspace: OpenWorkspace, today: str) -> list[str]:
    """Run the calendar for a day, and return a line for each thing that was published."""
    ticked = tick(str(workspace.folder), today)
    if ticked.failed:
        raise Refused(ticked.summary)
    return [f"{today}  {line}" for line in ticked.done if not line.startswith("The site")]


def _play_portugal(workspace: OpenWorkspace) -> list[str]:
    """Publish a back series, and then a period's three stages as their data arrive."""
    autumn, spring = portugal_files()
    last = PORTUGAL_YEAR
    _store_files(workspace, autumn)
    _store_boundaries(workspace, "portugal")
    if not all_releases(workspace.store):
        span = f"{last - 12}-{last - 10}..{last - 4}-{last - 2}"
        back_series = run(str(workspace.folder), span, "national")
        publish(workspace, list(back_series.runs), reason="back series")
    events = _tick(workspace, f"{last}-11-30")
    _store_files(workspace, spring)
    events += _tick(workspace, f"{last + 1}-05-31")
    events += _tick(workspace, f"{last + 1}-11-30")
    return events


def _play_brazil(workspace: OpenWorkspace) -> list[str]:
    """Publish a census year, with under-registration corrected."""
    _store_files(workspace, brazil_files())
    _store_boundaries(workspace, "brazil")
    return _tick(workspace, f"{BRAZIL_YEAR + 1}-11-30")


def _require_approval(workspace: OpenWorkspace) -> None:
    plan = with_settings(workspace.plan, ["approval.required=1"], workspace.folder)
    (workspace.folder / PLAN_FILE).write_text(plan_text(plan), encoding="utf-8", newline="\n")


def _prepare_revision(workspace: OpenWorkspace, released: Run) -> None:
    """Raise the latest population a little, and rerun the last period, with a commentary. Nothing is published."""
    store = workspace.store
    files = sorted((workspace.folder / "data").glob(f"{LABEL}-population-*.csv"))
    rows = pd.concat([pd.read_csv(file, dtype={"age": str}) for file in files if "recounted" not in file.name])
    rows = rows[rows["date"] >= str(Period.parse(released.period).last)]
    recounted = rows.assign(population=(rows["population"] * _RECOUNT).round().astype(int))
    # The demo's accounts for these two are named after their roles.
    with acting_as(ANALYST):
        _store_files(workspace, {("population", "recounted"): recounted})
        revised = revise(str(workspace.folder), _REVISION_REASON, period=released.period)
    with acting_as(PRESS):
        write_commentary(store, review_of(store, revised.runs[-1], workspace.plan), _COMMENTARY, workspace.plan)


DEMOS = {"portugal": _play_portugal, "brazil": _play_brazil}


def demo(workspace: str, preset: str) -> Outcome:
    """Play a year's calendar on synthetic data, and then leave a revision that waits for approval.

    The outcome has the run of the last release.
    """
    with OpenWorkspace.open(workspace) as opened:
        # Requiring approval is the last thing that the demo does, so it shows that an earlier demo has finished.
        is_played = opened.plan.approval.required > 0
        events = [] if is_played else DEMOS[preset](opened)
        last = get_run(opened.store, all_releases(opened.store)[-1].run)
        if not is_played:
            _prepare_revision(opened, last)
            _require_approval(opened)
    return Outcome(summary="\n".join(events), runs=(last,))
