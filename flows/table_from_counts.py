"""Make the tables of `tabua table` from deaths and person-years, by the steps that a run uses."""

from ..engine.builder import GraphBuilder
from ..engine.cache import StepCache
from ..engine.references import Ref, ResultRefs
from ..engine.runner import Runner
from ..outputs.exports.modelled_ages import with_modelled_notes
from ..schemas.plan import Plan
from ..schemas.rows import Frame, concat_rows
from ..schemas.stages import FileCounts, Findings, LifeTables, ModelledAges
from ..tasks.counts.file_counts import take_counts
from ..tasks.rates.crude import crude_rates
from ..tasks.select.levels import RegionGroup, RegionSetup
from .dag.life_tables import build_tables
from .dag.related_regions import batch_regions


def _build_from_counts(run: GraphBuilder, group: RegionGroup, plan: Plan, counts: Ref[FileCounts]) -> ResultRefs:
    """Build the steps that take counts from a file, and then follow the usual DAG from its crude rates."""
    taken = run(take_counts, rows=counts, settings=plan.assembly, limits=plan.checks)
    crude = run(
        crude_rates,
        counts=taken.counts,
        regions=batch_regions(group),
        settings=plan.rates,
        doubtful=plan.checks.old_age_qx,
    )
    rates = ResultRefs(taken, crude)
    return rates + build_tables(run, group, plan, rates)


def tables_from_counts(rows: Frame, plan: Plan, method: str, *, by_single_age: bool) -> tuple[Frame, Frame]:
    """Return the life tables and the findings."""
    codes = tuple(rows["region"].unique())
    setups = dict.fromkeys(codes, RegionSetup(method))
    group = RegionGroup(setups, batch_size=len(codes), level_size=len(codes), needs_single_ages=by_single_age)
    run = GraphBuilder().for_batches(group.batches)
    results = _build_from_counts(run, group, plan, Ref.from_frame(FileCounts, FileCounts.coerce_subset(rows), codes))
    cache = StepCache(store=None)
    Runner().finish([(run.graph, cache)])

    findings = Findings.coerce(*map(cache.load, results[Findings].parts))
    tables = concat_rows(map(cache.load, results[LifeTables].parts))
    modelled_ages = concat_rows(map(cache.load, results[ModelledAges].parts))
    return with_modelled_notes(tables, modelled_ages), findings
