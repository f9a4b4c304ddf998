"""The methods that a plan can name.

A method is declared once, beside its code, and the declaration puts it here. The modules that hold declarations are
listed as the entry points `tabua.methods`, in pyproject.toml, so the plan learns the names without knowing the code.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from .errors import suggestion


@cache
def _load_declarations() -> None:
    for module in entry_points(group="tabua.methods"):
        module.load()


class Catalogue(Mapping[str, Any]):
    """Declarations by name."""

    def __init__(self) -> None:
        self.declared: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        _load_declarations()
        return self.declared[name]

    def __iter__(self) -> Iterator[str]:
        _load_declarations()
        return iter(self.declared)

    def __len__(self) -> int:
        _load_declarations()
        return len(self.declared)


LEVEL_METHODS = Catalogue()
# The level methods that take their age pattern from the parent's table.
RELATIONAL_METHODS = Catalogue()
GRADUATIONS = Catalogue()
CLOSURES = Catalogue()
ESTIMATORS = Catalogue()


@dataclass(frozen=True, eq=False)
class NameIn:
    """Marks a setting as the name of a declared method, or as one of the plan's own `words`."""

    catalogue: Catalogue
    words: tuple[str, ...] = ()

    @property
    def choices(self) -> list[str]:
        return sorted([*self.catalogue, *self.words])

    def _known(self, name: str) -> str:
        if name not in self.choices:
            hint = suggestion(name, self.choices)
            raise ValueError(f"it should be one of {', '.join(self.choices)}" + (f".{hint}" if hint else ""))
        return name

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_after_validator_function(self._known, handler(source))
