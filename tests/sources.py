"""Read printed tables out of the source documents."""

import re

import numpy as np


def lines(shared, name, first, last):
    return (shared / "sources" / name).read_text(encoding="utf-8").split("\n")[first - 1 : last]


def numbers(line):
    return [float(cell.replace(",", ".")) for cell in re.findall(r"(?<![\w,.])-?\d+(?:,\d+)?(?![\w,])", line)]


def ibge_complete(shared, first):
    """Give q and e at ages 0 to 110 from one of IBGE's complete tables, which print two ages on a line."""
    rows = [row for row in map(numbers, lines(shared, "ibge-previc.txt", first + 2, first + 59)) if len(row) in (7, 14)]
    table = np.array(sorted(row[at : at + 7] for row in rows for at in range(0, len(row), 7)))
    assert table[:, 0].tolist() == list(range(111))
    return table[:, 1], table[:, 6]


def fifths(cell):
    """Read a probability from the tables for 1949-1952, which print `0,00126` once and then only `131`."""
    return float(cell.replace(",", "", 1)) / 1e5 if re.fullmatch(r"(0,)?\d+(\.\d)?", cell.strip()) else np.nan
