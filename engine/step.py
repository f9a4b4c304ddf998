"""A step: a function from frames and settings to frames, whose annotations say which models those frames have.

    @step
    def correct(*, counts: DataFrame[RegisteredCounts], settings: CorrectionSettings) -> Corrected: ...

A parameter that is annotated as a pandera DataFrame is an input. Any other parameter is a setting. A step returns one
frame, or a dataclass with an `Output[Model]` field for each frame. pandera validates every frame that it returns.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import update_wrapper
from importlib import import_module
from types import NoneType
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar, cast, get_args, get_origin, get_type_hints

from pandera.typing import DataFrame

from ..schemas.digests import frame_digest
from ..schemas.errors import SchemaFault
from ..schemas.rows import Frame, FrameModel

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

# The name under which a step's output is stored, when it returns only one frame.
SOLE_OUTPUT = "rows"


class DigestedFrame(NamedTuple):
    """A frame that a step has returned, with the digest that it is stored under."""

    frame: Frame
    digest: str


@dataclass(frozen=True)
class StepInput:
    """A parameter that takes a frame."""

    # The models in its annotation. A TypeVar stands for every model that is derived from its bound.
    annotated: tuple[Any, ...]
    is_optional: bool

    def accepted_models(self) -> list[type[FrameModel]]:
        models = []
        for model in self.annotated:
            models += cast(type, model.__bound__).__subclasses__() if isinstance(model, TypeVar) else [model]
        return models


def _as_input(annotation: Any) -> StepInput | None:
    """Read `DataFrame[Model]`, or a union of these that may include None. Return None for a setting's annotation."""
    options = (annotation,) if get_origin(annotation) is DataFrame else get_args(annotation)
    models = tuple(get_args(option)[0] for option in options if get_origin(option) is DataFrame)
    return StepInput(models, is_optional=NoneType in options) if models else None


def validated(frame: Frame, model: type[FrameModel]) -> Frame:
    """Put a frame in its model's types and order, and validate it with pandera."""
    frame = model.coerce(frame)
    model.require_valid(frame)
    return frame


class Step(Generic[Arguments, Returned]):
    """A function that can be a node of a graph. Make one with the decorator `step`."""

    def __init__(self, function: Callable[Arguments, Returned]) -> None:
        update_wrapper(self, function)
        self.function: Callable[..., Any] = function
        self.name = function.__name__
        self._signature = inspect.signature(function)

        annotations = get_type_hints(function)
        self._return_type = annotations.pop("return")
        self._returns_one_frame = get_origin(self._return_type) is DataFrame
        outputs = {SOLE_OUTPUT: self._return_type} if self._returns_one_frame else get_type_hints(self._return_type)
        self._output_annotations = {name: get_args(annotation)[0] for name, annotation in outputs.items()}
        self.inputs: dict[str, StepInput] = {}
        for name, annotation in annotations.items():
            step_input = _as_input(annotation)
            if step_input:
                self.inputs[name] = step_input

    def split_arguments(self, arguments: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the inputs and the settings, with defaults filled in. An unknown or missing name is a TypeError."""
        bound = self._signature.bind(**arguments)
        bound.apply_defaults()
        inputs = {name: bound.arguments[name] for name in self.inputs}
        settings = {name: value for name, value in bound.arguments.items() if name not in inputs}
        return inputs, settings

    def output_models(self, input_models: Mapping[str, type[FrameModel] | None]) -> dict[str, type[FrameModel]]:
        """Check that the step accepts inputs of these models, and return the models of its outputs."""
        resolved: dict[Any, Any] = {}
        for name, step_input in self.inputs.items():
            model = input_models[name]
            if model is None and step_input.is_optional:
                continue
            if model not in step_input.accepted_models():
                accepted = " or ".join(each.__name__ for each in step_input.accepted_models())
                raise SchemaFault(f"{self.name} takes {accepted} as {name}, not {model and model.__name__}.")
            # An output that is annotated with the same TypeVar as an input has that input's model.
            if isinstance(step_input.annotated[0], TypeVar):
                resolved[step_input.annotated[0]] = model
        return {name: resolved.get(model, model) for name, model in self._output_annotations.items()}

    def pack_outputs(self, outputs: Mapping[str, Any]) -> Any:
        """Put outputs that are given by name into the form that the function returns."""
        return outputs[SOLE_OUTPUT] if self._returns_one_frame else self._return_type(**outputs)

    def compute(self, arguments: Mapping[str, Any], models: Mapping[str, type[FrameModel]]) -> dict[str, DigestedFrame]:
        """Call the function on inputs that are known to be valid. Validate each output against its model."""
        outputs = {}
        try:
            returned = self.function(**arguments)
            for name, model in models.items():
                frame = validated(returned if self._returns_one_frame else getattr(returned, name), model)
                outputs[name] = DigestedFrame(frame, frame_digest(frame))
        except SchemaFault as fault:
            raise SchemaFault(f"In the step {self.name}: {fault.cause}") from None
        return outputs

    def __call__(self, *_: Arguments.args, **arguments: Arguments.kwargs) -> Returned:
        """Run the step on frames, with no graph. Each frame is validated against the model whose columns it has."""
        frames, settings = self.split_arguments(arguments)
        input_models: dict[str, type[FrameModel] | None] = dict.fromkeys(frames)
        for name, frame in frames.items():
            if frame is not None:
                accepted = self.inputs[name].accepted_models()
                model = next((each for each in accepted if set(each.columns()) == set(frame.columns)), accepted[0])
                input_models[name] = model
                frames[name] = validated(frame, model)
        outputs = self.compute(frames | settings, self.output_models(input_models))
        return self.pack_outputs({name: output.frame for name, output in outputs.items()})

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the step by its name, so that a worker runs the code that it has imported itself."""
        return _import_step, (self.function.__module__, self.name)


def _import_step(module: str, name: str) -> Step[..., Any]:
    return getattr(import_module(module), name)


def step(function: Callable[Arguments, Returned]) -> Step[Arguments, Returned]:
    """Turn a function into a step. Its parameters must be keyword-only."""
    return Step(function)
