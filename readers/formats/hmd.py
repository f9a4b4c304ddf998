"""The Human Mortality Database: its tables by age and sex, and its input file of deaths."""

import re
from dataclasses import replace

import numpy as np

from ..normalisation import fold_text
from ..options import ReadOptions
from ..sheets import Cells, Sheet
from .format import Format, Found, allow_only


def _after_changes_of_territory(sheet: Sheet, options: ReadOptions) -> Sheet:
    """`1959-` and `1959+` are one day's population, before and after a change. The second is kept, unless skipped."""
    years = sheet.columns[0]
    changes = sorted({text[:4] for text in years.distinct() if re.fullmatch(r"[0-9]{4}[-+]", text)})
    if not changes:
        return sheet
    dropped = {year + ("+" if f"{year}+" in options.skip else "-") for year in changes}
    warnings = [
        f"The territory changed on 1 January {label[:4]}, and {label} is left out. For a period that ends "
        + (
            "after that day, ingest it again with no --skip."
            if "+" in label
            else f"on that day, use --skip {label[:4]}+."
        )
        for label in sorted(dropped)
    ]
    columns = [years.retext(lambda text: text[:4] if text[:-1] in changes else text), *sheet.columns[1:]]
    return replace(sheet, columns=columns, warnings=sheet.warnings + warnings).take(~years.where(dropped.__contains__))


def hmd(sheet: Sheet, options: ReadOptions) -> Found:
    head = sheet.head()[:6]
    if not any([fold_text(cell) for cell in row if cell][-3:] == ["female", "male", "total"] for row in head):
        return None
    if not re.search("aligned|spaces", sheet.how[0]) or not any(row[:2] == ["Year", "Age"] for row in head):
        return None
    title = re.match(r"([^,]+), *(Deaths|Population|Exposure|Death rates)", " ".join(head[0]))
    form = Format("the Human Mortality Database", "01-01", "point", region=title[1] if title else None)
    return _after_changes_of_territory(sheet, options), form


def hmd_input(sheet: Sheet, _: ReadOptions) -> Found:
    if not {"popname", "ageinterval", "ldb", "lexis", "year", "sex", "age", "deaths"} <= sheet.named().keys():
        return None
    from babel.core import get_global

    allow_only(sheet, sheet.named()["ldb"], "^[01]$", "not 0 or 1.")
    sheet = sheet.take(~sheet.named()["ldb"].matching("^0$"))
    named = sheet.named()
    allow_only(sheet, named.get("yearinterval"), "^1$", "but deaths must be by single year.")

    def group(age: str, width: str) -> str:
        return (
            f"{age}-{int(age) + int(width) - 1}" if (age + width).isdecimal() and width else age + "+" * (width == "+")
        )

    ages = list(map(group, named["age"].strings(), named["ageinterval"].strings()))
    countries = get_global("territory_aliases")
    region = named["popname"].retext(
        lambda text: "region" if fold_text(text) == "popname" else countries.get(text, [text])[0]
    )
    columns = [
        region,
        Cells.listed(np.arange(len(ages)), ages),
        *(named[n] for n in ("year", "sex", "lexis", "deaths")),
    ]
    return replace(sheet, columns=columns), Format("the Human Mortality Database's input", decimal="point", m="male")
