"""Find a table's header, which may lie under titles, span rows, and hold ages, years or sexes."""

import re
from collections import Counter
from dataclasses import dataclass, field

from ..schemas.errors import InputError
from .labels import (
    ANY_LABEL,
    guess_label,
)
from .messages import quote, row_error
from .normalisation import bare_words, fold_text
from .options import ReadOptions
from .vocabulary import HEADERS, SCALED, header_of, is_among, special_meaning

_RANK = {word: rank for rank, word in enumerate(HEADERS)}


@dataclass(frozen=True)
class Shape:
    """The columns that a kind of file can have."""

    kind: str
    labels: tuple[str, ...]
    values: tuple[str, ...]
    optional: tuple[str, ...] = ()

    @property
    def needs(self) -> str:
        unneeded = (*self.optional, "cause" if self.kind != "causes" else "")
        names = [name for name in self.labels + self.values if name not in unneeded]
        return f"{self.kind} needs the columns {', '.join(names)}".replace("time", "year or date")


@dataclass
class Header:
    """`values` gives, for each column of numbers, its value's name and the labels that stand over it."""

    first: int
    last: int
    texts: list[str]
    labels: dict[str, int] = field(default_factory=dict)
    values: dict[int, tuple[str, dict[str, str]]] = field(default_factory=dict)
    unknown: list[int] = field(default_factory=list)
    ignored: list[int] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)


