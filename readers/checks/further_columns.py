"""Deal with a file's further columns: those that its kind has no place for, such as citizenship or unit.

A further column cannot simply be dropped. If it divides the counts, only the rows of its total may be read. If it shows
that the numbers are a part of the whole, or are not counts, the file is in doubt. `--keep` and `--skip` act here too.
"""

import re
from enum import Enum, auto

import numpy as np
import pandas as pd

from ...methods.arrays import Array
from ...schemas.errors import InputError
from ...schemas.kinds import InputKind
from ...schemas.messages import format_list
from ...schemas.regions import Hierarchy
from ...schemas.shell import shell_quote
from ..messages import quote, row_error
from ..options import ReadOptions
from ..questions import Remedy, row_question
from ..tables.expected_columns import BLOCK_LABELS
from ..tables.long_table import LongTable
from ..tables.text_column import TextColumn
from ..words.header_matching import standard_column
from ..words.labels import is_all_causes
from ..words.normalisation import bare_words, fold_text, is_among
from ..words.title_metadata import DIVIDING_DIMENSION, names_a_subject
from ..words.vocabulary import SCALED_UNITS, means_total
from .required_columns import holds_label

_MEASURE_HEADER = re.compile(
    r"\b(units?|unidade?|measures?|medida|indicators?|indicador|indic \w+|variables?|variavel|contents?(code)?"
    r"|statistic|series|metric|variant|scenario|tabellinnehall|tiedot)\b"
)
_REMARK_HEADER = re.compile(r"\b(id|row|unnamed|flags?|notes?|comments?|sources?|remarks?|footnotes?|obs \w+)\b")
# Units that are plain counts, and units that are not. The short ones are Eurostat's codes.
_UNIT_OF_COUNTS = r"nr|number|per|persons?|unit|pessoas|personas|n o|no|count"
_OTHER_UNIT = r"pc( \w+)?|ths( \w+)?|mio( \w+)?|rt|p \w*hab|rates?|ratio|share|index"
# Eurostat's codes for all residents, for all deaths in the country, and for completed years of age, in that preference.
_EUROSTAT_TOTALS = ("tot resid", "tot in", "complet")
# The header of Eurostat's column that says how age is defined.
_DEFINITION_OF_AGE = "agedef"
# The texts that mark a part of the whole, whatever their column is called.
_TEXT_OF_A_PART = (
    r"[a-z][0-9]{2} [a-z][0-9]{2}|foreign\w*( born)?|nationals?|non nationals?|native\w*( born)?|estrangeir\w+"
    r"|extranjer\w+|urban[ao]?|rural|(un|never )?married|widowed|divorced|cancers?|neoplas\w+|covid( 19)?|suicides?"
)
# Only this many of a column's measures are examined.
_MOST_MEASURES = 20
# A column with more values than this is a list of parts, and not a few alternatives.
_MOST_TO_CHOOSE_FROM = 12


class _Role(Enum):
    """What a further column is, to judge by its header."""

    # It divides the people or the deaths, as citizenship or cause does.
    DIVISION = auto()
    # It says what is counted, or in what unit.
    MEASURE = auto()
    # It says nothing about the count, as a name, a flag or a note does.
    REMARK = auto()
    UNKNOWN = auto()


def _role_of(header: str, kind: InputKind, options: ReadOptions, *, is_cube: bool) -> _Role:
    column = standard_column(header)
    words = bare_words(header)
    counts_events = kind.time == "year" and kind.is_additive
    if column == "cause" or (column in ("age", "month") and counts_events):
        return _Role.DIVISION
    # A second column of regions, times or sexes may only repeat the first, or may divide it.
    if column in BLOCK_LABELS:
        return _Role.UNKNOWN
    if column not in (None, "ignore"):
        return _Role.REMARK
    if DIVIDING_DIMENSION.search(words) and kind.is_additive:
        return _Role.DIVISION
    if _MEASURE_HEADER.search(words):
        return _Role.MEASURE
    # In a cube, "status" and "index" are dimensions. In another table they are a flag and the number of a row.
    is_remark = _REMARK_HEADER.search(words) or (not is_cube and re.search(r"\b(status|index)\b", words))
    if is_remark or column == "ignore" or is_among(header, options.aliases.columns):
        return _Role.REMARK
    return _Role.UNKNOWN


