"""Find a table's header, which may lie under titles, span several rows, and have ages, years or sexes across it.

Deaths by age                          a title
          Male          Female         the header's first row, in which a sex spans two columns
Age       2018   2019   2018   2019    its last row. "Age" names a column of labels
0          150    140    120    110    the first row of the body
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from ...schemas.errors import InputError
from ...schemas.messages import as_sentence
from ..messages import quote, row_error
from ..options import ReadOptions
from ..tables.expected_columns import ExpectedColumns
from ..tables.sheets import Sheet
from ..words.header_matching import HeaderMatcher
from ..words.labels import ANY_LABEL, guess_label
from ..words.normalisation import bare_words, fold_text, is_among
from ..words.vocabulary import SCALED_UNITS, special_meaning

# The column that a header such as "Value" or "Count" names: numbers, of whatever the file is about.
UNNAMED_VALUE = "value"
# What a header cell says about the numbers under it: each label's text, such as {"sex": "Male"}, and perhaps the name
# of their value, under the key `_VALUE_NAME`.
_Heading = dict[str, str]
_VALUE_NAME = "name of the value"
# A header may continue for this many rows below its main row.
_MOST_ROWS_BELOW = 2
# A cell of more words than this is prose, and not a heading such as "deaths_male_2019".
_MOST_WORDS_IN_A_HEADING = 4


class ValueColumn(NamedTuple):
    """A column of numbers: the value that they are, and the text of each label that is written above them."""

    name: str
    labels_above: dict[str, str]


@dataclass
class Header:
    """Where a table's header is, and what each column is. Rows and columns are given by their positions.

    Attributes
    ----------
    first_row, last_row : int
        The rows that the header spans.
    row_number : int
        The number by which the user knows its last row.
    texts : list of str
        The lowest cell of the header that is not empty, in each column.
    labels : dict of str to int
        The column that has each label.
    values : dict of int to ValueColumn
        The columns of numbers.
    unknown : list of int
        The columns whose headers are not understood.
    ignored : list of int
        The columns whose headers are understood, but that are not needed.
    """

    first_row: int
    last_row: int
    row_number: int
    texts: list[str]
    labels: dict[str, int] = field(default_factory=dict)
    values: dict[int, ValueColumn] = field(default_factory=dict)
    unknown: list[int] = field(default_factory=list)
    ignored: list[int] = field(default_factory=list)

    def labels_across(self) -> set[str]:
        """Return the labels that run across the top of the table."""
        labels = set()
        for value_column in self.values.values():
            labels.update(value_column.labels_above)
        return labels


def _count_filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _lowest_text(cells: tuple[str, ...]) -> str:
    return next((cell for cell in reversed(cells) if cell), "")


def _usual_label(headings: list[_Heading], header: Header) -> str:
    """Return the label that most of a row's headings have, and that has no column of its own."""
    counts: Counter[str] = Counter()
    for heading in headings:
        counts.update(label for label in heading if label not in (ANY_LABEL, _VALUE_NAME))
    for label, _ in counts.most_common():
        if label not in header.labels:
            return label
    return "sex"


def _assign_to_usual_label(heading: _Heading, usual_label: str) -> _Heading:
    """Treat a total, or an age group that a spreadsheet has turned into a date, like the other headings in its row."""
    is_date_among_ages = usual_label == "age" and list(heading) == ["time"]
    if ANY_LABEL not in heading and not is_date_among_ages:
        return heading
    return {(key if key == _VALUE_NAME else usual_label): text for key, text in heading.items()}


