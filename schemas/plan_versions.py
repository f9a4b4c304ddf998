"""Presets, and the upgrades that bring an older plan forward with its figures unchanged.

A plan takes what it leaves out from its preset. So if you change a preset, or add a setting to one, raise VERSION and
add an upgrade that writes the old value into older plans that lack the key. A better value then reaches only new plans.
"""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

VERSION = 7
_FOLDER = Path(__file__).with_name("presets")
PRESETS = sorted(path.stem for path in _FOLDER.glob("*.toml"))

# A plan as TOML or JSON holds it, before it is validated.
Raw = dict[str, Any]


def preset_settings(name: str) -> Raw:
    return tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def version_of(raw: Raw) -> Any:
    """Return a plan's version. Plans of version 1 named neither a version nor a preset."""
    return raw.get("version", 2 if "preset" in raw else 1)


def filled(raw: Raw, others: Raw) -> Raw:
    """Return the plan, with each setting that it leaves out taken from `others`."""
    plan = dict(raw)
    for name, section in others.items():
        given = plan.get(name, {})
        if isinstance(given, dict):
            plan[name] = section | given
    return plan


def _write_out_the_defaults(raw: Raw, defaults: Raw) -> Raw:
    """Upgrade from version 1, which took what it left out from the settings' defaults."""
    return filled(raw, defaults)


def _keep_the_older_methods(raw: Raw, defaults: Raw) -> Raw:
    """Upgrade from version 2.

    Version 3 added some settings, and gave new provisional and interval methods to the two presets that existed then.
    """
    if raw.get("preset") not in (None, "portugal", "brazil"):
        return raw
    added = {
        "office": "languages",
        "rates": "a0_rule",
        "tables": "open_group",
        "provisional": "method",
        "intervals": "method",
        "scale": "workers",
        "publication": "breaks",
    }
    old_values = {section: {key: defaults[section][key]} for section, key in added.items()}
    return filled(raw, old_values | {"analysis": defaults["analysis"]})


def _count_every_registration(raw: Raw, _: Raw) -> Raw:
    """Upgrade from version 3, which had no cut-off for registrations, and no imported figures."""
    return filled(raw, {"registration": {"cut_off": ""}, "publication": {"comparable_with_imported": False}})


def _correct_each_period_alone(raw: Raw, defaults: Raw) -> Raw:
    """Upgrade from version 4, which had no consensus, no small areas, and nothing between censuses."""
    added = {
        "correction": ("unreduced", "other_years", "in_intervals", "least_error"),
        "small_areas": ("from_level", "method"),
        "checks": ("sub_region_spread",),
    }
    old_values = {section: {key: defaults[section][key] for key in keys} for section, keys in added.items()}
    if raw.get("preset") == "brazil":
        old_values["correction"]["methods"] = ["given", "growth-balance"]
        old_values["levels"] = {"publish": ["tables", "tables", "tables"]}
    return filled(raw, old_values)


def _prepare_on_the_day(raw: Raw, _: Raw) -> Raw:
    """Upgrade from version 5, in which `tick` began a delivery only once it was due."""
    return filled(raw, {"calendar": {"lead_days": 0}})


def _release_no_pension_age(raw: Raw, defaults: Raw) -> Raw:
    """Upgrade from version 6, in which no preset put an indicator in its releases."""
    return filled(
        raw, {"analysis": {"in_release": []}, "pension": defaults["pension"], "forecast": defaults["forecast"]}
    )


# Each upgrade takes a plan of its version and the settings' defaults, and returns a plan of the next version.
_UPGRADES: dict[int, Callable[[Raw, Raw], Raw]] = {
    1: _write_out_the_defaults,
    2: _keep_the_older_methods,
    3: _count_every_registration,
    4: _correct_each_period_alone,
    5: _prepare_on_the_day,
    6: _release_no_pension_age,
}


def upgraded(raw: Raw, defaults: Raw) -> Raw:
    """Bring a plan of any version to the current one."""
    version = version_of(raw)
    if type(version) is not int or version < 1:
        raise ValueError(f"its version should be a whole number, such as {VERSION}")
    if version > VERSION:
        raise ValueError(f"it is of version {version}, and this tabua reads up to {VERSION}. Upgrade tabua")
    for older in range(version, VERSION):
        raw = _UPGRADES[older](raw, defaults)
    return raw | {"version": VERSION}
