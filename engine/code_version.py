"""The version of the code, as it appears in every cache key.

It is one digest of all the packages that compute or load rows, of every plug-in, and of the numerical libraries'
versions. Any edit to any of them therefore recomputes every step once. That costs seconds, and it cannot return a stale
figure, as a guess at which steps an edit reaches could.
"""

from functools import cache
from importlib.metadata import version

from ..imported_source import COMPUTING_PACKAGES, source_digest
from ..schemas.digests import digest
from ..schemas.registry import installed_plugins, plugin_packages

# The libraries that can move a figure.
_NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "statsmodels")


@cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in _NUMERICAL_LIBRARIES}


def code_version() -> str:
    """Return the digest of the code that this process computes with."""
    plugins = [str(plugin) for plugin in installed_plugins()]
    source = source_digest([*COMPUTING_PACKAGES, *plugin_packages()])
    return digest([source, plugins, library_versions()])
