"""The steps of pooled TOPALS, which borrows strength from a whole level, from the other sex and from earlier years."""

from ...engine.builder import GraphBuilder
from ...engine.references import ResultRefs
from ...schemas.plan import Plan
from ...schemas.stages import ClosedSchedule, Rates
from ...tasks.fit.pooling import learn_pooled_prior, pool_offsets
from ...tasks.select.levels import Level
from .related_regions import batch_regions, rows_of_parents


def build_pooled_offsets(
    run: GraphBuilder, level: Level, plan: Plan, results: ResultRefs, earlier: ResultRefs
) -> ResultRefs:
    """Learn how much a level's pooled regions vary, and then how far each one's rates lie from its parent's.

    `results` has this level's rates and the tables above it. `earlier` has the rates of the years before, if any.
    """
    whole_level = level.as_one_group()
    pooled = whole_level.only(
        {code for code, setup in whole_level.regions.items() if plan.declared(setup.method).pools}
    )
    if not pooled.regions:
        return ResultRefs()
    batches = []
    for group in level.groups:
        batches += group.only(pooled.regions).batches
    run = run.for_batches(batches)

    regions = batch_regions(pooled)
    rates = results[Rates]
    parents = rows_of_parents(pooled, results[ClosedSchedule], "the parent's table")
    parent_rates = rows_of_parents(pooled, rates, "the parent's rates")
    # These are each region's own rates, but a trace should show that they are of another period.
    earlier_rates = earlier[Rates].from_related_regions(lambda code: [code], "its rates in the years before")
    earlier_parents = rows_of_parents(pooled, earlier[Rates], "the parent's rates in the years before")

    prior = run.jointly(
        learn_pooled_prior,
        rates=rates,
        earlier=earlier_rates,
        regions=regions,
        parents=parents,
        parent_rates=parent_rates,
        earlier_parents=earlier_parents,
        level=level.name,
    )
    offsets = run(
        pool_offsets,
        rates=rates,
        earlier=earlier_rates,
        regions=regions,
        parents=parents,
        parent_rates=parent_rates,
        earlier_parents=earlier_parents,
        prior=prior,
    )
    return ResultRefs(prior, offsets)
