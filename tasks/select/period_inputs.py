"""Choose the rows that one period's rates and tables are made from."""

from contextlib import suppress
from dataclasses import replace

from ...schemas.errors import MissingData
from ...schemas.kinds import (
    Births,
    ChildMortality,
    Children,
    Deaths,
    Exposures,
    GivenFactors,
    Population,
)
from ...schemas.periods import Period
from ...schemas.plan import Plan
from .block_index import SEXES_TOGETHER
from .censuses import census_in_period, census_years, choose_census_pair
from .coverage import Coverage, choose_coverage
from .inputs import CensusInputs, Inputs, RateInputs, UnplacedInputs
from .levels import Level, arrange_levels, choose_methods
from .row_selection import RowSelector
from .times import birth_years

# Pooled TOPALS looks this many years before the period.
_EARLIER_YEARS = 3


def _inputs_of_one_period(coverage: Coverage, plan: Plan) -> Inputs:
    """Choose the inputs of one period in one classification, and nothing from any other."""
    levels = arrange_levels(coverage, plan)
    rates = _choose_rate_inputs(coverage, plan, levels)
    unplaced = _choose_unplaced_inputs(coverage, plan)
    unspread_deaths = []
    if unplaced is None:
        for region in coverage.regions:
            unspread_deaths += coverage.index.unknown_residence_blocks("deaths", region, coverage.years, coverage.sexes)
    censuses = CensusInputs()
    if plan.correction.active:
        regions = _regions_with_own_factors(coverage, plan)
        ambiguous = frozenset(region for region in regions if choose_census_pair(coverage, region).is_ambiguous)
        censuses = CensusInputs(census_in_period(coverage), ambiguous)
    return Inputs(coverage, plan, levels, rates, coverage.findings, unplaced, unspread_deaths, censuses)


def inputs_for_rates(coverage: Coverage, plan: Plan) -> Inputs:
    """Choose the inputs of a period's rates, with those of the censuses that its factors are interpolated between."""
    inputs = _inputs_of_one_period(coverage, plan)
    if not plan.correction.interpolates or inputs.censuses.has_census != "no":
        return inputs
    years = census_years(coverage)
    before = _nearest_census(coverage, plan, [year for year in reversed(years) if year < inputs.period.first])
    after = _nearest_census(coverage, plan, [year for year in years if year > inputs.period.last])
    return replace(inputs, censuses=replace(inputs.censuses, before=before, after=after))


def _nearest_census(coverage: Coverage, plan: Plan, years: list[int]) -> Inputs | None:
    """Choose the inputs of the first of these census years that has the data for a factor.

    If the plan records a choice for a period that contains the year, that period stands for the census.
    """
    recorded = [Period.parse(choice.period) for choice in plan.correction.choices if choice.period]
    stage = "regional" if coverage.stage == "regional" else "national"
    for year in years:
        period = next((period for period in reversed(recorded) if year in period.years), Period(year, year))
        with suppress(MissingData):
            at_census = choose_coverage(coverage.index, plan, period, stage)
            if at_census.sexes == coverage.sexes:
                wanted = set(_regions_with_own_factors(coverage, plan))
                denominators = {code: each for code, each in at_census.denominators.items() if code in wanted}
                return _inputs_of_one_period(replace(at_census, denominators=denominators), without_births(plan))
    return None


def without_births(plan: Plan) -> Plan:
    """Return the plan for a period that gets no life table. It need not use births, which go still further back."""
    return plan.model_copy(update={"rates": plan.rates.model_copy(update={"early_ages": "population"})})


def _regions_with_own_factors(coverage: Coverage, plan: Plan) -> list[str]:
    return [region for region in coverage.regions if not plan.has_small_areas(coverage.tree.level[region])]


def inputs_for_tables(coverage: Coverage, plan: Plan) -> Inputs:
    return _with_earlier_years(inputs_for_rates(coverage, plan))


