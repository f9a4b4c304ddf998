"""Statistics Portugal's JSON service, in Portuguese and in English."""

import re
from dataclasses import replace
from typing import Any, TypeGuard

import numpy as np

from ...schemas.errors import InputError
from ..labels import meaning_of_m
from ..messages import quote
from ..options import ReadOptions
from ..sheets import Sheet, sheet_of
from .cubes import role_of
from .format import Format, Found

_HOW = "INE's JSON"
# M is `mulheres` in one language and `male` in the other. Its code is the same in both.
_SEX_CODES = {"1": "male", "2": "female"}
# The conventional sign for "nil or not applicable", which stands in place of a value.
_NIL = "-"


def is_ine_reply(document: Any) -> TypeGuard[dict[str, Any]]:
    return isinstance(document, dict) and ("Dados" in document or "Sucesso" in document)


def _row(period: str, item: dict[str, Any], options: ReadOptions) -> dict[str, Any]:
    row = {"time": period, "region": f"{item['geocod']}: {item['geodsg']}" if "geodsg" in item else item["geocod"]}
    for key, label in item.items():
        if re.fullmatch(r"dim_\d+_t", key):
            is_coded = label == "M" and options.heeds_file
            row[key] = _SEX_CODES.get(str(item.get(key[:-2])), label) if is_coded else label
    value, sign = item.get("valor"), item.get("sinal_conv")
    if not options.heeds_file:
        return row | {"value": value}
    value = 0 if value is None and sign == _NIL else value
    return row | {"value": value, "flag": item.get("sinal_conv_desc") or sign}


def ine_sheet(name: str, reply: dict[str, Any], options: ReadOptions) -> Sheet:
    if "Dados" not in reply:
        said = [message.get("Msg", "") for message in reply["Sucesso"].get("Falso", [])]
        raise InputError(f"{name}: it is INE's reply to a request that failed: {quote(' '.join(said))}. Ask again.")
    rows = [_row(period, item, options) for period, items in reply["Dados"].items() for item in items]
    headers = list(dict.fromkeys(key for row in rows for key in row))
    sheet = sheet_of(name, [headers, *([row.get(header) for header in headers] for row in rows)], _HOW)
    return replace(sheet, rows=sheet.rows - 1, about=[str(reply.get("IndicadorDsg", ""))], is_cube=True)


def ine(sheet: Sheet, options: ReadOptions) -> Found:
    """The service names its dimensions only by number. Their labels show which is which."""
    if sheet.how != [_HOW]:
        return None
    columns, keep, labels = [], np.ones(len(sheet.rows), bool), []
    for column in sheet.columns:
        own = column.take(slice(1, None)).distinct()
        if not column[0].startswith("dim_"):
            columns.append(column)
        elif role := role_of(own, with_causes=options.heeds_file):
            columns.append(column.headed(role))
            labels += own
        elif options.heeds_file:
            columns.append(column.headed(column[0].removesuffix("_t")))
        elif (whole := column.matching("^(Total|dim_.*)$"))[1:].any():
            keep &= whole
    is_portuguese = not options.heeds_file or any(re.search(r"\banos?\b", label) for label in labels)
    m = meaning_of_m(labels) or ("female" if is_portuguese else None)
    return replace(sheet, columns=columns).take(keep), Format(m=m, overlaps=options.heeds_file)
