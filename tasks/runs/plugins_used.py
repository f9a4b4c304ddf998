"""Record which plug-ins a run used, among its versions, and find those that are not installed here."""

from collections.abc import Iterable, Mapping

from ...schemas.registry import Plugin, installed_plugins

# In a run's versions, a plug-in's name has this before it.
_PREFIX = "plug-in "


def plugin_versions(plugins: Iterable[Plugin | None]) -> dict[str, str]:
    """Return the entries that a run stores for its plug-ins. None stands for tabua's own code, and is left out."""
    distinct = {plugin for plugin in plugins if plugin}
    return {_PREFIX + plugin.name: plugin.version for plugin in sorted(distinct)}


def recorded_plugins(versions: Mapping[str, str]) -> list[Plugin]:
    return [Plugin(key.removeprefix(_PREFIX), version) for key, version in versions.items() if key.startswith(_PREFIX)]


def missing_plugins(plugins: Iterable[Plugin]) -> list[Plugin]:
    """Return those of the plug-ins that are not installed in any version."""
    installed = {plugin.name for plugin in installed_plugins()}
    return [plugin for plugin in plugins if plugin.name not in installed]
