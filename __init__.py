"""Official life tables: made on a schedule, traceable to their inputs, reproducible years later."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api.figures import Release, Run
    from .api.table import life_table
    from .api.workspace import Workspace

__all__ = ["Release", "Run", "Workspace", "life_table"]
# They are imported when first used, so that `tabua --help` does not wait for pandas.
_HOMES = {"Release": "figures", "Run": "figures", "Workspace": "workspace", "life_table": "table"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tabua' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.api.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
