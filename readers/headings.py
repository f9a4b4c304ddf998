"""The rows of a sheet that are not its table: titles, the headings of stacked blocks, and footnotes."""

from typing import NamedTuple

import numpy as np

from ..methods.arrays import Array
from .headers import Header
from .messages import row_error
from .normalisation import bare_words
from .sheets import Cells, Sheet
from .statements import is_a_subject, sexes_in
from .vocabulary import SEXES, header_of

NUMBER = r"^[-+(]?[.,]?[0-9]"
_MARK, _PROSE = r"^[(\[]?([0-9]{1,2}|[a-z]|\*+)[.)\]]?$", r"^\pL{2,}\S* +\pL|^\pL{8,}"


class Stacked(NamedTuple):
    """The rows under the header and the titles over it, both without the headings; and each row's sex."""

    body: Sheet
    sexes: Cells
    titles: list[list[str]]


def lines_of(rows: list[list[str]]) -> list[str]:
    """Join each row's cells again. Two cells such as `Year` and `2019` are a name and its value."""
    lines = []
    for cells in ([cell for cell in row if cell] for row in rows):
        is_pair = len(cells) == 2 and (
            cells[0].endswith(":") or header_of(cells[0], {}) not in (None, "deaths", "population")
        )
        lines.append(f"{cells[0].rstrip(':')}: {cells[1]}" if is_pair else ", ".join(cells))
    return lines


def _sex_of(heading: str) -> str | None:
    named, word = sexes_in(heading), bare_words(heading.rpartition(":")[2])
    if len(heading) > 100 or heading.lower().startswith(("source", "note", "font", "nota")):
        return None
    if word in SEXES or named:
        return SEXES.get(word) or (named[0] if len(named) == 1 else "total")
    return "total" if {"total", "persons", "all"} & set(word.split()) else None


def by_sex(body: Sheet, header: Header, titles: list[list[str]], header_row: list[str]) -> Stacked | None:
    """Read blocks that each stand under a heading with their sex, in a table that has no other."""
    if "sex" in header.labels or any("sex" in over for _, over in header.values.values()) or not len(body.rows):
        return None
    filled = np.array([~column.blank for column in body.columns])
    numeric = np.any([body.columns[at].matching(NUMBER) for at in header.values], axis=0)
    alone = np.flatnonzero((filled.sum(0) == 1) & ~numeric & (np.cumsum(numeric[::-1])[::-1] > 0))
    texts = {int(at): body.columns[int(filled[:, at].argmax())][at] for at in alone}
    headings = {at: sex for at, text in texts.items() if (sex := _sex_of(text))}
    if not {"male", "female"} & set(headings.values()):
        return None
    first = ""
    if numeric[: min(headings)].any():
        over = [(at, sex) for at, line in enumerate(lines_of(titles)) if (sex := _sex_of(line))]
        if not over:
            raise row_error(
                body.name, body.rows[min(headings)], "this block has its sex over it, and the first has not. Add it."
            )
        first, titles = over[-1][1], titles[: over[-1][0]] + titles[over[-1][0] + 1 :]
    corner = next((at for at, text in enumerate(header_row) if text), 0)
    for at in np.flatnonzero(body.columns[corner].where(header_row[corner].__eq__)):
        if [column[at] for column in body.columns] != header_row:
            raise row_error(
                body.name, body.rows[at], "this block's header is not the first's. Give each block its own file."
            )
    is_heading = np.isin(np.arange(len(body.rows)), list(headings))
    sexes = Cells.listed(np.cumsum(is_heading), [first, *headings.values()])
    return Stacked(body.take(~is_heading), sexes.take(~is_heading), titles)


def footnotes(body: Sheet, header: Header) -> Array:
    """Mark the rows after the table that hold a footnote's mark in one cell, and its words in the next."""
    marked = np.zeros(len(body.rows), bool)
    numeric = np.any(
        [body.columns[at].matching(r"^[-+(]?[.,]?[0-9][^\pL]*(e0| ?\pL{1,4})?$") for at in header.values], axis=0
    )
    after = slice(len(numeric) - int(numeric[::-1].argmax()), None)
    if len(body.columns) > 1 and numeric.any():
        first, second = (Cells.listed(np.arange(len(marked[after])), c.take(after).strings()) for c in body.columns[:2])
        has_words = second.matching(_PROSE) & np.all(
            [column.take(after).blank for column in body.columns[2:]] or [True], axis=0
        )
        # A sentence is cut in two by its first comma, in a file that does not quote it.
        is_sentence = first.matching(r"^\(?[0-9]{1,2}[.)] +\pL|^\pL[\pL ]+: *\S") | first.where(is_a_subject)
        may_be_a_place = header.labels.get("region") == 0  # as "PT: Portugal" is
        marked[after] = (first.matching(_MARK) & has_words) | (is_sentence & (not may_be_a_place))
    return marked
