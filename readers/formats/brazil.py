"""Brazil's tables: IBGE's SIDRA, and the Ministry of Health's TabNet."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from ..limits import MAX_DOCUMENT_CELLS, check_limit
from ..messages import row_error
from ..normalisation import fold_text
from ..options import ReadOptions
from ..sheets import Sheet, sheet_of
from ..vocabulary import header_of
from .cubes import role_of
from .format import Format, Found

_TITLE = r"Tabela\s[0-9]+\s-\s"
_VARIABLE = r"Vari[aá]vel\s-\s"
_SIDRA = Format("IBGE's SIDRA", dash_is_zero=True, overlaps=True)


def tabnet(sheet: Sheet, _: ReadOptions) -> Found:
    head = [[fold_text(cell) for cell in row] for row in sheet.head()]
    titled = any(re.match(r"periodo ?:", row[0]) for row in head)
    crossed = any(re.match(r"faixa etaria ?/", row[0]) for row in head)
    if titled or crossed or any({"menor 1 ano", "1 a 4 anos"} <= set(row) for row in head):
        return sheet, Format("DATASUS's TabNet", decimal="comma", dash_is_zero=True)
    return None


def _cells(sheet: Sheet, rows: list[list[str]], start: int, end: int) -> Iterator[tuple[int, dict[str, str]]]:
    """Give one variable's cells, each with its row and its labels.

    The first row names the columns of labels, and then the dimensions across the top, as `Ano x Sexo`. A row for
    each of those follows, in which a label stands once over all its columns.
    """
    variable, names = re.sub(_VARIABLE, "", rows[start][0]), rows[start + 1]
    stubs = max(at for at, name in enumerate(names) if name)
    across = re.split(r"\sx\s", names[stubs])
    top = [list(accumulate(row[stubs:], lambda last, cell: cell or last)) for row in rows[start + 2 :][: len(across)]]
    width = max((at + 1 for at, cell in enumerate(rows[start + 1 + len(across)][stubs:]) if cell), default=0)
    # The territory comes first, perhaps after its level and its code.
    place = next(at for at, name in enumerate(names) if fold_text(name) not in ("nivel", "cod."))
    labels = [""] * stubs
    for at in range(start + 2 + len(across), end):
        row = rows[at]
        if not any(row[stubs:]):
            return
        if any(row[stubs + width :]):
            raise row_error(sheet.name, sheet.rows[at], "it has a cell that no header stands over. Download it again.")
        labels = [cell or last for cell, last in zip(row[:stubs], labels, strict=True)]
        is_coded = place > 0 and fold_text(names[place - 1]) == "cod." and fold_text(labels[place]) != "brasil"
        own = {"region": f"{labels[place - 1]} {labels[place]}" if is_coded else labels[place], "Variável": variable}
        own |= dict(zip(names[place + 1 : stubs], labels[place + 1 :], strict=True))
        for column in range(width):
            over = {name: line[column] for name, line in zip(across, top, strict=True)}
            yield at, own | over | {"value": row[stubs + column]}


def _long(sheet: Sheet) -> Sheet:
    check_limit(sheet.name, len(sheet.rows) * len(sheet.columns), MAX_DOCUMENT_CELLS // 4, "cells of SIDRA")
    rows = [list(row) for row in zip(*(column.strings() for column in sheet.columns), strict=True)]
    starts = [at for at, row in enumerate(rows) if re.match(_VARIABLE, row[0])]
    try:
        cells = [cell for start, end in pairwise([*starts, len(rows)]) for cell in _cells(sheet, rows, start, end)]
        names = list(cells[0][1])
        table = [[labels[name] for name in names] for _, labels in cells]
    except (LookupError, ValueError, StopIteration, RuntimeError):
        raise row_error(sheet.name, starts[0] + 2, "SIDRA's header is cut or rearranged. Download it again.") from None
    headers = [
        name if header_of(name, {}) else role_of(list({row[at] for row in table}), with_causes=True) or name
        for at, name in enumerate(names)
    ]
    long = sheet_of(sheet.name, [headers, *table], sheet.how[0])
    numbers = sheet.rows[np.array([starts[0] + 1, *(at for at, _ in cells)])]
    # The table's title lists all its variables, so each cell's own is the better evidence.
    return replace(long, rows=numbers, warnings=sheet.warnings, is_cube=True)


def sidra(sheet: Sheet, _: ReadOptions) -> Found:
    head = sheet.head()
    if any(re.match(_TITLE, row[0]) for row in head) and any(re.match(_VARIABLE, row[0]) for row in head):
        return _long(sheet), _SIDRA
    has_its_ages = any(re.fullmatch(r"[0-9]+ anos ou mais", cell) for row in head[:6] for cell in row[1:])
    return (sheet, _SIDRA) if has_its_ages else None
