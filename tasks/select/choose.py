"""Choose all of a run's inputs, in one pass over the index of blocks."""

from dataclasses import replace

from ...schemas.kinds import (
    ChildMortality,
    Deaths,
    Exposures,
    GivenFactors,
    MonthlyDeaths,
    Population,
)
from ...schemas.messages import format_list
from ...schemas.settings.correction import GIVEN
from ..runs.request import RunRequest
from .block_index import SEXES_TOGETHER, BlockIndex
from .coverage import Coverage, choose_coverage
from .indicator_inputs import with_indicator
from .inputs import FittingClassification, ForecastInputs, Inputs
from .levels import choose_methods
from .period_inputs import inputs_for_tables
from .row_selection import RowSelector
from .run_plan import adapt_plan
from .times import history_years, monthly_years
from .unused_settings import unused_settings


def choose_inputs(index: BlockIndex, request: RunRequest) -> Inputs:
    """Choose the regions and the rows for a run. Raise MissingData if the store lacks what it needs."""
    coverage = choose_coverage(index, request.plan, request.period, request.stage)
    inputs = inputs_for_tables(coverage, adapt_plan(request.plan, index))
    for message in unused_settings(inputs.plan, index.tree):
        inputs = inputs.with_warning("", "unused-setting", message)
    inputs = _with_warning_of_ignored_years(inputs)
    if request.stage == "provisional":
        inputs = replace(inputs, forecast=_choose_forecast_inputs(inputs, request.through_month))
    else:
        inputs = replace(inputs, fitting_classification=_choose_fitting_classification(coverage, request))
    for indicator in inputs.plan.indicators_released_at(request.stage):
        inputs = with_indicator(inputs, indicator)
    return _with_cut_off_warning(inputs)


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
    return inputs.with_warning("", "cut-off", message)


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
            inputs = inputs.with_warning("", "other-years-ignored", message)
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
    return FittingClassification(inputs_for_tables(other_coverage, other_plan), codes)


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
