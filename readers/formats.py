"""The formats that offices hand out. Each makes its sheet an ordinary table, and says what its files never do."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..schemas.errors import InputError
from .labels import Unreadable, read_age
from .options import fault, shown
from .sheets import Cells, Sheet
from .words import SEXES, bare, plain


@dataclass(frozen=True)
class Format:
    name: str = ""
    reference_day: str | None = None
    decimal: Literal["point", "comma"] | None = None
    m: str | None = None
    region: str | None = None
    dash_is_zero: bool = False
    # Eurostat: letters follow a value, groupings overlap, and whole years may be missing.
    bulk: bool = False


Found = tuple[Sheet, Format] | None
_EUROSTAT = Format("Eurostat", "01-01", "point", "male", bulk=True)


def _named(sheet: Sheet) -> dict[str, Cells]:
    return {plain(column[0]): column for column in sheet.columns}


def _retext(column: Cells, change: Callable[[str], str]) -> Cells:
    return Cells.listed(column.codes, [change(text) for text in column.texts.to_pylist()])


def _only(sheet: Sheet, column: Cells | None, pattern: str, cause: str) -> None:
    if column and len(odd := np.flatnonzero(~column.matching(pattern)[1:] & ~column.blank[1:])):
        raise fault(sheet.name, sheet.rows[odd[0] + 1], f"{column[0]} is {shown(column[odd[0] + 1])}, {cause}")


def _eurostat(sheet: Sheet, _: str) -> Found:
    """The bulk TSV, SDMX-CSV with codes or labels, and the older CSV download."""
    first, named = sheet.columns[0], _named(sheet)
    if re.search(r"\\time", plain(first[0])):
        parts = range(first[0].count(",") + 1)
        unpacked = [
            _retext(first, lambda text, at=at: [*text.split("\\")[0].split(","), *[""] * at][at]) for at in parts
        ]
        sheet = replace(sheet, columns=unpacked + sheet.columns[1:])
    elif {"geo", "time_period", "obs_value"} <= (short := {name.split(":")[0]: c for name, c in named.items()}).keys():
        coded = [
            short[name] for name in ("geo", "unit", "sex", "age", "month", "time_period", "obs_value") if name in short
        ]
        sheet = replace(
            sheet, columns=[_retext(column, lambda text: re.sub(r"(?<=\w):.*", "", text)) for column in coded]
        )
    elif not {"geo", "time", "unit", "value"} <= named.keys():
        return None
    _only(sheet, _named(sheet).get("unit"), "(?i)^(nr|number|per|persons?|unit)$", "not a count. Download the numbers.")
    # Only its own commas-and-quotes files are sure to use a decimal point: a spreadsheet may have saved it again.
    return sheet, _EUROSTAT if "semicolons" not in sheet.how[0] else replace(_EUROSTAT, decimal=None)


def _hmd(sheet: Sheet, kind: str) -> Found:
    head = sheet.head()[:6]
    if not any([plain(cell) for cell in row if cell][-3:] == ["female", "male", "total"] for row in head):
        return None
    if not re.search("aligned|spaces", sheet.how[0]) or not any(row[:2] == ["Year", "Age"] for row in head):
        return None
    title = re.match(r"([^,]+), *(Deaths|Population|Exposure|Death rates)", " ".join(head[0]))
    if title and title[2].lower() != kind:
        raise InputError(f"{sheet.name}: its title says that it holds {title[2].lower()}, not {kind}.")
    return sheet, Format("the Human Mortality Database", "01-01", "point", region=title[1] if title else None)


def _hmd_input(sheet: Sheet, _: str) -> Found:
    if not {"popname", "ageinterval", "ldb", "lexis", "year", "sex", "age", "deaths"} <= _named(sheet).keys():
        return None
    from babel.core import get_global

    _only(sheet, _named(sheet)["ldb"], "^[01]$", "not 0 or 1.")
    sheet = sheet.take(~_named(sheet)["ldb"].matching("^0$"))
    named = _named(sheet)
    _only(sheet, named.get("yearinterval"), "^1$", "but deaths must be by single year.")

    def group(age: str, width: str) -> str:
        return (
            f"{age}-{int(age) + int(width) - 1}" if (age + width).isdecimal() and width else age + "+" * (width == "+")
        )

    ages = list(map(group, named["age"].strings(), named["ageinterval"].strings()))
    countries = get_global("territory_aliases")
    region = _retext(
        named["popname"], lambda text: "region" if plain(text) == "popname" else countries.get(text, [text])[0]
    )
    columns = [
        region,
        Cells.listed(np.arange(len(ages)), ages),
        *(named[n] for n in ("year", "sex", "lexis", "deaths")),
    ]
    return replace(sheet, columns=columns), Format("the Human Mortality Database's input", decimal="point", m="male")


def _ine_json(sheet: Sheet, _: str) -> Found:
    if sheet.how != ["INE's JSON"]:
        return None

    def role(labels: list[str]) -> str | None:
        if all(bare(label) in (*SEXES, "m", "total") for label in labels) and labels != ["Total"]:
            return "sex"
        try:
            return "age" if {read_age(label) for label in labels} - {read_age("total")} else None
        except Unreadable:
            return None

    columns, keep = [], np.ones(len(sheet.rows), bool)
    for column in sheet.columns:
        if not column[0].startswith("dim_"):
            columns.append(column)
        elif name := role(list(column.take(slice(1, None)).used().values())):
            columns.append(_retext(column, lambda text, name=name: name if text.startswith("dim_") else text))
        elif (whole := column.matching("^(Total|dim_.*)$"))[1:].any():
            keep &= whole  # a further breakdown, such as the cause of death
    return replace(sheet, columns=columns).take(keep), Format(m="female")


def _tabnet(sheet: Sheet, _: str) -> Found:
    head = [[plain(cell) for cell in row] for row in sheet.head()]
    titled = any(re.match(r"periodo ?:", row[0]) for row in head)
    if titled or any({"menor 1 ano", "1 a 4 anos"} <= set(row) for row in head):
        return sheet, Format("DATASUS's TabNet", decimal="comma", dash_is_zero=True)
    return None


def recognise(sheet: Sheet, kind: str) -> tuple[Sheet, Format]:
    for reader in (_eurostat, _hmd, _hmd_input, _ine_json, _tabnet):
        if found := reader(sheet, kind):
            return found
    return sheet, Format()
