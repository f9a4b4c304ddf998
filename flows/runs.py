"""Run periods, and record them."""

from datetime import datetime

from ..schemas.digests import digest, frame_digest
from ..schemas.errors import InputError, one_of
from ..schemas.frames import Frame
from ..schemas.periods import STAGES, Period
from ..sql import runs
from ..sql.runs import Run
from ..sql.store import Store
from ..sql.vintages import in_use
from ..sql.workspace import Workspace
from ..tasks.lineage.graph import NOTHING, Engine, Lineage
from ..tasks.lineage.results import Recipe, Results
from ..tasks.lineage.step import versions
from ..tasks.select.sources import Sources
from .life_tables import Dag


def recipes_for(
    workspace: Workspace, periods: str, stage: str, as_of: datetime | None = None, through_month: int | None = None
) -> list[Recipe]:
    """Give a recipe for a period, or for each of a span."""
    if through_month is not None and stage != "provisional":
        raise InputError("--through-month is for --stage provisional.")
    stage, vintages = one_of(stage, STAGES, "a stage"), in_use(workspace.store, as_of)
    return [Recipe(period, stage, workspace.plan, vintages, through_month) for period in Period.span(periods)]


def prepare(store: Store, recipes: list[Recipe], engine: Engine, reuse: bool = True) -> list[Dag]:
    sources: dict[tuple[int, ...], Sources] = {}
    dags = []
    for recipe in recipes:
        numbers = tuple(vintage.id for vintage in recipe.vintages)
        sources[numbers] = sources.get(numbers) or Sources(store, recipe.vintages)
        dags.append(Dag(sources[numbers], recipe, Lineage(store if reuse else None, engine)))
    return dags


def try_out(store: Store, recipe: Recipe, engine: Engine, reuse: bool = True) -> Results:
    """Compute a recipe's results without recording a run."""
    (dag,) = prepare(store, [recipe], engine, reuse)
    dag.compute()
    return dag.results()


def input_digests(results: Results) -> dict[str, str]:
    """Digest the rows that a run read, by kind."""
    blocks: Frame = results.refs["blocks"][0].load()
    by_kind = {str(kind): frame_digest(rows) for kind, rows in blocks.groupby("kind")}
    return by_kind | {"regions": digest(results.refs["layout"][0].digest)}


def record(store: Store, dag: Dag, reason: str = "") -> Run:
    """Check a computed run against the period before, and record it."""
    recipe, lineage = dag.recipe, dag.lineage
    before = Results.before(store, recipe.period, recipe.stage)
    results = dag.results(before.refs["expectancy"][0] if before else NOTHING)
    steps, own = lineage.steps, [results.refs[name][0] for name in ("layout", "blocks")]
    values = {
        "period": results.period,
        "stage": recipe.stage,
        "through_month": recipe.through_month,
        "publishable": not (results.refs["findings"][0].load()["severity"] == "error").any(),
        "steps_computed": len(lineage.computed),
        "steps_reused": len(steps) - len(lineage.computed),
        "plan": recipe.plan.model_dump(mode="json"),
        "versions": versions(),
        "vintages": [vintage.id for vintage in recipe.vintages],
        "used": sorted({dag.rows.sources.regions_vintage, *(block.vintage for _, block in dag.rows.used)}),
        "inputs": input_digests(results),
        "results": {name: [ref.digest for ref in refs] for name, refs in results.refs.items()},
    }
    return runs.save_run(store, values, steps, {ref.digest: ref.load() for ref in own}, reason)


def run_all(store: Store, recipes: list[Recipe], engine: Engine, reason: str = "") -> list[Run]:
    """Compute the periods, side by side where the engine can, and record them in order."""
    dags, done = prepare(store, recipes, engine), []
    while dags:
        some, dags = dags[: engine.slots], dags[engine.slots :]
        engine.each(Dag.compute, some)
        done += [record(store, dag, reason) for dag in some]
    return done