def _is_unit_of_counts(text: str) -> bool:
    return bool(re.fullmatch(_UNIT_OF_COUNTS, bare_words(text)))


def _find_total(texts: list[str], role: _Role) -> str | None:
    """Return the text whose rows are to be read: a column's total, or the plain count among its measures."""
    if role == _Role.MEASURE:
        return next((text for text in texts if _is_unit_of_counts(text)), None)
    for text in texts:
        words = bare_words(text)
        names_all_parts = re.match(r"(all|total|tod[oa]s) ", words) and DIVIDING_DIMENSION.search(words)
        is_total_of_division = role == _Role.DIVISION and (names_all_parts or text == "T")
        if means_total(text) or is_all_causes(text) or is_total_of_division:
            return text
    for code in _EUROSTAT_TOTALS:
        for text in texts:
            if bare_words(text) == code:
                return text
    return None


def _subdivide(groups: Array, column: TextColumn) -> Array:
    """Number the distinct pairs of a row's group and its cell in a column, from 0."""
    return pd.factorize(groups * len(column.texts) + column.codes)[0]


def _label_groups(table: LongTable) -> Array:
    """Number the rows so that those with the same labels have the same number."""
    groups = np.zeros(table.row_count, np.int64)
    for column in table.labels.values():
        groups = _subdivide(groups, column)
    return groups


def _divides_rows(table: LongTable, header: str) -> bool:
    """Tell whether any rows with the same labels differ in a further column."""
    groups = _label_groups(table)
    group_count = groups.max() + 1
    if group_count == table.row_count:
        return False
    return _subdivide(groups, table.further_columns[header]).max() + 1 > group_count


def _keep_total(table: LongTable, header: str, total: str) -> None:
    """Keep only the rows of a column's total. Every combination of labels must have one."""
    is_total = table.further_columns[header].equals(total)
    groups = _label_groups(table)
    lacks_total = ~np.isin(groups, groups[is_total])
    if lacks_total.any():
        cause = (
            f"no row whose {quote(header)} is {quote(total)} has these labels. "
            "Add one, or take only such rows with --keep."
        )
        remedy = Remedy(["--keep", f"{header}={total}"], {"keep": {header: total}})
        raise row_question(table.file_name, table.row_numbers[lacks_total.argmax()], cause, remedy)
    table.keep_rows(is_total)
    table.read_as.append(f"only the rows where {quote(header)} is {quote(total)}")


def _check_measure(table: LongTable, header: str, text: str, kind: InputKind) -> None:
    """Doubt a unit that is not a count. Any other measure, such as "Immigration", is later checked like a title."""
    is_other_unit = re.fullmatch(_OTHER_UNIT, bare_words(text)) or SCALED_UNITS.search(fold_text(text))
    # The vocabulary lists "unit" among the headers to ignore.
    is_unit_column = standard_column(header) == "ignore"
    is_unknown_unit = table.conventions.has_coded_units and is_unit_column and not _is_unit_of_counts(text)
    if kind.is_additive and (is_other_unit or is_unknown_unit):
        table.doubts.append(f"{header} is {quote(text, 110)}, not a count. Download the numbers.")
    else:
        table.metadata.titles.append(text)


