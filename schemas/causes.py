"""Causes of death, as ICD-10 names them."""

import re
from functools import cache

ALL_CAUSES = "all"
OTHER_CAUSES = "other"

# The World Health Organization's chapters that an underlying cause can be in.
CHAPTERS = {
    "I": "A00-B99",
    "II": "C00-D48",
    "III": "D50-D89",
    "IV": "E00-E90",
    "V": "F00-F99",
    "VI": "G00-G99",
    "VII": "H00-H59",
    "VIII": "H60-H95",
    "IX": "I00-I99",
    "X": "J00-J99",
    "XI": "K00-K93",
    "XII": "L00-L99",
    "XIII": "M00-M99",
    "XIV": "N00-N99",
    "XV": "O00-O99",
    "XVI": "P00-P96",
    "XVII": "Q00-Q99",
    "XVIII": "R00-R99",
    "XX": "V01-Y98",
    "XXII": "U00-U85",
}


# A letter, then perhaps the two digits of a category, then perhaps a subcategory. X means that there is none.
_CODE = r"([A-Z])(?:([0-9]{2})([0-9X])?)?"
_CODE_OR_RANGE = re.compile(rf"{_CODE}(?:[-_]{_CODE})?")


def _padded(letter: str, category: str | None, subcategory: str | None, digit: str) -> str:
    """Write a code with four characters, using `digit` for each part that it lacks."""
    if subcategory in (None, "X"):
        subcategory = digit
    return f"{letter}{category or digit * 2}{subcategory}"


@cache
def code_range(cause: str) -> tuple[str, str] | None:
    """Return the first and the last ICD-10 code of a cause, or None if the cause is a name.

    A cause may be written as `I21`, `I219` or `I00-I99`, or in Eurostat's way, as `C`, `A_B` or `C33_C34`.
    The codes are padded to four characters, so that they can be compared as text.
    """
    match = _CODE_OR_RANGE.fullmatch(cause)
    if not match:
        return None
    first = match.group(1, 2, 3)
    last = match.group(4, 5, 6) if match[4] else first
    return _padded(*first, digit="0"), _padded(*last, digit="9")


def is_within(cause: str, group: str) -> bool:
    """Tell whether a cause lies inside a group's range of codes. Names must match, in any letter case."""
    inner = code_range(cause)
    outer = code_range(group)
    if inner and outer:
        return outer[0] <= inner[0] and inner[1] <= outer[1]
    return cause.casefold() == group.casefold()
