"""Do all that is due: take in the inbox, then run, check and publish each delivery."""

from dataclasses import dataclass, field
from datetime import date

from filelock import FileLock

from ..outputs.site.build import refresh_site
from ..schemas.errors import InputError, Refused
from ..schemas.plan import Plan
from ..sql.runs import Run, latest_run
from ..sql.workspace import Workspace
from ..tasks.ingest.inbox import take_in, waiting_files
from ..tasks.lineage.graph import Engine
from ..tasks.lineage.results import Recipe
from ..tasks.lineage.step import versions
from ..tasks.release.calendar import Calendar, Delivery
from ..tasks.release.publishing import publish


@dataclass
class Ticked:
    done: list[str] = field(default_factory=list)
    waiting: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return "\n".join([*(self.done or ["Nothing was due."] * (not self.failed)), *self.waiting, *self.failed])


def _recipe(calendar: Calendar, delivery: Delivery) -> Recipe:
    months = calendar.months_known(delivery.period) if delivery.stage == "provisional" else None
    return Recipe(delivery.period, delivery.stage, calendar.plan, calendar.sources.vintages, months)


def _already_run(workspace: Workspace, recipe: Recipe) -> Run | None:
    run = latest_run(workspace.store, str(recipe.period), (recipe.stage,))
    made_from = run and (run.vintages, Plan.model_validate(run.plan), run.through_month, run.versions)
    return (
        run if made_from == ([v.id for v in recipe.vintages], recipe.plan, recipe.through_month, versions()) else None
    )


def has_work(workspace: Workspace, today: date) -> bool:
    """Tell, cheaply, whether a tick would ingest or compute anything."""
    calendar = Calendar(workspace, today)
    ready = [delivery for delivery in calendar.due() if delivery.is_open and not delivery.waits_for]
    return bool(waiting_files(workspace.folder)) or not all(
        _already_run(workspace, _recipe(calendar, d)) for d in ready
    )


def _deliver(workspace: Workspace, recipe: Recipe, engine: Engine, ticked: Ticked) -> bool:
    """Give whether the delivery is now published."""
    from .runs import run_all  # slow to import, and most ticks have nothing to run

    name = f"{recipe.period} {recipe.stage}"
    run = _already_run(workspace, recipe) or run_all(workspace.store, [recipe], engine, "on the calendar")[0]
    if workspace.plan.calendar.approval and run.publishable:
        ticked.waiting.append(
            f"{name}: waiting for approval. Review `tabua report --run {run}`, then `tabua publish {run}`."
        )
        return False
    (publication,) = publish(workspace.store, [run], first_only=True)
    if publication.is_new:
        ticked.done.append(f"{name}: published as {publication.release} ({publication.release.status}), from {run}.")
    return True


def tick(workspace: Workspace, today: date, engine: Engine) -> Ticked:
    """A file or a delivery that fails holds up no other. Ticks in one workspace take turns."""
    ticked = Ticked()
    with FileLock(workspace.folder / ".tick.lock"):
        for kind, path in waiting_files(workspace.folder):
            try:
                for receipt in take_in(workspace, kind, path):
                    ticked.done += [receipt.verdict, *(f"  warning: {warning}" for warning in receipt.warnings)]
            except InputError as error:
                ticked.failed.append(f"Rejected, and moved to inbox/rejected/{kind}: {error}")
        calendar, final = Calendar(workspace, today), set()
        # A provisional figure goes last in its period, since it is not needed once the definitive one is out.
        for delivery in sorted(calendar.due(), key=lambda d: (d.period, d.stage == "provisional", d.stage)):
            if not delivery.is_open or (delivery.stage == "provisional" and delivery.period in final):
                continue
            if delivery.waits_for:
                ticked.waiting.append(f"{delivery}: {delivery.detail}.")
                continue
            try:
                if _deliver(workspace, _recipe(calendar, delivery), engine, ticked):
                    final.add(delivery.period)
            except (InputError, Refused) as error:
                ticked.failed.append(f"{delivery}: failed. {error}")
        if site := refresh_site(workspace):
            ticked.done.append(f"The site is rebuilt in {site}.")
    return ticked
