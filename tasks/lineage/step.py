"""The wrapper that makes a function a step: its frames are validated, and its code has a digest."""

import re
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

from ...schemas.digests import digest
from ...schemas.frames import Frame, Schema, canonical

_PACKAGE = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"^\s*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_DATA_FILE = re.compile(r'with_name\("([\w.]+\.csv)"\)')
# The libraries that can move a figure.
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "statsmodels")


@cache
def _source(path: Path) -> tuple[str, tuple[Path, ...]]:
    """Give a file's digest, and the files of ours that it imports or reads."""
    text = path.read_text(encoding="utf-8")
    needs = [path.with_name(name) for name in _DATA_FILE.findall(text)]
    for dots, module, names in _IMPORT.findall(text):
        base = path.parents[len(dots) - 1].joinpath(*module.split("."))
        needs += [base.with_suffix(".py"), *(base / f"{name}.py" for name in re.findall(r"\w+", names))]
    return digest(text), tuple(need for need in needs if need.is_file())


def code_digest(*paths: Path) -> str:
    """Digest these files, and all the files of ours that they need."""
    seen: dict[Path, str] = {}
    waiting = [path.resolve() for path in paths]
    while waiting:
        if (path := waiting.pop()) not in seen:
            seen[path], needs = _source(path)
            waiting += needs
    return digest(sorted((path.relative_to(_PACKAGE).as_posix(), text) for path, text in seen.items()))


@cache
def _libraries() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


@cache
def versions() -> dict[str, str]:
    """Say what a run is computed with. `code` covers the DAG and every step."""
    code = code_digest(_PACKAGE / "flows" / "life_tables.py")
    return {"tabua": version("tabua"), "code": code, "python": python_version(), **_libraries()}


def validated(frame: Frame, schema: Schema) -> Frame:
    frame = canonical(frame, schema)
    return frame if frame.empty else schema.validate(frame, inplace=True)


class Step:
    """A function of frames, by position, and settings, by name. Calling it gives a tuple of frames."""

    def __init__(self, function: Callable[..., Any], takes: tuple[Schema, ...], returns: tuple[Schema, ...]) -> None:
        update_wrapper(self, function)
        self.function, self.takes, self.returns = function, takes, returns
        self.name = function.__name__

    @cached_property
    def code(self) -> str:
        return digest([code_digest(Path(self.function.__code__.co_filename)), _libraries()])

    def __call__(self, *frames: Frame, **settings: Any) -> tuple[Frame, ...]:
        given = self.function(*map(validated, frames, self.takes), **settings)
        outputs = given if isinstance(given, tuple) else (given,)
        return tuple(validated(frame, schema) for frame, schema in zip(outputs, self.returns, strict=True))

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel to a worker by name, so that it runs its own copy of the code."""
        return _find, (self.function.__module__, self.name)


def _find(module: str, name: str) -> Step:
    return getattr(import_module(module), name)


def step(*takes: Schema, returns: tuple[Schema, ...]) -> Callable[[Callable[..., Any]], Step]:
    return lambda function: Step(function, takes, returns)
