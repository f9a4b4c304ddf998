"""The columns that a kind has no place for. Each must hold a total, or mean nothing for the count."""

import re

import numpy as np
import pandas as pd

from ..methods.arrays import Array
from ..schemas.errors import InputError
from ..schemas.kinds import InputKind
from ..schemas.messages import format_list
from .formats.format import Format
from .labels import is_all_causes
from .long import Long
from .messages import quote, row_error
from .normalisation import bare_words, fold_text
from .options import ReadOptions
from .questions import Remedy, ask
from .sheets import Cells
from .statements import PARTS, is_a_subject
from .vocabulary import SCALED, TOTAL, header_of, is_among, special_meaning

# What a dropped column can be: a division of the people or the deaths; what is counted; or a remark on the row.
_PART, _MEASURE, _REMARK = "part", "measure", "remark"
_MEASURES = re.compile(
    r"\b(units?|unidade?|measures?|medida|indicators?|indicador|indic \w+|variables?|variavel|contents?(code)?"
    r"|statistic|series|metric|variant|scenario|tabellinnehall|tiedot)\b"
)
_REMARKS = re.compile(r"\b(id|row|unnamed|flags?|notes?|comments?|sources?|remarks?|footnotes?|obs \w+)\b")
_A_COUNT = r"nr|number|per|persons?|unit|pessoas|personas|n o|no|count"
_NOT_A_COUNT = r"pc( \w+)?|ths( \w+)?|mio( \w+)?|rt|p \w*hab|rates?|ratio|share|index"
# Eurostat's codes for all residents, for all deaths in the country, and for completed years of age.
_WHOLE_CODES = ("tot resid", "tot in", "complet")
# Values that mark a part, whatever their column is called.
_PART_VALUES = (
    r"[a-z][0-9]{2} [a-z][0-9]{2}|foreign\w*( born)?|nationals?|non nationals?|native\w*( born)?|estrangeir\w+"
    r"|extranjer\w+|urban[ao]?|rural|(un|never )?married|widowed|divorced|cancers?|neoplas\w+|covid( 19)?|suicides?"
)


def _role(header: str, kind: InputKind, options: ReadOptions, *, is_cube: bool) -> str | None:
    name, word = header_of(header, {}), bare_words(header)
    if name == "cause" or (name in ("age", "month") and kind.time == "year" and kind.is_additive):
        return _PART
    if name not in (None, "ignore"):
        return _REMARK if name not in ("region", "time", "sex") else None
    if PARTS.search(word) and kind.is_additive:
        return _PART
    if _MEASURES.search(word):
        return _MEASURE
    is_remark = _REMARKS.search(word) or (not is_cube and re.search(r"\b(status|index)\b", word))
    return _REMARK if name or is_remark or is_among(header, options.aliases.columns) else None


def _whole(texts: list[str], role: str | None) -> str | None:
    """Give the value that stands for all the others together."""
    if role == _MEASURE:
        return next((text for text in texts if re.fullmatch(_A_COUNT, bare_words(text))), None)
    for text in texts:
        names_all = re.match(r"(all|total|tod[oa]s) ", bare_words(text)) and PARTS.search(bare_words(text))
        if special_meaning(text) == TOTAL or is_all_causes(text) or (role == _PART and (names_all or text == "T")):
            return text
    return next((text for code in _WHOLE_CODES for text in texts if bare_words(text) == code), None)


def _cell_of(long: Long) -> Array:
    """Number the rows by their labels."""
    cells = np.zeros(len(long.rows), np.int64)
    for label in long.labels.values():
        cells = pd.factorize(cells * len(label.texts) + label.codes)[0]
    return cells


def _divides(long: Long, column: Cells) -> bool:
    """Tell whether rows with the same labels differ in this column."""
    cells = _cell_of(long)
    return cells.max() + 1 < len(cells) and len(pd.unique(cells * len(column.texts) + column.codes)) > cells.max() + 1


def _take_whole(long: Long, header: str, whole: str) -> None:
    is_whole, cells = long.further[header].where(whole.__eq__), _cell_of(long)
    if (lacking := ~np.isin(cells, cells[is_whole])).any():
        cause = (
            f"no row of {quote(header)} {quote(whole)} has these labels. Add it, or take only those rows with --keep."
        )
        remedy = Remedy(["--keep", f"{header}={whole}"], {"keep": {header: whole}})
        raise ask(long.name, long.rows[lacking.argmax()], cause, remedy)
    long.keep_rows(is_whole)
    long.how.append(f"of {quote(header)}, only {quote(whole)}")


def _weigh_measure(long: Long, header: str, value: str, kind: InputKind, form: Format) -> None:
    is_unit = header_of(header, {}) == "ignore"
    is_odd = re.fullmatch(_NOT_A_COUNT, bare_words(value)) or SCALED.search(fold_text(value))
    if kind.is_additive and (is_odd or (form.bulk and is_unit and not re.fullmatch(_A_COUNT, bare_words(value)))):
        long.doubts.append(f"{header} is {quote(value, 110)}, not a count. Download the numbers.")
    else:
        long.said.titles.append(value)


