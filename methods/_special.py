"""A stand-in for `scipy.special` that imports it on first use.

SciPy is slow to import, and a run that takes every result from the cache never needs it.
"""

from typing import Any


def __getattr__(name: str) -> Any:
    """Return the function of this name from `scipy.special`."""
    # Tools that inspect modules ask for names such as `__path__`, which must not trigger the import.
    if name.startswith("__"):
        raise AttributeError(name)
    from scipy import special

    return getattr(special, name)
