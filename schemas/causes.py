"""Causes of death, as ICD-10 names them."""

import re

ALL_CAUSES, OTHER_CAUSES = "all", "other"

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


def codes_of(cause: str) -> tuple[str, str] | None:
    """Give the first and the last code of `I21`, `I219`, `I00-I99`, or Eurostat's `C`, `A_B` and `C33_C34`.

    They are padded to four characters, so that they compare as texts. A name has none.
    """
    code = r"([A-Z])(?:([0-9]{2})([0-9X])?)?"
    if not (match := re.fullmatch(rf"{code}(?:[-_]{code})?", cause)):
        return None
    first, last = match.groups()[:3], match.groups()[3:] if match[4] else match.groups()[:3]
    digit_first, digit_last = (None if part[2] == "X" else part[2] for part in (first, last))
    return f"{first[0]}{first[1] or '00'}{digit_first or '0'}", f"{last[0]}{last[1] or '99'}{digit_last or '9'}"


def is_within(cause: str, whole: str) -> bool:
    inner, outer = codes_of(cause), codes_of(whole)
    return outer[0] <= inner[0] and inner[1] <= outer[1] if inner and outer else cause.casefold() == whole.casefold()
