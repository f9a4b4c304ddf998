"""Choose the inputs of a run of single years, which a mortality forecast is fitted to."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...schemas.errors import InputError, MissingData
from ...schemas.messages import did_you_mean, format_list
from ...schemas.periods import Period
from ...schemas.plan import Plan
from .block_index import BlockIndex
from .coverage import Coverage, choose_coverage
from .inputs import HistoryInputs, Inputs
from .period_inputs import inputs_for_rates, without_births
from .run_plan import adapt_plan


def _representatives(index: BlockIndex, regions: Sequence[str]) -> list[str]:
    """Return the country, followed by the representative of each region."""
    tree = index.tree
    for code in regions:
        if code not in tree.representative:
            raise InputError(f'"{code}" is not a region.{did_you_mean(code, tree.order)} Give the code of one.')
    return list(dict.fromkeys([tree.root, *(tree.representative[code] for code in regions)]))


def _needed_regions(coverage: Coverage, plan: Plan, regions: list[str]) -> list[str]:
    """List the regions whose rates must be made. A correction can depend on the whole level, and on those above."""
    if not (plan.correction.active or plan.under_five.correct or plan.compatibilisation.enabled):
        return [code for code in coverage.regions if code in regions]
    level = coverage.tree.level
    deepest = max(level[code] for code in regions)
    return [code for code in coverage.regions if level[code] <= deepest]


def _inputs_of_year(index: BlockIndex, plan: Plan, year: int, regions: list[str]) -> Inputs:
    stage = "regional" if len(regions) > 1 else "national"
    coverage = choose_coverage(index, plan, Period(year, year), stage)
    lacking = [code for code in regions if code not in coverage.denominators]
    if lacking:
        raise MissingData(f"the deaths or the population of {format_list(lacking)}")
    denominators = {code: coverage.denominators[code] for code in _needed_regions(coverage, plan, regions)}
    return inputs_for_rates(replace(coverage, denominators=denominators), plan)


def _missing_years_error(wanting_by_year: dict[int, str]) -> MissingData:
    years = format_list(wanting_by_year)
    first = min(wanting_by_year)
    return MissingData(
        f"There are no death rates for {years}, because data are missing: {first} needs {wanting_by_year[first]}. "
        "Ingest the data, choose other years, or list these years in the plan's forecast.leave_out.",
        f"the deaths and the population of {years}",
    )


def choose_history(
    index: BlockIndex, plan: Plan, years: Iterable[int], regions: Sequence[str], *, allow_gaps: bool = False
) -> HistoryInputs:
    """Choose each year's rows for the country and some regions, as a run of that one year would.

    A year that lacks data raises MissingData, unless it is in the plan's `forecast.leave_out` or gaps are allowed. A
    year that is left out is still read if it can be, so that a chart can show it.
    """
    representatives = _representatives(index, regions)
    # Rates from births pool several years, so they are not the rates of one.
    plan = without_births(adapt_plan(plan, index))
    by_year = {}
    wanting_by_year = {}
    for year in years:
        try:
            by_year[year] = _inputs_of_year(index, plan, year, representatives)
        except MissingData as error:
            if not allow_gaps and year not in plan.forecast.leave_out:
                wanting_by_year[year] = error.wanting
    if wanting_by_year:
        raise _missing_years_error(wanting_by_year)
    return HistoryInputs(representatives, by_year)
