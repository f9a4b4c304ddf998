"""A step: a plain function whose annotations are its contract."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import update_wrapper
from importlib import import_module
from types import NoneType
from typing import Any, Generic, ParamSpec, TypeVar, get_args, get_origin, get_type_hints

from pandera.typing import DataFrame
from pydantic_core import to_jsonable_python

from ..schemas.digests import digest, frame_digest
from ..schemas.errors import SchemaFault
from ..schemas.registry import Declaration
from ..schemas.rows import Frame, FrameModel
from .code_version import code_digest, library_versions

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_validated: set[tuple[type[FrameModel], str]] = set()


@dataclass(frozen=True)
class Slot:
    """A frame that a step takes or gives. A TypeVar among `models` stands for any model below its bound."""

    models: tuple[Any, ...]
    optional: bool

    def choices(self) -> list[type[FrameModel]]:
        return [
            choice
            for model in self.models
            for choice in (model.__bound__.__subclasses__() if isinstance(model, TypeVar) else [model])  # pyright: ignore
        ]


def _slot(annotation: Any) -> Slot | None:
    """Read `DataFrame[Model]`, or a union of such with or without None. Anything else is a setting."""
    options = (annotation,) if get_origin(annotation) is DataFrame else get_args(annotation)
    models = tuple(get_args(option)[0] for option in options if get_origin(option) is DataFrame)
    return Slot(models, NoneType in options) if models else None


def checked(frame: Frame, model: type[FrameModel]) -> tuple[Frame, str]:
    """Give a frame in its model's order, with its digest. It is validated once for each digest."""
    frame = model.coerce(frame)
    name = frame_digest(frame)
    if (model, name) not in _validated:
        model.require_valid(frame)
        _validated.add((model, name))
    return frame, name


def _declarations(setting: Any) -> list[Declaration]:
    return [item for item in (setting if isinstance(setting, tuple) else [setting]) if isinstance(item, Declaration)]


def plain_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Give settings as JSON holds them. A declaration is known by its name and its own settings."""

    def plain(setting: Any) -> Any:
        if isinstance(setting, Declaration):
            return {"name": setting.name, **to_jsonable_python(setting.settings or {})}
        return [plain(item) for item in setting] if isinstance(setting, tuple) else to_jsonable_python(setting)

    return {name: plain(setting) for name, setting in settings.items()}


class Step(Generic[Arguments, Returned]):
    """It takes frames and settings by name. It gives one frame, or a NamedTuple of frames."""

    def __init__(self, function: Callable[Arguments, Returned]) -> None:
        update_wrapper(self, function)
        self.function: Callable[..., Any] = function
        self.name, self.signature = function.__name__, inspect.signature(function)
        hints = get_type_hints(function)
        self._returns = hints.pop("return")
        self.inputs = {name: slot for name, hint in hints.items() if (slot := _slot(hint))}
        self._gives_one = get_origin(self._returns) is DataFrame
        given = {"rows": self._returns} if self._gives_one else get_type_hints(self._returns)
        self._outputs = {name: get_args(hint)[0] for name, hint in given.items()}

    def code(self, settings: Mapping[str, Any]) -> str:
        methods = [each.function for setting in settings.values() for each in _declarations(setting)]
        return digest([code_digest(self.function, *methods), library_versions()])

    def sort_arguments(self, arguments: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Give the frames and the settings. A name that the step does not have is a TypeError."""
        bound = self.signature.bind(**arguments)
        bound.apply_defaults()
        frames = {name: bound.arguments[name] for name in self.inputs}
        return frames, {name: value for name, value in bound.arguments.items() if name not in frames}

    def output_models(self, given: Mapping[str, type[FrameModel] | None]) -> dict[str, type[FrameModel]]:
        """Hold the inputs' models to the annotations, and give those of the outputs."""
        for name, slot in self.inputs.items():
            model = given[name]
            if model not in slot.choices() and not (model is None and slot.optional):
                wanted = " or ".join(choice.__name__ for choice in slot.choices())
                raise SchemaFault(f"{self.name} takes {wanted} as {name}, not {getattr(model, '__name__', None)}.")
        variables = {slot.models[0]: given[name] for name, slot in self.inputs.items()}
        return {name: variables[m] if isinstance(m, TypeVar) else m for name, m in self._outputs.items()}  # pyright: ignore

    def as_returned(self, outputs: Mapping[str, Any]) -> Returned:
        return outputs["rows"] if self._gives_one else self._returns(**outputs)

    def compute(
        self, arguments: Mapping[str, Any], models: Mapping[str, type[FrameModel]]
    ) -> dict[str, tuple[Frame, str]]:
        """Call the function on frames that are known to be sound. Give each output, checked, with its digest."""
        try:
            returned = self.function(**arguments)
            outputs = {"rows": returned} if self._gives_one else returned._asdict()
            return {name: checked(outputs[name], model) for name, model in models.items()}
        except SchemaFault as fault:
            raise SchemaFault(f"In the step {self.name}: {fault.cause}") from None

    def __call__(self, *_: Arguments.args, **arguments: Arguments.kwargs) -> Returned:
        """Run the step by itself, on frames. Each is taken to be of the model whose columns it has."""
        frames, settings = self.sort_arguments(arguments)
        given: dict[str, type[FrameModel] | None] = dict.fromkeys(frames)
        for name, frame in frames.items():
            if frame is not None:
                choices = self.inputs[name].choices()
                model = next((m for m in choices if set(m.columns()) == set(frame.columns)), choices[0])
                given[name], frames[name] = model, checked(frame, model)[0]
        outputs = self.compute(frames | settings, self.output_models(given))
        return self.as_returned({name: frame for name, (frame, _) in outputs.items()})

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel to a worker by name, so that it runs its own copy of the code."""
        return _find, (self.function.__module__, self.name)


def _find(module: str, name: str) -> Step[..., Any]:
    return getattr(import_module(module), name)


def step(function: Callable[Arguments, Returned]) -> Step[Arguments, Returned]:
    return Step(function)
