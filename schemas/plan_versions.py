"""Presets, and the upgrades that bring an older plan forward with its figures unchanged.

A plan takes what it leaves out from its preset. So whoever changes a preset, or adds a setting to one, raises VERSION
and adds an upgrade that writes the old value into plans that lack the key. A better default reaches only new plans.
"""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

VERSION = 3
_FOLDER = Path(__file__).with_name("presets")
PRESETS = sorted(path.stem for path in _FOLDER.glob("*.toml"))

Raw = dict[str, Any]


def preset_settings(name: str) -> Raw:
    return tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def version_of(raw: Raw) -> Any:
    """Version 1 had neither a version nor a preset."""
    return raw.get("version", 2 if "preset" in raw else 1)


def filled(raw: Raw, others: Raw) -> Raw:
    """Add to a plan each of the other settings that it leaves out."""
    plan = dict(raw)
    for name, section in others.items():
        given = plan.get(name, {})
        if isinstance(given, dict):
            plan[name] = section | given
    return plan


def _write_out_the_defaults(raw: Raw, defaults: Raw) -> Raw:
    """Version 1 took what it left out from the model's defaults, which are therefore never changed."""
    return filled(raw, defaults)


def _keep_the_older_methods(raw: Raw, defaults: Raw) -> Raw:
    """Version 3 added these settings, and gave the two presets of that time other provisional and interval methods."""
    if raw.get("preset") not in (None, "portugal", "brazil"):
        return raw
    added = {"office": "languages", "rates": "a0_rule", "tables": "open_group", "provisional": "method"}
    added |= {"intervals": "method", "scale": "workers", "publication": "breaks"}
    old = {section: {key: defaults[section][key]} for section, key in added.items()}
    return filled(raw, old | {"analysis": defaults["analysis"]})


# Each takes a plan of its version, with the model's defaults, and gives one of the next.
_UPGRADES: dict[int, Callable[[Raw, Raw], Raw]] = {1: _write_out_the_defaults, 2: _keep_the_older_methods}


def upgraded(raw: Raw, defaults: Raw) -> Raw:
    version = version_of(raw)
    if type(version) is not int or version < 1:
        raise ValueError(f"its version should be a whole number, such as {VERSION}")
    if version > VERSION:
        raise ValueError(f"it is of version {version}, and this tabua reads up to {VERSION}. Upgrade tabua")
    for older in range(version, VERSION):
        raw = _UPGRADES[older](raw, defaults)
    return raw | {"version": VERSION}
