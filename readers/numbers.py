"""Read columns of numbers, whichever marks they use. A missing value is NaN, never zero."""

from functools import partial

import numpy as np
import pyarrow as pa

from ..methods.arrays import Array
from .formats.format import Format
from .long import Long
from .messages import quote
from .questions import Remedy, ask
from .sheets import TYPED, Cells, compute
from .vocabulary import FOOTNOTE_MARK

_MISSING = r"(?i)^(|:.*|x|-+|\.+|…|–|—|n/?a|n\.?[ad]\.?|nan|null|none|#n/a|\?)$"
_SPACED = r"^[1-9][0-9]{0,2}([ '’\x{a0}\x{202f}\x{2009}][0-9]{3})+([.,][0-9]+)?$"
_LARGEST = 1e12


def _written_with(point: str, thousands: str) -> str:
    whole = rf"([0-9]+|[1-9][0-9]{{0,2}}([{thousands}][0-9]{{3}})+)"
    return rf"^[-+]?({whole}([{point}][0-9]+)?|[{point}][0-9]+)([eE][-+]?[0-9]{{1,3}})?$"


def _matching(texts: pa.Array, pattern: str) -> Array:
    return compute.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def _tidy(texts: pa.Array, form: Format) -> pa.Array:
    texts = compute.replace_substring_regex(texts, f"([0-9]){FOOTNOTE_MARK}", r"\1")
    if form.bulk:
        texts = compute.replace_substring_regex(texts, r"([0-9]) ?[a-z]{1,4}$", r"\1")
    if form.dash_is_zero:
        texts = compute.replace_substring_regex(texts, "^-$", "0")
    spaced = compute.match_substring_regex(texts, _SPACED)
    if compute.any(spaced).as_py():
        texts = compute.if_else(spaced, compute.replace_substring_regex(texts, r"[^0-9.,]", ""), texts)
    return texts


def _first(long: Long, marked: dict[str, Array]) -> tuple[int, str] | None:
    """Give the first row whose text is marked, and quote its cell."""
    for name, cells in long.values.items():
        if marked[name].any() and (rows := marked[name][cells.codes]).any():
            at = int(rows.argmax())
            return at, f"{name} {quote(cells[at])}"
    return None


def read_numbers(long: Long, form: Format, decimal: str | None, *, counts: bool) -> dict[str, Array]:
    """Give each value column. Which mark is the decimal one is decided once, for the whole file."""
    columns = {name: Cells(cells.codes, _tidy(cells.texts, form)) for name, cells in long.values.items()}
    point = {name: _matching(cells.texts, _written_with(".", ",")) for name, cells in columns.items()}
    comma = {name: _matching(cells.texts, _written_with(",", ".")) for name, cells in columns.items()}
    typed = {name: _matching(cells.texts, rf"^-?[0-9]+\.[0-9]+{TYPED}$") for name, cells in columns.items()}
    first = partial(_first, long)
    if found := first({n: ~(point[n] | comma[n] | _matching(c.texts, _MISSING)) for n, c in columns.items()}):
        raise long.fault(found[0], f"{found[1]} is not a number. Leave only the figure in the cell.")
    only = {
        "point": first({name: point[name] & ~comma[name] & ~typed[name] for name in columns}),
        "comma": first({name: comma[name] & ~point[name] for name in columns}),
    }
    decimal = decimal or next((mark for mark, found in only.items() if found), form.decimal)
    if decimal and (found := only["comma" if decimal == "point" else "point"]):
        raise long.fault(found[0], f"{found[1]} does not fit a decimal {decimal}, as other numbers have. Use one mark.")
    marked = {n: point[n] & comma[n] & ~typed[n] & _matching(c.texts, "[.,]") for n, c in columns.items()}
    if not decimal and (found := first(marked)):
        if counts:
            cause = "can have a decimal mark or a thousands mark, and no other number shows which."
            cause = f"{found[1]} {cause} Name the decimal mark with --decimal point or comma."
            raise ask(long.name, long.rows[found[0]], cause, Remedy(["--decimal", "MARK"], {"decimal": "point"}))
        decimal = "comma" if "," in found[1] else "point"  # a factor or a probability is never in the thousands
    if decimal == "comma":
        long.how.append("decimal commas")
    numbers = {}
    for name, cells in columns.items():
        texts = compute.replace_substring(cells.texts, "." if decimal == "comma" else ",", "")
        texts = compute.if_else(typed[name], cells.texts, compute.replace_substring(texts, ",", "."))
        texts = compute.if_else((comma if decimal == "comma" else point)[name] | typed[name], texts, "nan")
        numbers[name] = compute.cast(compute.utf8_ltrim(texts, "+"), pa.float64()).to_numpy() + 0.0
    if found := first({name: np.abs(values) > _LARGEST for name, values in numbers.items()}):
        raise long.fault(found[0], f"{found[1]} is above the limit of {_LARGEST:,.0f}. Correct it.")
    if "improvement" not in numbers and (found := first({name: values < 0 for name, values in numbers.items()})):
        raise long.fault(found[0], f"{found[1]} is negative. Correct it.")
    return {name: values[columns[name].codes] for name, values in numbers.items()}