class HeaderFinder:
    """Find the header among the top rows of one sheet."""

    def __init__(
        self, sheet: Sheet, top_rows: list[list[str]], expected: ExpectedColumns, options: ReadOptions
    ) -> None:
        self._sheet = sheet
        self._top_rows = top_rows
        self._expected = expected
        self._options = options
        self._matcher = HeaderMatcher(options.aliases.columns, expected.declared_columns)
        self._value_names = {*expected.values, UNNAMED_VALUE} - set(expected.labels)
        self._aliased_labels = {fold_text(text) for text in [*options.aliases.age, *options.aliases.sex]}

    def find(self) -> Header:
        """Return the header, or raise InputError if there is none."""
        main_row = self._find_main_row()
        main_cells = self._top_rows[main_row]
        first_row = main_row
        while first_row > 0 and self._continues_above(self._top_rows[first_row - 1], main_cells):
            first_row -= 1
        last_row = main_row
        for cells in self._top_rows[main_row + 1 : main_row + 1 + _MOST_ROWS_BELOW]:
            if not self._continues_below(cells, main_cells):
                break
            last_row += 1

        rows = self._top_rows[first_row : last_row + 1]
        texts = [_lowest_text(cells) for cells in zip(*rows, strict=True)]
        header = Header(first_row, last_row, int(self._sheet.row_numbers[last_row]), texts)
        self._classify_columns(header, rows)
        return header

    def _column_for(self, text: str) -> str | None:
        """Return the column that a header cell names in this kind of file."""
        column = self._matcher.column_for(text)
        values = self._expected.values
        # The vocabulary has one list of words for population and for person-years.
        if column == "population" and "exposure" in values and "population" not in values:
            return "exposure"
        # The word for women, in any language, names a column only in a file of children born. Elsewhere it is a sex.
        if "women" in values and bare_words(text) in ("mulheres", "mujeres"):
            return "women"
        if column == "women" and column not in (*values, *self._expected.labels):
            return None
        return column

    def _parse_heading(self, text: str) -> _Heading:
        """Parse a cell that may be above numbers, such as "2019" or "deaths_male". Return {} for any other."""
        if not text:
            return {}
        column = self._column_for(text)
        if column:
            return {_VALUE_NAME: column} if column in self._value_names else {}
        label = guess_label(text, self._expected.labels)
        if label:
            return {label: text}
        if fold_text(text) in self._aliased_labels:
            return {ANY_LABEL: text}
        return self._parse_compound_heading(text)

    def _parse_compound_heading(self, text: str) -> _Heading:
        """Parse a heading of a few words, if each is understood and says something different."""
        words = re.split(r"[\s_]+|(?<=[^\W\d])[.-]", text)
        if not 1 < len(words) <= _MOST_WORDS_IN_A_HEADING:
            return {}
        heading: _Heading = {}
        for word in words:
            if not word:
                continue
            part = self._parse_heading(word)
            if not part or part.keys() & heading.keys():
                return {}
            heading |= part
        return heading

    def _score(self, row: list[str]) -> int:
        """Count the cells of a row that are understood as a header's.

        A row of data has labels too. So labels count only beside the name of a column, and only those of one sort do.
        """
        named_count = sum(bool(self._column_for(cell)) for cell in row if cell)
        if not named_count:
            return 0
        headings = [self._parse_heading(cell) for cell in row if not self._column_for(cell)]
        counts_by_sort = Counter(frozenset(heading) for heading in headings if heading)
        total_count = counts_by_sort.pop(frozenset([ANY_LABEL]), 0)
        return named_count + total_count + max(counts_by_sort.values(), default=0)

    def _find_main_row(self) -> int:
        """Return the position of the row that looks most like a header."""
        scores = [self._score(row) for row in self._top_rows]
        best_score = max(scores, default=0)
        if best_score > 1:
            return scores.index(best_score)
        # A table may have only labels across its top, and nothing in its corner.
        for position, row in enumerate(self._top_rows):
            if not row[0] and _count_filled(row) > 1 and all(self._parse_heading(cell) for cell in row if cell):
                return position
        if best_score == 1 and _count_filled(self._top_rows[scores.index(1)]) > 1:
            return scores.index(1)
        # The error shows no cell, because the first row of a file with no header could be a person's record.
        raise InputError(
            f"{self._sheet.file_name}, row 1: no header is found. {as_sentence(self._expected.describe())} "
            "Add a header row, or name its headers with --column NAME=HEADER."
        )

    def _is_stub(self, text: str) -> bool:
        """Tell whether a header cell names a column that is not of numbers, such as "Age" or "Source"."""
        return bool(text and self._column_for(text) and not self._parse_heading(text))

    def _headings_in(self, row: list[str], main_cells: list[str]) -> list[str]:
        """Return a row's cells in the columns of numbers, if every cell of the row could be a part of the header."""
        headings = []
        for cell, main_cell in zip(row, main_cells, strict=True):
            if not cell:
                continue
            if self._is_stub(main_cell):
                if not self._column_for(cell):
                    return []
            elif self._parse_heading(cell):
                headings.append(cell)
            else:
                return []
        return headings

    def _continues_above(self, row: list[str], main_cells: list[str]) -> bool:
        """Tell whether a row above the main row is a part of the header. A lone cell in the corner is a title."""
        headings = self._headings_in(row, main_cells)
        if len(headings) == 1:
            return _count_filled(row) == 1 and not row[0]
        return len(headings) > 1

    def _continues_below(self, row: list[str], main_cells: list[str]) -> bool:
        """Tell whether a row below the main row is a part of the header."""
        # The names of the columns of labels may be on a row of their own, as pandas writes them.
        filled = [cell for cell in row if cell]
        if 0 < len(filled) < len(main_cells) and all(
            self._column_for(cell) in self._expected.labels for cell in filled
        ):
            return any(map(self._parse_heading, main_cells))

        headings = self._headings_in(row, main_cells)
        if not headings:
            return False
        if row[0] and not any(map(self._is_stub, main_cells)):
            return False
        # Plain numbers are data, unless a cell of the main row spans them.
        is_spanned = any(cell and not above for cell, above in zip(row[1:], main_cells[1:], strict=True))
        return is_spanned or not all(cell.isdigit() for cell in headings)

    def _classify_columns(self, header: Header, rows: list[list[str]]) -> None:
        """Fill in which of the header's columns are labels, which are values, and which are not read."""
        positions_by_column: dict[str, list[int]] = {}
        for position, text in enumerate(header.texts):
            column = self._column_for(text)
            if column:
                positions_by_column.setdefault(column, []).append(position)

        for label in self._expected.labels:
            candidates = positions_by_column.get(label)
            if not candidates and label == "region" and "name" not in self._expected.declared_columns:
                candidates = positions_by_column.get("name")  # a file may have its regions' names and no codes
            if candidates:
                header.labels[label] = self._preferred_column(candidates, header)

        stubs = set()
        for column, positions in positions_by_column.items():
            if column not in self._value_names:
                stubs.update(positions)
        others = [position for position in range(len(header.texts)) if position not in stubs]
        self._find_value_columns(header, self._combine_headings(header, rows, others))
        self._drop_spare_value_columns(header)
        self._check_units(header, rows)
        header.ignored += sorted(stubs - set(header.labels.values()))

    def _preferred_column(self, positions: list[int], header: Header) -> int:
        """Choose between columns that mean the same."""
        texts = [header.texts[position] for position in positions]
        preferred = self._matcher.preferred_header(texts, f"{self._sheet.file_name}, row {header.row_number}")
        return positions[texts.index(preferred)]

    def _combine_headings(self, header: Header, rows: list[list[str]], positions: list[int]) -> dict[int, _Heading]:
        """Gather what all the header's rows say about each of these columns."""
        combined: dict[int, _Heading] = {position: {} for position in positions}
        for row in rows:
            headings = [self._parse_heading(row[position]) for position in positions]
            usual_label = _usual_label(headings, header)
            current: _Heading = {}
            for position, heading in zip(positions, headings, strict=True):
                # In an upper row, a cell also spans the empty cells to its right.
                is_spanned = not row[position] and row is not rows[-1] and header.texts[position]
                if not is_spanned:
                    current = _assign_to_usual_label(heading, usual_label)
                combined[position] |= current
        return combined

    def _find_value_columns(self, header: Header, headings: dict[int, _Heading]) -> None:
        """Record each column that has a heading as a column of numbers, and each other as unknown."""
        has_named_value = any(self._column_for(text) in self._value_names for text in header.texts)
        for position, heading in headings.items():
            name = heading.pop(_VALUE_NAME, None)
            labels_above = heading
            if labels_above.keys() & header.labels.keys():
                # A label cannot run across the top if it has its own column. But where a column of sexes has only
                # "Total" beside it, as in Spain's tables, that is the header of the numbers.
                is_total = list(heading) == ["sex"] and special_meaning(heading["sex"])
                is_only_heading = sum(map(bool, headings.values())) == 1
                heads_the_numbers = is_total and is_only_heading and not name and not has_named_value
                name = UNNAMED_VALUE if heads_the_numbers else None
                labels_above = {}
            if is_among(header.texts[position], self._options.skip):
                continue
            if name or labels_above:
                header.values[position] = ValueColumn(name or UNNAMED_VALUE, labels_above)
            else:
                header.unknown.append(position)

    def _choose_value_columns(self, header: Header) -> dict[int, ValueColumn]:
        """Prefer a column that names the kind's value, then columns across the top, and then a plain "Value"."""
        values = self._expected.values
        named = {position: column for position, column in header.values.items() if column.name in values}
        has_plain_named_column = any(not column.labels_above for column in named.values())
        # Where a kind has several values, a column must say which it is.
        if has_plain_named_column or len(self._expected.required_values) != 1:
            return named
        across = {position: column for position, column in header.values.items() if column.labels_above}
        return across or header.values

    def _drop_spare_value_columns(self, header: Header) -> None:
        """Keep the columns of numbers that are to be read, and name each for one of the kind's values."""
        chosen = self._choose_value_columns(header)
        plain_positions: dict[str, list[int]] = {}
        for position, column in chosen.items():
            if not column.labels_above:
                plain_positions.setdefault(column.name, []).append(position)
        kept = list(chosen)
        if plain_positions:
            kept = [self._preferred_column(positions, header) for positions in plain_positions.values()]

        header.ignored += sorted(header.values.keys() - kept)
        header.values = {}
        for position in kept:
            name, labels_above = chosen[position]
            if name not in self._expected.values:
                name = self._expected.values[0]
            header.values[position] = ValueColumn(name, labels_above)

    def _check_units(self, header: Header, rows: list[list[str]]) -> None:
        """Refuse a heading such as "Population (thousands)". A kind may itself declare a value such as `percent`."""
        for position, column in header.values.items():
            for text in (row[position] for row in rows):
                if SCALED_UNITS.search(fold_text(text)) and not SCALED_UNITS.search(column.name):
                    cause = f"the column {quote(text)} is not in plain units. Convert it, and rename it."
                    raise row_error(self._sheet.file_name, header.row_number, cause)