class HeaderFinder:
    def __init__(
        self, name: str, head: list[list[str]], numbers: list[int], shape: Shape, options: ReadOptions
    ) -> None:
        self.name, self.head, self.numbers, self.shape, self.aliases = name, head, numbers, shape, options.aliases
        self.options = options
        self._aliased = {fold_text(label) for names in (self.aliases.age, self.aliases.sex) for label in names}

    def _named(self, text: str) -> str | None:
        name = header_of(text, self.aliases.columns, later_words=self.options.heeds_file)
        if name == "population" and "exposure" in self.shape.values:
            return "exposure"
        if "women" in self.shape.values and bare_words(text) in ("mulheres", "mujeres"):
            return "women"
        return None if name == "women" and name not in self.shape.values else name

    def _across(self, text: str) -> dict[str, str]:
        """Read a header such as `2019`, `Male` or `deaths_male` as labels, and perhaps a value's name."""
        if not text or self._named(text):
            return {"value": name} if (name := self._named(text)) in (*self.shape.values, "value") and name else {}
        if dimension := guess_label(text, self.shape.labels) or (fold_text(text) in self._aliased and ANY_LABEL):
            return {dimension: text}
        words = re.split(r"[\s_]+|(?<=[^\W\d])[.-]", text)
        parts = [self._across(word) for word in words if word] if 1 < len(words) <= 4 else [{}]
        merged = {name: label for part in parts for name, label in part.items()}
        return merged if all(parts) and len(merged) == len(parts) else {}

    def _main_row(self) -> int:
        def score(row: list[str]) -> int:
            named = sum(bool(self._named(cell)) for cell in row if cell)
            return named + sum(bool(self._across(cell)) for cell in row if not self._named(cell)) if named else 0

        scores = [score(row) for row in self.head]
        best = max(range(len(scores)), key=scores.__getitem__, default=0)
        if scores and scores[best] > 1:
            return best
        for at, row in enumerate(self.head):
            if not row[0] and sum(map(bool, row)) > 1 and all(self._across(cell) for cell in row if cell):
                return at
        if scores and scores[best] and sum(map(bool, self.head[best])) > 1:
            return best
        # No cell is quoted: with no header, the first row could be a person's.
        raise InputError(
            f"{self.name}, row 1: no header is found. A file of {self.shape.needs}. "
            "Add a header row, or name its headers with --column NAME=HEADER."
        )

    def _continues(self, at: int, main: list[str], *, below: bool) -> bool:
        """Tell whether a row next to the header is part of it."""
        if not 0 <= at < len(self.head):
            return False
        stubs = [bool(cell and self._named(cell) and not self._across(cell)) for cell in main]
        over = [cell for cell, stub in zip(self.head[at], stubs, strict=True) if cell and not stub]
        beside = [cell for cell, stub in zip(self.head[at], stubs, strict=True) if cell and stub]
        cells = [cell for cell in self.head[at] if cell]
        if below and cells and len(cells) < len(main) and all(self._named(cell) in self.shape.labels for cell in cells):
            return any(map(self._across, main))  # the names of the columns of labels, on a row of their own
        if not over or not all(map(self._across, over)) or not all(map(self._named, beside)):
            return False
        if below:  # plain numbers are data, unless a header above spans them
            spanned = any(cell and not above for cell, above in zip(self.head[at][1:], main[1:], strict=True))
            return (any(stubs) or not self.head[at][0]) and (spanned or not all(cell.isdigit() for cell in over))
        return len(over) > 1 or not (beside or self.head[at][0])

    def find(self) -> Header:
        first = last = main = self._main_row()
        while self._continues(first - 1, self.head[main], below=False):
            first -= 1
        while last < main + 2 and self._continues(last + 1, self.head[main], below=True):
            last += 1
        rows = self.head[first : last + 1]
        header = Header(first, last, [next((t for t in reversed(c) if t), "") for c in zip(*rows, strict=True)])
        named: dict[str, list[int]] = {}
        for at, text in enumerate(header.texts):
            if name := self._named(text):
                named.setdefault(name, []).append(at)
        for name in self.shape.labels:
            if found := named.get(name) or (name == "region" and named.get("name")):
                header.labels[name] = self._one_of(found, header)
        stubs = {at for name, columns in named.items() if name not in (*self.shape.values, "value") for at in columns}
        self._value_columns(header, rows, [at for at in range(len(header.texts)) if at not in stubs])
        header.ignored += sorted(stubs - set(header.labels.values()))
        return header

    def _one_of(self, columns: list[int], header: Header) -> int:
        def rank(at: int) -> int:
            chosen = fold_text(header.texts[at]) in map(fold_text, self.aliases.columns)
            return -1 if chosen else _RANK.get(bare_words(header.texts[at]), len(_RANK))

        best, *rest = sorted(columns, key=rank)
        if rest and rank(rest[0]) == rank(best):
            both = f"{quote(header.texts[best])} and {quote(header.texts[rest[0]])}"
            raise row_error(self.name, self.numbers[header.last], f"the columns {both} mean the same. Keep one.")
        return best

    def _value_columns(self, header: Header, rows: list[list[str]], columns: list[int]) -> None:
        over: dict[int, dict[str, str]] = {at: {} for at in columns}
        for row in rows:
            parsed = {at: self._across(row[at]) for at in columns}
            seen = Counter(name for labels in parsed.values() for name in labels if name not in (ANY_LABEL, "value"))
            usual = next((n for n, _ in seen.most_common() if n not in header.labels), "sex")
            spanning: dict[str, str] = {}
            for at, labels in parsed.items():
                # An age group that has become a date still stands among the ages.
                stray = ANY_LABEL in labels or (usual == "age" and list(labels) == ["time"])
                labels = {usual if stray and name != "value" else name: text for name, text in labels.items()}
                spanning = labels if row[at] or row is rows[-1] or not header.texts[at] else spanning
                over[at] |= spanning
        for at, labels in over.items():
            name = labels.pop("value", None)
            if labels.keys() & header.labels.keys():  # such as a Total column beside a column of sexes
                lone = list(labels) == ["sex"] and special_meaning(labels["sex"]) and sum(map(bool, over.values())) == 1
                labels, name = {}, "value" if lone and not name and self._no_value(header) else None
            if is_among(header.texts[at], self.options.skip):
                header.skipped.append(at)
            elif name or labels:
                header.values[at] = (name or "value", labels)
            else:
                header.unknown.append(at)
        self._settle_values(header)

    def _no_value(self, header: Header) -> bool:
        return not {self._named(text) for text in header.texts} & {*self.shape.values, "value"}

    def _settle_values(self, header: Header) -> None:
        """Of a named column, columns across the top and a plain `value`, use the first that is there."""
        values = self.shape.values
        named = {at: column for at, column in header.values.items() if column[0] in values}
        across = {at: column for at, column in header.values.items() if column[1]}
        chosen = (
            named if any(not labels for _, labels in named.values()) or len(values) != 1 else across or header.values
        )
        if any(not labels for _, labels in chosen.values()):
            plain_columns = {at: column for at, column in chosen.items() if not column[1]}
            keep = [
                self._one_of([at for at, column in plain_columns.items() if column[0] == name], header)
                for name in {column[0] for column in plain_columns.values()}
            ]
            chosen = {at: chosen[at] for at in keep}
        header.ignored += sorted(header.values.keys() - chosen.keys())
        header.values = {at: (values[0] if name == "value" else name, labels) for at, (name, labels) in chosen.items()}
        for at in header.values:
            if SCALED.search(fold_text(header.texts[at])) and not header.values[at][1]:
                cause = f"the column {quote(header.texts[at])} is not in plain units. Convert it, and rename it."
                raise row_error(self.name, self.numbers[header.last], cause)