def _doubt_part(long: Long, header: str, texts: list[str]) -> None:
    held = f"the column {quote(header)} holds only {format_list(map(quote, texts), 4)}"
    if bare_words(header) == "agedef":
        long.doubts.append(f"its ages are those reached in the year, not completed years: {held}. Get COMPLET.")
    else:
        advice = ", or ingest it as causes" if header_of(header, {}) == "cause" else ""
        long.doubts.append(f"it holds only a part of the whole: {held}. Get the total{advice}.")


def _weigh_single(long: Long, header: str, value: str, role: str | None, *, kind: InputKind, form: Format) -> None:
    if role == _MEASURE or (role is None and is_a_subject(value)):
        _weigh_measure(long, header, value, kind, form)
    elif _whole([value], role) or (role is None and header_of(header, {})) or not kind.is_additive:
        return
    elif role == _PART or long.is_cube or re.fullmatch(_PART_VALUES, bare_words(value)):
        _doubt_part(long, header, [value])
    elif len(long.rows) > 1 and re.match(r"[^\W\d]", value):
        long.warnings.append(
            f"The column {quote(header)} is not used, and is {quote(value)} throughout. If that marks only a part of "
            f"the whole, withdraw the file. If not, --column 'ignore={header}' ends this warning."
        )


def _refuse_several(long: Long, header: str, texts: list[str], role: str | None) -> InputError:
    held = f"the column {quote(header)} divides its rows into {format_list(map(quote, texts))}"
    if role == _PART:
        advice = "Ingest it as causes" if header_of(header, {}) == "cause" else "Get the file with its total"
        cause = f"{held}, and none is known as their total. {advice}, or name the total with --keep COLUMN=VALUE."
        return row_error(long.name, long.header_row, cause)
    remedy = Remedy(["--keep", f"{header}=VALUE"], {"keep": {header: texts[0]}})
    return ask(long.name, long.header_row, f"{held}. Take one of them with --keep COLUMN=VALUE.", remedy)


def _settle(long: Long, header: str, role: str | None, *, kind: InputKind, form: Format) -> None:
    texts = [text for text in long.further[header].distinct() if text]
    whole = _whole(texts, role)
    if len(texts) == 1:
        _weigh_single(long, header, texts[0], role, kind=kind, form=form)
    elif not texts or (role is None and len(texts) == len(long.rows) and not whole and not long.is_cube):
        return
    elif whole and (role or _divides(long, long.further[header])):
        _take_whole(long, header, whole)
    elif _divides(long, long.further[header]):
        raise _refuse_several(long, header, texts, role)
    elif role == _PART:
        _doubt_part(long, header, texts)
    elif role == _MEASURE:
        for text in texts[:20]:
            _weigh_measure(long, header, text, kind, form)
    if whole and header_of(header, {}) == "cause":
        long.taken.add("cause")


def _keep(long: Long, column: str, value: str) -> None:
    columns = {long.headers.get(name, name): cells for name, cells in long.labels.items()} | long.further
    header = next((header for header in columns if fold_text(header) == fold_text(column)), None)
    label = header_of(column, {}) if header is None or header not in long.further else None
    cells = long.labels.get(label or "") if header is None else columns[header]
    if cells is None:
        raise InputError(
            f"{long.name}: --keep names {quote(column)}, and its columns are {format_list(map(quote, columns), 12)}."
        )
    is_kept = cells.where(lambda text: is_among(value, [text, text.partition(":")[0]]))
    if not is_kept.any():
        held = format_list(map(quote, cells.distinct()), 12)
        raise InputError(f"{long.name}: --keep asks for {quote(value)}, and the column {quote(column)} holds {held}.")
    long.keep_rows(is_kept)
    long.how.append(f"of {quote(header or column)}, only {quote(value)}")
    if label == "region" and special_meaning(value) == TOTAL:
        del long.labels["region"]


def _skip(long: Long, options: ReadOptions) -> None:
    columns = [*long.labels.values(), *long.further.values()]
    is_skipped = np.any([cells.where(lambda text: is_among(text, options.skip)) for cells in columns], axis=0)
    if is_skipped.all():
        raise InputError(f"{long.name}: --skip leaves none of its rows.")
    long.keep_rows(~is_skipped)
    long.how.append(f"skipped wherever found: {format_list(map(quote, options.skip))}")


def narrow(long: Long, kind: InputKind, options: ReadOptions, form: Format) -> None:
    """Leave one row for each of the kind's cells. What is in doubt is added to the file's doubts."""
    if "cause" in long.labels and "cause" not in kind.labels:
        long.further[long.headers.get("cause", "cause")] = long.labels.pop("cause")
    if options.skip and long.labels:
        _skip(long, options)
    for column, value in options.keep.items():
        _keep(long, column, value)
    roles = {header: _role(header, kind, options, is_cube=long.is_cube) for header in long.further}
    # A column such as a rate may divide the rows only because a true dimension does, so it comes after those.
    for header in sorted(roles, key=lambda header: (roles[header] is None, len(long.further[header].texts))):
        is_chosen = is_among(header, options.keep) and roles[header] != _MEASURE and bare_words(header) != "agedef"
        if is_chosen and not _whole(kept := long.further[header].distinct(), roles[header]):
            long.warnings.append(f"Only the rows of {header} {quote(kept[0])} are read, and they stand for the whole.")
        elif roles[header] != _REMARK:
            _settle(long, header, roles[header], kind=kind, form=form)
