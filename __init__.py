"""Official life tables: made on a schedule, traceable to their inputs, reproducible years later."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import imported_source

if TYPE_CHECKING:
    from .api.results import Release, Run
    from .api.table import life_table
    from .api.workspace import Workspace

__all__ = ["Release", "Run", "Workspace", "life_table"]

imported_source.track_tabua()

# Each public name is imported when it is first used, so that `tabua --help` does not wait for pandas.
_API_MODULES = {"Release": "results", "Run": "results", "Workspace": "workspace", "life_table": "table"}


def __getattr__(name: str) -> Any:
    if name not in _API_MODULES:
        raise AttributeError(f"module 'tabua' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.api.{_API_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
