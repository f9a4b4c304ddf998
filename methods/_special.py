"""SciPy's special functions, imported when one is first called. A run that computes nothing then does without SciPy."""

from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    from scipy import special

    return getattr(special, name)
