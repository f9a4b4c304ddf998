"""Choose the stored rows that an indicator reads, besides those that its run's tables are made from."""

from dataclasses import replace

from ...schemas.errors import MissingData
from ...schemas.indicators import Indicator
from ...schemas.kinds import KINDS, Causes, InputRows
from ...schemas.plan import Plan
from .block_index import SEXES_TOGETHER
from .coverage import Coverage, choose_coverage
from .history import choose_history
from .inputs import HistoryInputs, IndicatorInputs, Inputs, PeriodRows
from .period_inputs import inputs_for_tables
from .row_selection import RowSelector


def input_kind_for(parameter: str) -> str | None:
    """Return the input kind whose rows a parameter takes as they are stored. Causes are first put into groups."""
    kind = parameter.replace("_", "-")
    return kind if kind in KINDS and kind != Causes.stored_name() else None


def choose_period_rows(model: type[InputRows], coverage: Coverage, plan: Plan) -> PeriodRows:
    """Choose whatever rows of a kind there are for the period. Counts are summed where a region or a total has none."""
    select = RowSelector(coverage, plan)
    years = coverage.period.years
    if not KINDS[model.stored_name()].is_additive:
        return PeriodRows(select.as_stored(model, years), together=select.nothing(model))
    by_sex = select.nothing(model) if coverage.sexes == SEXES_TOGETHER else select.available(model, years)
    return PeriodRows(by_sex, together=select.available(model, years, sexes=SEXES_TOGETHER))


def _choose_fitted_years(coverage: Coverage, plan: Plan) -> HistoryInputs:
    """Choose the country's rows in each of the years that the plan fits a forecast to."""
    try:
        return choose_history(coverage.index, plan, plan.forecast.fitted_years(coverage.period), regions=())
    except MissingData as error:
        cause = f"it needs {error.wanting}. Ingest them, or lower the plan's forecast.years_fitted."
        raise MissingData(f"No forecast can be made: {cause}", cause) from None


def choose_indicator_inputs(indicator: Indicator, coverage: Coverage, plan: Plan) -> IndicatorInputs:
    """Choose an indicator's rows. Raise MissingData if the period has none of a kind that it cannot do without."""
    rows = {}
    for parameter in indicator.parameters:
        kind = input_kind_for(parameter)
        if not kind:
            continue
        rows[parameter] = choose_period_rows(KINDS[kind].model, coverage, plan)
        regions = [coverage.tree.root] if indicator.only_country else coverage.regions
        if not rows[parameter].has_any(regions) and not indicator.can_do_without(parameter):
            cause = f"there is no {kind} for any year of {coverage.period}. Use `tabua ingest {kind} FILE`."
            raise MissingData(f"The indicator {indicator.name} cannot be computed: {cause}", cause)
    causes = choose_period_rows(Causes, coverage, plan) if indicator.takes("causes") else None
    history = _choose_fitted_years(coverage, plan) if indicator.takes("history") else None
    return IndicatorInputs(indicator, rows, causes, history)


def choose_other_side_inputs(indicator: Indicator, coverage: Coverage, plan: Plan) -> IndicatorInputs:
    """Choose the rows of the period that an indicator compares with. It can take only that period's causes."""
    causes = choose_period_rows(Causes, coverage, plan) if indicator.takes("other_causes") else None
    return IndicatorInputs(indicator, {}, causes)


def _earlier_period_for(indicator: Indicator, inputs: Inputs) -> Inputs:
    """Choose the inputs of the earlier period that a release compares the country with.

    Its table is made again from today's data, so that a revised population is not mistaken for a change in mortality.
    """
    period = inputs.period.shift(-inputs.plan.analysis.years_back)
    try:
        coverage = choose_coverage(inputs.coverage.index, inputs.plan, period, "national")
        earlier = inputs_for_tables(coverage, inputs.plan)
    except MissingData as error:
        raise MissingData(f"{period} needs {error.wanting}.") from None
    return replace(earlier, indicators=(choose_other_side_inputs(indicator, coverage, inputs.plan),))


def with_indicator(inputs: Inputs, indicator: Indicator) -> Inputs:
    """Add an indicator's inputs to a run's, or a warning if the data for it are missing."""
    try:
        chosen = choose_indicator_inputs(indicator, inputs.coverage, inputs.plan)
        if indicator.is_comparison:
            chosen = replace(chosen, earlier=_earlier_period_for(indicator, inputs))
    except MissingData as error:
        message = f"The release has no {indicator.name}: {error.wanting}"
        return inputs.with_warning(inputs.coverage.tree.root, f"no-{indicator.name}", message)
    return replace(inputs, indicators=(*inputs.indicators, chosen))
