"""Brazil's death register, SIM, as the Ministry of Health's dictionary describes its columns."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from ..labels import Unreadable, read_date
from ..normalisation import bare_words

SEXES = {"1": "male", "2": "female", "m": "male", "f": "female", "0": "unknown", "9": "unknown", "i": "unknown"}
FOETAL = "1"
_COLUMNS = {
    "dtobito": "death_date",
    "dtnasc": "birth_date",
    "idade": "age",
    "sexo": "sex",
    "codmunres": "region",
    "causabas": "cause",
    "tipobito": "type",
}


def columns_of(header: Sequence[str]) -> dict[str, int] | None:
    columns = {_COLUMNS[bare_words(cell)]: at for at, cell in enumerate(header) if bare_words(cell) in _COLUMNS}
    return columns if {"death_date", "region"} <= columns.keys() else None


def is_used(column: str) -> bool:
    return bare_words(column) in _COLUMNS


def read_day(text: str) -> date:
    """Dates are ddmmyyyy. A spreadsheet drops the zero from the first nine days of a month."""
    digits = re.fullmatch(r"([0-9]{1,2})([0-9]{2})([0-9]{4})", text)
    return read_date("/".join(digits.groups()) if digits else text, "dmy")


def read_birth(text: str) -> date | None:
    """The register holds dates that are known only in part. The age then serves."""
    with suppress(Unreadable):
        return read_day(text)
    return None


def read_age(text: str) -> int | None:
    """The first of three digits is the unit: under 4 for parts of a year, 4 for years, and 5 for years over 100."""
    if not re.fullmatch(r"[0-9]{1,3}", text):
        raise Unreadable("is not an age as SIM writes it, such as 460 for 60 years.")
    unit, count = divmod(int(text), 100)
    if unit > 5 or unit == count == 0:
        return None
    return 0 if unit < 4 else count + 100 * (unit - 4)
