"""The CSV of the United Nations' population data portal."""

from dataclasses import replace

from ..options import ReadOptions
from ..sheets import Sheet
from .format import Format, Found

_COLUMNS = {
    "iso3": "region",
    "timelabel": "year",
    "sex": "sex",
    "agelabel": "age",
    "indicator": "Indicator",
    "variant": "Variant",
    "value": "value",
}


def data_portal(sheet: Sheet, _: ReadOptions) -> Found:
    named = sheet.named()
    if not _COLUMNS.keys() <= named.keys():
        return None
    columns = [named[theirs].headed(ours) for theirs, ours in _COLUMNS.items()]
    form = Format("the United Nations' data portal", decimal="point", rounded=True)
    return replace(sheet, columns=columns, is_cube=True), form
