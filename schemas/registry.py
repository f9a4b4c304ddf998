"""The registries of methods, input kinds and indicators, and the plug-ins that add to them.

A decorator such as `@closure("kannisto")` adds its function to a registry. The modules that use these decorators are
listed as entry points in the group `tabua.plugins`, by tabua itself and by other packages. They are imported when a
registry is first searched, so the plan can check a method's name without importing `tasks`.
"""

import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from .. import imported_source
from .errors import InputError, MissingPlugin
from .messages import did_you_mean

ENTRY_POINT_GROUP = "tabua.plugins"
Entry = TypeVar("Entry")


@dataclass(frozen=True, order=True)
class Plugin:
    """Another package that declares a method, an input kind or an indicator."""

    name: str
    version: str

    def __str__(self) -> str:
        return f"{self.name} {self.version}"


@dataclass(frozen=True)
class Declaration:
    """A method that a plan can name, such as a closure."""

    name: str
    function: Callable[..., Any]
    # The method's section of the plan. It is None until the method is chosen for a run.
    settings: Any = None

    def with_settings(self, settings: Any) -> Self:
        return replace(self, settings=settings)

    @property
    def plugin(self) -> Plugin | None:
        return plugin_of(self.function)


# The plug-ins that have been loaded, by the name of their top-level package.
_plugins: dict[str, Plugin] = {}
# The top-level packages, other than tabua, that are plug-ins or have declared something.
_tracked_packages: set[str] = set()


def _top_level_package(module: str) -> str:
    return module.partition(".")[0]


@cache
def load_plugins() -> None:
    """Import every module that is listed under the entry point group: tabua's own first, and then the others'."""
    listed = sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda e: (not e.module.startswith("tabua."), e.value))
    for entry in listed:
        package = _top_level_package(entry.module)
        if package == "tabua" or entry.dist is None:
            entry.load()
            continue
        plugin = Plugin(entry.dist.name, entry.dist.version)
        _plugins[package] = plugin
        try:
            _track_package(package)
            entry.load()
        except Exception as error:  # another package's code may raise anything
            cause = f"{type(error).__name__}: {error}".rstrip(".")
            raise InputError(f"The plug-in {plugin} cannot be loaded ({cause}). Upgrade or uninstall it.") from error


def installed_plugins() -> list[Plugin]:
    load_plugins()
    return sorted(set(_plugins.values()))


def plugin_packages() -> list[str]:
    """Return the names of the packages whose source must be in every cache key, besides tabua's own."""
    load_plugins()
    return sorted(_tracked_packages)


def plugin_of(declared: Any) -> Plugin | None:
    """Return the plug-in that defines a function or a class, or None if it is tabua's own."""
    load_plugins()
    return _plugins.get(_top_level_package(declared.__module__))


def _track_package(package: str) -> bool:
    """Make another package's source a part of every cache key. Return False if it has no files."""
    if package in sys.modules:
        module = sys.modules[package]
        folders = getattr(module, "__path__", None)
        file = getattr(module, "__file__", None)
    else:
        spec = find_spec(package)
        folders = spec.submodule_search_locations if spec else None
        file = spec.origin if spec else None
    location = next(iter(folders)) if folders else file
    if location is None or not Path(location).exists():
        return False
    _tracked_packages.add(package)
    imported_source.track(package, Path(location))
    imported_source.record_remaining_files(package)
    return True


def _track_source_of(declared: Any) -> None:
    """Track the package of a function or a class that is being declared. It may have been imported by hand."""
    package = _top_level_package(declared.__module__)
    if package == "tabua":
        return
    if not _track_package(package):
        raise InputError(
            f"{declared.__name__} is not defined in a file, so its results could not be traced to its source. "
            "Move it to a module or a package."
        )
    # Without an entry point, there is nothing to give its version.
    _plugins.setdefault(package, Plugin(package, "(no version)"))


class Registry(Mapping[str, Entry], Generic[Entry]):
    """Declarations of one sort, by name. `what` names the sort in messages, as in "closure"."""

    def __init__(self, what: str) -> None:
        self.what = what
        self._entries: dict[str, Entry] = {}

    def add(self, name: str, entry: Entry, *, declared: Any) -> None:
        """Register the entry for a function or a class. Nothing may take the place of an earlier entry."""
        if name in self._entries:
            raise InputError(f'The {self.what} "{name}" is declared twice. Give {declared.__name__} another name.')
        _track_source_of(declared)
        self._entries[name] = entry

    def declared_so_far(self) -> list[Entry]:
        """Return the entries, without loading any plug-in. A declaration that is being loaded can use this."""
        return list(self._entries.values())

    def __contains__(self, name: object) -> bool:
        if name not in self._entries:
            load_plugins()
        return name in self._entries

    def __getitem__(self, name: str) -> Entry:
        if name not in self:
            raise MissingPlugin(f'No installed package declares the {self.what} "{name}". Install its plug-in.')
        return self._entries[name]

    def get(self, name: str, default: Any = None) -> Any:
        return self._entries[name] if name in self else default

    def __iter__(self) -> Iterator[str]:
        load_plugins()
        return iter(self._entries)

    def __len__(self) -> int:
        load_plugins()
        return len(self._entries)


# The types of these entries are defined in `tasks`, which this package may not import.

# The methods that `levels.methods` can name for a level of regions, such as "crude" or "graduate".
LEVEL_METHODS: Registry[Any] = Registry("method")
# Those of the level methods that take their age pattern from the parent's table.
RELATIONAL_METHODS: Registry[Any] = Registry("method")
# The curves that the level method "graduate" can fit.
GRADUATIONS: Registry[Any] = Registry("graduation method")
CLOSURES: Registry[Any] = Registry("closure")
ESTIMATORS: Registry[Any] = Registry("completeness estimator")
INDICATORS: Registry[Any] = Registry("indicator")


@dataclass(frozen=True, eq=False)
class NameIn:
    """A pydantic annotation for a setting that must be a name in a registry, or one of the keywords in `words`."""

    registry: Registry[Any]
    words: tuple[str, ...] = ()

    @property
    def choices(self) -> list[str]:
        return sorted([*self.registry, *self.words])

    def _validate(self, name: str, info: core_schema.ValidationInfo) -> str:
        # A stored plan was checked when it was used. It must still open if its plug-in has since been removed.
        is_stored = bool(info.context and info.context.get("is_stored"))
        if is_stored or name in self.choices:
            return name
        hint = did_you_mean(name, self.choices) or " If a plug-in provides it, install that plug-in"
        raise ValueError(f"it should be one of {', '.join(self.choices)}.{hint}")

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_after_validator_function(self._validate, handler(source))
