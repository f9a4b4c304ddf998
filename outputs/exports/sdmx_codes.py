"""The code lists of tabua's SDMX files.

In SDMX, an agency, an identifier and a version name one content for ever. So each list is of one of two sorts:

- A fixed list is written out in full here, in English, whichever of its codes a file uses. Any change to one, even to
  a name, needs a new version.
- A list that depends on an office's data, as that of its regions does, has a digest of its content in its identifier.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ...schemas.ages import MAX_AGE, OPEN_END, UNKNOWN_AGE, UNKNOWN_SEX, age_label
from ...schemas.digests import digest
from ..files import safe_name
from .age_labels import age_group_of

# Files with several contents under version 1.0 of the fixed identifiers are in circulation, so it cannot be used.
FIXED_VERSION = "2.0"
# An identifier with a digest in it never needs a second version.
VERSION_WITH_DIGEST = "1.0"
_DIGEST_LENGTH = 12
# SDMX's code for an unknown value, in any list.
_UNKNOWN = "_U"


class CodeList(NamedTuple):
    """An SDMX code list. `names` has the name of each code."""

    id: str
    version: str
    name: str
    names: Mapping[str, str]


def with_digest(stem: str, content: object) -> str:
    """Return an identifier that only this content can have."""
    return f"{stem}_{digest(content)[:_DIGEST_LENGTH].upper()}"


def _digested_list(stem: str, name: str, names: Mapping[str, str]) -> CodeList:
    return CodeList(with_digest(stem, [name, list(names.items())]), VERSION_WITH_DIGEST, name, names)


# These codes are those of SDMX's own list CL_SEX.
SEX_CODES = {"total": "_T", "male": "M", "female": "F", UNKNOWN_SEX: _UNKNOWN}
SEXES = CodeList("CL_SEX", FIXED_VERSION, "Sex", {"_T": "Both sexes", "M": "Men", "F": "Women", _UNKNOWN: "Unknown"})

# These codes are those of the Human Mortality Database's input files.
TRIANGLE_CODES = {"lower": "TL", "upper": "TU", "": "RR"}
TRIANGLES = CodeList(
    "CL_LEXIS_TRIANGLE",
    FIXED_VERSION,
    "Lexis triangle",
    {"TL": "Lower: after that year's birthday", "TU": "Upper: before that year's birthday", "RR": "Not split"},
)

# These codes are those of SDMX's own list CL_OBS_STATUS.
STATUSES = CodeList(
    "CL_OBS_STATUS",
    FIXED_VERSION,
    "Observation status",
    {"A": "Normal value", "P": "Provisional value", "U": "Low reliability"},
)

FUNCTIONS = CodeList(
    "CL_FUNCTION",
    FIXED_VERSION,
    "Life table function",
    {
        "MX": "Central death rate",
        "QX": "Probability of dying",
        "AX": "Years lived in the age group by those who die in it",
        "LX": "Survivors",
        "DX": "Deaths",
        "LIVED_X": "Person-years lived in the age group",
        "LIVED_FROM_X": "Person-years lived from the age on",
        "EX": "Life expectancy",
        "EX_LOWER": "Life expectancy, lower 95% limit",
        "EX_UPPER": "Life expectancy, upper 95% limit",
    },
)


def function_code(name: str) -> str:
    """Return a function's code. In capitals Lx would be the same as lx, so it and Tx have codes of their own."""
    return {"Lx": "LIVED_X", "Tx": "LIVED_FROM_X"}.get(name, name.upper())


def age_code(label: str) -> str:
    """Return SDMX's code for an age group: Y7, Y5T9, Y_GE85 or _U."""
    age, age_end = age_group_of(label)
    if age == UNKNOWN_AGE:
        return _UNKNOWN
    if age_end == OPEN_END:
        return f"Y_GE{age}"
    return f"Y{label.replace('-', 'T')}"


def _usual_age_labels() -> list[str]:
    """List every single age, the groups of an abridged table, every open group, and the unknown age."""
    groups = [(age, age + 1) for age in range(MAX_AGE + 1)]
    groups.append((1, 5))
    groups += [(age, age + 5) for age in range(0, MAX_AGE, 5)]
    groups += [(age, OPEN_END) for age in range(MAX_AGE + 1)]
    groups.append((UNKNOWN_AGE, UNKNOWN_AGE))
    return [age_label(age, age_end) for age, age_end in groups]


_USUAL_AGES = CodeList("CL_AGE", FIXED_VERSION, "Age", {age_code(label): label for label in _usual_age_labels()})


def age_list(labels: Iterable[str]) -> CodeList:
    """Return the fixed list of ages. If it lacks some of these groups, such as 0-14, return a longer list."""
    unusual = sorted(set(labels) - set(_USUAL_AGES.names.values()), key=age_group_of)
    if not unusual:
        return _USUAL_AGES
    names = {**_USUAL_AGES.names, **{age_code(label): label for label in unusual}}
    return _digested_list(_USUAL_AGES.id, _USUAL_AGES.name, names)


def region_list(name_by_region: Mapping[str, str]) -> CodeList:
    """Return the list of some regions. Pass a whole classification, so that a filter does not change the list."""
    names = {safe_name(region): name for region, name in sorted(name_by_region.items())}
    return _digested_list("CL_REF_AREA", "Reference area", names)


def cause_list(causes: Iterable[str]) -> CodeList:
    """Return the list of some causes of death, each named as it was ingested."""
    return _digested_list("CL_CAUSE", "Cause of death", {safe_name(cause): cause for cause in sorted(set(causes))})
