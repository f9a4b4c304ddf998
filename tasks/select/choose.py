"""Choose all of a run's inputs, in one pass over the index of blocks."""

from contextlib import suppress
from dataclasses import replace

from ...schemas.errors import MissingData
from ...schemas.findings import FindingsCollector
from ...schemas.indicators import Indicator
from ...schemas.kinds import (
    Births,
    ChildMortality,
    Children,
    Deaths,
    Exposures,
    GivenFactors,
    MonthlyDeaths,
    Population,
)
from ...schemas.messages import format_list
from ...schemas.periods import Period
from ...schemas.plan import Plan
from ...schemas.settings.correction import GIVEN
from ...schemas.stages import Findings
from ..runs.request import RunRequest
from .block_index import SEXES_TOGETHER, BlockIndex
from .censuses import census_in_period, census_years, choose_census_pair
from .coverage import Coverage, choose_coverage
from .indicator_inputs import choose_indicator_inputs, choose_other_side_inputs
from .inputs import CensusInputs, FittingClassification, ForecastInputs, Inputs, RateInputs, UnplacedInputs
from .levels import Level, arrange_levels, choose_methods
from .row_selection import RowSelector
from .run_plan import adapt_plan
from .times import birth_years, history_years, monthly_years
from .unused_settings import unused_settings

# Pooled TOPALS looks this many years before the period.
_EARLIER_YEARS = 3


def choose_inputs(index: BlockIndex, request: RunRequest) -> Inputs:
    """Choose the regions and the rows for a run. Raise MissingData if the store lacks what it needs."""
    coverage = choose_coverage(index, request.plan, request.period, request.stage)
    inputs = _inputs_for_tables(coverage, adapt_plan(request.plan, index))
    for message in unused_settings(inputs.plan, index.tree):
        inputs = _with_warning(inputs, "", "unused-setting", message)
    inputs = _with_warning_of_ignored_years(inputs)
    if request.stage == "provisional":
        inputs = replace(inputs, forecast=_choose_forecast_inputs(inputs, request.through_month))
    else:
        inputs = replace(inputs, fitting_classification=_choose_fitting_classification(coverage, request))
    for indicator in inputs.plan.indicators_released_at(request.stage):
        inputs = _with_indicator(inputs, indicator)
    return _with_cut_off_warning(inputs)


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
                return _inputs_of_one_period(replace(at_census, denominators=denominators), _without_births(plan))
    return None


def _without_births(plan: Plan) -> Plan:
    """Return the plan for a period that gets no life table. It need not use births, which go still further back."""
    return plan.model_copy(update={"rates": plan.rates.model_copy(update={"early_ages": "population"})})


def _regions_with_own_factors(coverage: Coverage, plan: Plan) -> list[str]:
    return [region for region in coverage.regions if not plan.has_small_areas(coverage.tree.level[region])]


def _inputs_for_tables(coverage: Coverage, plan: Plan) -> Inputs:
    return _with_earlier_years(inputs_for_rates(coverage, plan))


def _with_warning(inputs: Inputs, region: str, check: str, message: str) -> Inputs:
    collector = FindingsCollector()
    collector.warn(region, "", check, message)
    return replace(inputs, findings=Findings.coerce(inputs.findings, collector.to_frame()))


def _with_cut_off_warning(inputs: Inputs) -> Inputs:
    """Warn if the run reads deaths that were counted under another cut-off for registrations than the plan's."""
    cut_off = inputs.plan.registration.cut_off
    others = [
        vintage for vintage in inputs.coverage.index.vintages if vintage.options.get("cut_off", cut_off) != cut_off
    ]
    if not others:
        return inputs
    read = {part.vintage for _, block in inputs.blocks_read() for part in block.stored_blocks}
    names = [str(vintage) for vintage in others if vintage.id in read]
    if not names:
        return inputs
    message = (
        f"The deaths of {format_list(names)} were counted under another registration.cut_off than the plan's. "
        "To apply the plan's, withdraw them and ingest their files again."
    )
    return _with_warning(inputs, "", "cut-off", message)


