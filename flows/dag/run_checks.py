"""The last step of the DAG, which checks the run as a whole and gathers the findings of all the other steps."""

from collections.abc import Container

from ...engine.builder import GraphBuilder
from ...engine.references import Model, Ref, ResultRefs
from ...schemas.kinds import Deaths, Population
from ...schemas.rows import Frame
from ...schemas.stages import (
    Findings,
    GroupCounts,
    LifeExpectancy,
    MortalityExperience,
    PopulationTotals,
    RegistrationCompleteness,
    YearlyDeaths,
)
from ...tasks.select.coverage import Coverage
from ...tasks.select.inputs import Inputs
from ...tasks.select.loading import parts_of_blocks
from ...tasks.tables.checks import check_run
from .related_regions import run_regions

# These results only serve this step, or are returned by it in one piece, so the run does not list them again.
_CONSUMED = (Findings, YearlyDeaths, PopulationTotals, GroupCounts, MortalityExperience, LifeExpectancy)


def _second_sources(coverage: Coverage, model: type[Model], times: Container[str]) -> Ref[Model]:
    """Refer to the rows that the run's regions have under a second code, which no table uses."""
    index = coverage.index
    blocks = index.second_sources(model.stored_name(), times, coverage.sexes)
    blocks = [block for block in blocks if index.representative_of(block) in coverage.denominators]
    return Ref.from_parts(model, parts_of_blocks(index, model.stored_name(), blocks, coverage.sexes)).whole()


def check_whole_run(run: GraphBuilder, inputs: Inputs, results: ResultRefs, previous: Frame | None) -> ResultRefs:
    """Build the checks between regions, sexes and periods, and return the results that the run stores.

    `previous` is the life expectancy of the period before, if that has been run.
    """
    coverage = inputs.coverage
    findings = ResultRefs(Ref.from_frame(Findings, inputs.findings), results)[Findings]
    unplaced = parts_of_blocks(coverage.index, "deaths", inputs.unspread_deaths, coverage.sexes)
    dates = {date for region in coverage.regions for date in coverage.times_of("population", region)}
    checked = run.for_batches([[coverage.tree.root]])(
        check_run,
        findings=findings.whole(),
        totals=results[YearlyDeaths].whole(),
        headcounts=results[PopulationTotals].whole(),
        unplaced=Ref.from_parts(Deaths, unplaced).whole(),
        second_deaths=_second_sources(coverage, Deaths, coverage.years),
        second_population=_second_sources(coverage, Population, dates),
        counts=results[GroupCounts].whole(),
        experience=results[MortalityExperience].whole(),
        expectancy=results[LifeExpectancy].whole(),
        completeness=results[RegistrationCompleteness].whole(),
        previous=None if previous is None else Ref.from_frame(LifeExpectancy, previous),
        layout=run_regions(coverage),
        other_vintage=coverage.parents_from_other_vintages(),
        limits=inputs.plan.checks,
    )
    return results.without(*_CONSUMED) + checked