def _choose_rate_inputs(coverage: Coverage, plan: Plan, levels: list[Level]) -> RateInputs:
    select = RowSelector(coverage, plan)
    is_provisional = coverage.stage == "provisional"
    first_two_years = coverage.period.years[: min(2, len(coverage.years))]
    rates = RateInputs(
        # The provisional stage takes its deaths from the forecast.
        deaths=select.nothing(Deaths) if is_provisional else select.at_times(Deaths, lambda _: coverage.years),
        population=select.at_times(Population, lambda region: coverage.times_of("population", region)),
        exposures=select.at_times(Exposures, lambda region: coverage.times_of("exposures", region)),
        births=select.available(Births, first_two_years, sexes=SEXES_TOGETHER),
        given_factors=select.nothing(GivenFactors),
        censuses=select.nothing(Population),
        deaths_between_censuses=select.nothing(Deaths),
        child_mortality=select.nothing(ChildMortality),
        children=select.nothing(Children),
        cohort_births=select.nothing(Births),
        cohort_deaths=select.nothing(Deaths),
    )
    if plan.correction.active:
        regions = _regions_with_own_factors(coverage, plan)
        pairs = {region: choose_census_pair(coverage, region) for region in regions}
        rates = replace(
            rates,
            given_factors=select.estimates(GivenFactors, with_nearest_years=plan.correction.interpolates),
            censuses=select.at_times(Population, lambda region: pairs[region].dates, regions=regions),
            deaths_between_censuses=select.at_times(Deaths, lambda region: pairs[region].years, regions=regions),
        )
    if plan.under_five.correct:
        children = select.available(Children, sexes=SEXES_TOGETHER)
        child_mortality = select.estimates(ChildMortality, with_nearest_years=plan.correction.interpolates)
        rates = replace(rates, child_mortality=child_mortality, children=children)
    if plan.rates.early_ages == "births":
        batches = []
        for level in levels:
            for group in level.groups:
                batches += group.batches
        years = birth_years(coverage.period)
        births = select.required(Births, years, batches)
        rates = replace(rates, cohort_births=births, cohort_deaths=select.required(Deaths, years, batches))
    return rates


def _choose_unplaced_inputs(coverage: Coverage, plan: Plan) -> UnplacedInputs | None:
    index = coverage.index
    if plan.assembly.unplaced != "spread" or not index.has_unplaced("deaths"):
        return None
    parents: set[str] = set()
    for region in coverage.regions:
        parents.update(index.tree.ancestors(region))

    select = RowSelector(coverage, plan)
    years_by_parent = {}
    sub_region_deaths = {}
    for parent in sorted(parents):
        sub_regions = index.tree.sub_representatives(parent)
        # A parent's deaths of unknown residence can be shared out in the years for which every sub-region has deaths.
        complete_years = set.intersection(
            *(index.available_times("deaths", sub, coverage.sexes) for sub in sub_regions)
        )
        blocks = index.unknown_residence_blocks("deaths", parent, complete_years, coverage.sexes)
        years = sorted({block.time for block in blocks})
        if years:
            years_by_parent[parent] = years
            sub_region_deaths[parent] = select.at_times(Deaths, lambda _, years=years: years, regions=sub_regions)
    return UnplacedInputs(select.unknown_residence(Deaths, years_by_parent), sub_region_deaths)


def _with_earlier_years(inputs: Inputs) -> Inputs:
    """Add the three years before the period for pooled TOPALS, or fewer if that covers more of the pooled regions."""
    coverage = inputs.coverage
    plan = inputs.plan
    pooled = {region for region, method in choose_methods(coverage, plan).items() if plan.declared(method).pools}
    if not pooled:
        return inputs

    last_year = inputs.period.first - 1
    best = None
    covered: set[str] = set()
    for length in range(_EARLIER_YEARS, 0, -1):
        with suppress(MissingData):
            candidate = choose_coverage(coverage.index, plan, Period(last_year - length + 1, last_year), coverage.stage)
            if candidate.sexes == coverage.sexes and len(pooled.intersection(candidate.regions)) > len(covered):
                best = candidate
                covered = pooled.intersection(candidate.regions)

    if best:
        inputs = replace(inputs, earlier=inputs_for_rates(best, without_births(plan)))
    if covered != pooled:
        count = len(pooled - covered)
        message = f"{count:,} pooled areas have no counts for {last_year}, so they borrow only from the other sex."
        inputs = inputs.with_warning("", "no-earlier-years", message)
    return inputs
