"""Make a step from an indicator's function, so that it is cached, validated and traced like any other."""

import inspect
import traceback
from collections.abc import Callable
from dataclasses import make_dataclass
from functools import cache
from typing import Any

from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import Step, validated
from ...methods.arrays import MethodError
from ...schemas.errors import InputError, MissingData, SchemaFault
from ...schemas.findings import FindingsCollector
from ...schemas.indicators import Indicator, parameters_of
from ...schemas.kinds import KINDS
from ...schemas.mortality_forecast import YearlyRates
from ...schemas.registry import INDICATORS
from ...schemas.rows import Frame, FrameModel
from ...schemas.stages import (
    AbridgedTables,
    AnyCounts,
    CauseCounts,
    ComparisonPairs,
    Findings,
    LifeExpectancy,
    LifeTables,
    Rates,
    RunRegions,
    ScaledCounts,
    with_every_stage,
)
from ..select.indicator_inputs import input_kind_for

# The parameters that take one of a run's results.
RESULT_BY_PARAMETER: dict[str, type[FrameModel]] = {
    "tables": LifeTables,
    "abridged": AbridgedTables,
    "life_expectancy": LifeExpectancy,
    "rates": Rates,
    "counts": ScaledCounts,
}
# All the parameters that take a frame, apart from those that name an input kind.
_FRAME_TYPES: dict[str, Any] = {
    **{parameter: DataFrame[model] for parameter, model in RESULT_BY_PARAMETER.items()},
    # A plan may leave out correction or scaling, so the counts can be of any stage.
    "counts": AnyCounts,
    "regions": DataFrame[RunRegions],
    "causes": DataFrame[CauseCounts],
    "history": DataFrame[YearlyRates],
    "other_tables": DataFrame[AbridgedTables],
    "other_causes": DataFrame[CauseCounts],
    "pairs": DataFrame[ComparisonPairs],
}


def _annotation(indicator: Indicator, parameter: str) -> Any:
    """Return the type of frame that a parameter takes, or Any for a setting."""
    kind = input_kind_for(parameter)
    if kind:
        return DataFrame[KINDS[kind].model] | None
    if parameter == "rows":
        return DataFrame[indicator.rows]
    return _FRAME_TYPES[parameter] | None if parameter in _FRAME_TYPES else Any


def _call_plugin(function: Callable[..., Frame], indicator: Indicator, arguments: dict[str, Any]) -> Frame:
    """Call a plug-in's function and validate its rows, so that a fault in it is reported as the plug-in's."""
    failure = f"The indicator {indicator.name}, of the plug-in {indicator.plugin}, failed"
    try:
        rows = function(**arguments)
    except (MissingData, MethodError):
        raise
    except Exception as error:  # another package's code may raise anything
        frames = traceback.extract_tb(error.__traceback__)
        line = next((each.lineno for each in reversed(frames) if each.filename == function.__code__.co_filename), "?")
        cause = f"{type(error).__name__}: {error}".rstrip(".")
        raise InputError(f"{failure} in line {line} of {function.__code__.co_filename} ({cause}).") from error
    if not isinstance(rows, Frame):
        raise InputError(f"{failure}: it returned {type(rows).__name__}, and not a DataFrame.")
    try:
        return validated(rows, indicator.rows)
    except SchemaFault as fault:
        raise InputError(f"{failure}. {fault.cause}") from None


def _call(function: Callable[..., Frame], indicator: Indicator, arguments: dict[str, Any]) -> tuple[Frame, Frame]:
    """Call an indicator's function, and return its rows and its findings. What it cannot compute is a finding."""
    findings = FindingsCollector()
    if "findings" in parameters_of(function):
        arguments["findings"] = findings
    if "counts" in arguments:
        arguments["counts"] = with_every_stage(arguments["counts"])
    rows = Frame()
    try:
        rows = _call_plugin(function, indicator, arguments) if indicator.plugin else function(**arguments)
    except MissingData as error:
        findings.warn("", "", f"no-{indicator.name}", f"The indicator {indicator.name} cannot be computed. {error}")
    except MethodError as error:
        message = f"The indicator {indicator.name} cannot be computed: {str(error).rstrip('.')}."
        findings.error("", "", indicator.name, message)
    return rows, findings.to_frame()


def _as_step_function(indicator: Indicator, function: Callable[..., Frame]) -> Callable[..., Any]:
    """Wrap a function in one whose signature says which models its frames have, as `Step` expects."""
    result_type = make_dataclass("IndicatorResult", [("rows", Output[indicator.rows]), ("findings", Output[Findings])])

    def compute(*, indicator: Indicator, **arguments: Any) -> Any:
        return result_type(*_call(function, indicator, arguments))

    # The declaration is passed as a setting, so that the step's key and the run's versions name it and its plug-in.
    names = ["indicator", *(name for name in parameters_of(function) if name != "findings")]
    parameters = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
    compute.__name__ = function.__name__
    compute.__signature__ = inspect.Signature(parameters)  # pyright: ignore[reportFunctionMemberAccess]
    compute.__annotations__ = {name: _annotation(indicator, name) for name in names} | {"return": result_type}
    return compute


class IndicatorStep(Step[..., Any]):
    """The step that computes an indicator, or that protects its result. It returns `rows` and `findings`."""

    def __init__(self, indicator: Indicator, function: Callable[..., Frame]) -> None:
        super().__init__(_as_step_function(indicator, function))
        self.parameters = list(inspect.signature(self.function).parameters)
        self._made_from = (indicator.name, function)

    def __reduce__(self) -> tuple[Any, ...]:
        return indicator_step, self._made_from


@cache
def indicator_step(name: str, function: Callable[..., Frame]) -> IndicatorStep:
    """Return the step for one of an indicator's two functions."""
    return IndicatorStep(INDICATORS[name], function)