def _doubt_parts(table: LongTable, header: str, texts: list[str]) -> None:
    """Doubt a file whose dividing column has some parts, and not their total."""
    evidence = f"the column {quote(header)} holds only {format_list(map(quote, texts), 4)}"
    if bare_words(header) == _DEFINITION_OF_AGE:
        table.doubts.append(f"its ages are those reached in the year, not completed years: {evidence}. Get COMPLET.")
    else:
        alternative = ", or ingest it as causes" if standard_column(header) == "cause" else ""
        table.doubts.append(f"it holds only a part of the whole: {evidence}. Get the total{alternative}.")


def _check_constant_column(table: LongTable, header: str, text: str, role: _Role, *, kind: InputKind) -> None:
    """Examine a further column that has the same text in every row."""
    if role == _Role.MEASURE or (role == _Role.UNKNOWN and names_a_subject(text)):
        _check_measure(table, header, text, kind)
        return
    repeats_a_label = role == _Role.UNKNOWN and standard_column(header)
    if _find_total([text], role) or repeats_a_label or not kind.is_additive:
        return
    begins_with_a_letter = re.match(r"[^\W\d]", text)
    if role == _Role.DIVISION or table.conventions.is_cube or re.fullmatch(_TEXT_OF_A_PART, bare_words(text)):
        _doubt_parts(table, header, [text])
    elif table.row_count > 1 and begins_with_a_letter:
        table.warnings.append(
            f"The column {quote(header)} is not used, and is {quote(text)} throughout. If that marks only a part of "
            f"the whole, withdraw the file. If not, --column {shell_quote(f'ignore={header}')} ends this warning."
        )


def _holds_places(table: LongTable, header: str, tree: Hierarchy | None) -> bool:
    """Tell whether a further column has places, to judge by its header, by the ingested regions, or by long codes."""
    column = table.further_columns[header]
    has_long_codes = bool(column.matching(r"^[0-9]{5,}\b").all())
    return standard_column(header) == "region" or has_long_codes or holds_label(column, "region", tree)


def _no_total_error(table: LongTable, header: str, role: _Role, tree: Hierarchy | None) -> InputError:
    """Return the error for a column that divides the rows, and has no total.

    With `--keep`, one part stands for the whole. So it is never suggested for places, or for any long list.
    """
    texts = [text for text in table.further_columns[header].distinct() if text]
    cause = f"the column {quote(header)} divides its rows into {format_list(map(quote, texts))}"
    if _holds_places(table, header, tree):
        cause += (
            f". These seem to be places. Ingest them as regions, and use --column {shell_quote(f'region={header}')} "
            "with no --region. Or else add up their rows."
        )
    elif role != _Role.MEASURE and len(texts) > _MOST_TO_CHOOSE_FROM:
        cause += ", and none is known as their total. Add up their rows, or get the file with its total."
    elif role == _Role.DIVISION:
        advice = "Ingest it as causes" if standard_column(header) == "cause" else "Get the file with its total"
        cause += f", and none is known as their total. {advice}, or name the total with --keep COLUMN=VALUE."
    else:
        cause += ". If one of them is the whole, take it with --keep COLUMN=VALUE."
        remedy = Remedy(["--keep", f"{header}=VALUE"], {"keep": {header: texts[0]}}, has_placeholder=True)
        return row_question(table.file_name, table.header_row, cause, remedy)
    return row_error(table.file_name, table.header_row, cause)


def _resolve_column(table: LongTable, header: str, role: _Role, kind: InputKind, tree: Hierarchy | None) -> None:
    """Keep the rows of one further column's total, or doubt or refuse the file, or find that nothing need be done."""
    texts = [text for text in table.further_columns[header].distinct() if text]
    total = _find_total(texts, role)
    if total and standard_column(header) == "cause":
        table.has_total_of_causes = True
    if len(texts) == 1:
        _check_constant_column(table, header, texts[0], role, kind=kind)
        return
    # A column that differs in every row is an identifier, or a number of its own.
    is_identifier = (
        role == _Role.UNKNOWN and len(texts) == table.row_count and not total and not table.conventions.is_cube
    )
    if not texts or (is_identifier and not _holds_places(table, header, tree)):
        return
    if total and (role != _Role.UNKNOWN or _divides_rows(table, header)):
        _keep_total(table, header, total)
    elif _divides_rows(table, header):
        raise _no_total_error(table, header, role, tree)
    elif role == _Role.DIVISION:
        _doubt_parts(table, header, texts)
    elif role == _Role.MEASURE:
        for text in texts[:_MOST_MEASURES]:
            _check_measure(table, header, text, kind)