def _with_warning_of_ignored_years(inputs: Inputs) -> Inputs:
    """Warn if the country has given values only for other years, and the plan does not interpolate between them."""
    plan = inputs.plan
    coverage = inputs.coverage
    is_wanted = {GivenFactors: GIVEN in plan.correction.methods, ChildMortality: plan.under_five.correct}
    for model in is_wanted:
        years = sorted(coverage.index.times_with_any_sex(model.stored_name(), coverage.tree.root))
        is_ignored = years and not any(int(year) in inputs.period.years for year in years)
        if is_wanted[model] and is_ignored and not plan.correction.interpolates:
            message = (
                f"The ingested {model.stored_name()} of {format_list(years)} are not used for {inputs.period}, so the "
                'series may jump. To use them, set correction.other_years = "interpolate".'
            )
            inputs = _with_warning(inputs, "", "other-years-ignored", message)
    return inputs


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
        inputs = replace(inputs, earlier=inputs_for_rates(best, _without_births(plan)))
    if covered != pooled:
        count = len(pooled - covered)
        message = f"{count:,} pooled areas have no counts for {last_year}, so they borrow only from the other sex."
        inputs = _with_warning(inputs, "", "no-earlier-years", message)
    return inputs


def _choose_fitting_classification(coverage: Coverage, request: RunRequest) -> FittingClassification | None:
    """Choose the inputs of the classification that `levels.fitted_in` names, unless that is the run's own."""
    index = coverage.index
    name = request.plan.levels.fitted_in
    if name in (None, index.classification) or request.stage != "regional":
        return None
    other_index = BlockIndex(index.store, index.vintages, name)
    other_coverage = choose_coverage(other_index, request.plan, request.period, request.stage)
    other_plan = adapt_plan(request.plan, other_index)
    methods = choose_methods(other_coverage, other_plan)
    fitted_there = {region for region, method in methods.items() if other_plan.declared(method).smooths}

    counterparts = index.tree.counterparts(other_index.tree)
    codes = {}
    for region in coverage.regions:
        code_there = other_index.tree.representative.get(counterparts.get(region, ""))
        if code_there in fitted_there:
            codes[region] = code_there
    return FittingClassification(_inputs_for_tables(other_coverage, other_plan), codes)


def _choose_forecast_inputs(inputs: Inputs, through_month: int | None) -> ForecastInputs:
    coverage = inputs.coverage
    period = inputs.period
    select = RowSelector(coverage, inputs.plan)
    population = select.nothing(Population)
    exposures = select.nothing(Exposures)
    if inputs.plan.provisional.method == "weighted-months":
        years = history_years(period)
        deaths = select.available(Deaths, years[:-1])
        if coverage.times_of("exposures", coverage.tree.root):
            exposures = select.available(Exposures, years)
        else:
            population = select.available(Population, years)
    else:
        deaths = select.available(Deaths, period.shift(-1).years)
    months = select.available(MonthlyDeaths, monthly_years(period, inputs.plan.provisional), sexes=SEXES_TOGETHER)
    if through_month is None:
        through_month = coverage.index.count_months(period.last)
    return ForecastInputs(through_month, months, deaths, population, exposures)


def _earlier_period_for(indicator: Indicator, inputs: Inputs) -> Inputs:
    """Choose the inputs of the earlier period that a release compares the country with.

    Its table is made again from today's data, so that a revised population is not mistaken for a change in mortality.
    """
    period = inputs.period.shift(-inputs.plan.analysis.years_back)
    try:
        coverage = choose_coverage(inputs.coverage.index, inputs.plan, period, "national")
        earlier = _inputs_for_tables(coverage, inputs.plan)
    except MissingData as error:
        raise MissingData(f"{period} needs {error.wanting}.") from None
    return replace(earlier, indicators=(choose_other_side_inputs(indicator, coverage, inputs.plan),))


def _with_indicator(inputs: Inputs, indicator: Indicator) -> Inputs:
    """Add an indicator's inputs, or a warning if the data for it are missing."""
    try:
        chosen = choose_indicator_inputs(indicator, inputs.coverage, inputs.plan)
        if indicator.is_comparison:
            chosen = replace(chosen, earlier=_earlier_period_for(indicator, inputs))
    except MissingData as error:
        message = f"The release has no {indicator.name}: {error.wanting}"
        return _with_warning(inputs, inputs.coverage.tree.root, f"no-{indicator.name}", message)
    return replace(inputs, indicators=(*inputs.indicators, chosen))