def _apply_keep(table: LongTable, name: str, wanted: str) -> None:
    """Apply `--keep NAME=WANTED`. The name is one of the file's headers, or else any known word for a label."""
    columns = {table.label_headers.get(label, label): column for label, column in table.labels.items()}
    columns |= table.further_columns
    header = next((header for header in columns if fold_text(header) == fold_text(name)), None)
    label = None if header in table.further_columns else standard_column(name)
    column = table.labels.get(label or "") if header is None else columns[header]
    if column is None:
        available = format_list(map(quote, columns), 12)
        raise InputError(f"{table.file_name}: --keep names {quote(name)}, and its columns are {available}.")

    # A cell such as "PT11: Norte" can be named by its code alone.
    is_kept = column.where(lambda text: is_among(wanted, [text, text.partition(":")[0]]))
    if not is_kept.any():
        available = format_list(map(quote, column.distinct()), 12)
        raise InputError(
            f"{table.file_name}: --keep asks for {quote(wanted)}, and the column {quote(name)} holds {available}."
        )
    table.keep_rows(is_kept)
    table.read_as.append(f"only the rows where {quote(header or name)} is {quote(wanted)}")
    # The total of the file's regions is no region's label. A title or `--region` must then say whose it is.
    if label == "region" and means_total(wanted):
        del table.labels["region"]


def apply_skip(table: LongTable, skipped_texts: list[str]) -> None:
    """Apply `--skip`, by leaving out the rows that have one of these texts in any column but the values."""
    is_skipped = np.zeros(table.row_count, bool)
    for column in [*table.labels.values(), *table.further_columns.values()]:
        is_skipped |= column.where(lambda text: is_among(text, skipped_texts))
    if is_skipped.all():
        raise InputError(f"{table.file_name}: --skip leaves none of its rows.")
    table.keep_rows(~is_skipped)
    table.read_as.append(f"skipped wherever found: {format_list(map(quote, skipped_texts))}")


def resolve_further_columns(table: LongTable, kind: InputKind, tree: Hierarchy | None, options: ReadOptions) -> None:
    """Leave one row for each combination of the kind's labels, and add any doubts to the table's."""
    if "cause" in table.labels and "cause" not in kind.labels:
        table.further_columns[table.label_headers.get("cause", "cause")] = table.labels.pop("cause")
    if options.skip and table.labels:
        apply_skip(table, options.skip)
    for name, wanted in options.keep.items():
        _apply_keep(table, name, wanted)

    roles = {
        header: _role_of(header, kind, options, is_cube=table.conventions.is_cube) for header in table.further_columns
    }

    def priority(header: str) -> tuple[bool, int]:
        # A column such as a rate may seem to divide the rows only because a true dimension does, so it comes later.
        return roles[header] == _Role.UNKNOWN, len(table.further_columns[header].texts)

    for header in sorted(roles, key=priority):
        role = roles[header]
        # The user may choose a part to be read as the whole. But no choice makes another measure or age acceptable.
        if is_among(header, options.keep) and role != _Role.MEASURE and bare_words(header) != _DEFINITION_OF_AGE:
            kept = table.further_columns[header].distinct()
            if not _find_total(kept, role):
                warning = f"Only the rows of {header} {quote(kept[0])} are read, and they stand for the whole."
                table.warnings.append(warning)
                continue
        if role != _Role.REMARK:
            _resolve_column(table, header, role, kind, tree)
