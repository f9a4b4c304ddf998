"""Give every label its meaning. From here on a file is a frame of small whole numbers."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from ..methods.arrays import Array
from ..schemas.ages import OPEN_END, age_label
from ..schemas.errors import InputError
from ..schemas.messages import format_list
from ..schemas.regions import UNKNOWN_RESIDENCE, Hierarchy
from ..schemas.rows import Frame
from . import labels
from .formats.format import Format
from .labels import Unreadable, guess_label
from .long import Long
from .messages import quote, row_error
from .normalisation import bare_words, fold_text
from .options import ReadOptions
from .questions import Question, Remedy, ask, remedy_for
from .region_matching import NotARegion, RegionMatcher
from .sheets import TYPED, Cells
from .text import STRAY
from .vocabulary import MONTHS, TOTAL, UNKNOWN, is_among, special_meaning, unmarked

# The codes of labels that name no single value.
IS_TOTAL, IS_UNKNOWN, IS_SKIPPED = -1, -2, -3
SKIPPED = "\0skipped"
_CODES = {TOTAL: IS_TOTAL, UNKNOWN: IS_UNKNOWN, SKIPPED: IS_SKIPPED}
_FLAGS = {"region": "--region", "sex": "--sex", "time": "--year"}
_FEW_REGIONS = 3


@dataclass
class Coded:
    """Each label column of `frame` holds places in its sorted `meanings`. `row` is the row in the file."""

    name: str
    frame: Frame
    meanings: dict[str, list[Any]]
    how: list[str]
    warnings: list[str]

    def column(self, label: str, part: int | None = None) -> Array:
        """Give a label's meanings row by row. Rows that name no single value get -2."""
        meanings = [meaning if part is None else meaning[part] for meaning in self.meanings[label]]
        table = np.array([*meanings, -2, -2, -2])
        return (table.astype(np.int16) if table.dtype.kind == "i" else table).take(self.frame[label].to_numpy())

    def said(self, label: str, at: int) -> str:
        code = self.frame[label].to_numpy()[at]
        meaning = self.meanings[label][code] if code >= 0 else "total" if code == IS_TOTAL else "unknown"
        return age_label(*meaning) if isinstance(meaning, tuple) else str(meaning)

    def place(self, at: int) -> str:
        return ", ".join(filter(None, (self.said(label, at) for label in ("region", "sex", "time"))))

    def fault(self, at: Any, cause: str) -> InputError:
        return row_error(self.name, self.frame["row"].to_numpy()[at], cause)

    def recode(self, label: str, places: Array, meanings: list[Any]) -> None:
        """Set a label from places in any list of meanings."""
        self.meanings[label] = sorted(
            {meaning for meaning in meanings if meaning not in _CODES and meaning is not None}
        )
        codes = _CODES | {meaning: code for code, meaning in enumerate(self.meanings[label])}
        table = np.array([codes.get(meaning, 0) for meaning in meanings], np.int16 if len(codes) < 2**15 else np.int32)
        self.frame[label] = table.take(places)


def aliased(read: Callable[[str], Any], aliases: dict[str, str]) -> Callable[[str], Any]:
    known = {fold_text(label): meaning for label, meaning in aliases.items()}
    return lambda text: read(known.get(fold_text(text), text))


def date_order(texts: list[str], options: ReadOptions) -> str | None:
    return options.date_order or next(filter(None, map(labels.date_order_of, texts)), None)


def sex_reader(texts: list[str], options: ReadOptions, m: str | None = None) -> Callable[[str], str]:
    m = labels.meaning_of_m(texts) or m or (options.sex if options.sex in ("male", "female") else None)
    return aliased(lambda text: labels.read_sex(text, m), options.aliases.sex)


def region_reader(places: RegionMatcher, options: ReadOptions, skipped: set[str]) -> Callable[[str], str]:
    def read(text: str) -> str:
        if options.keeps_unplaced and (whole := places.unknown_part_of(text)):
            return whole + UNKNOWN_RESIDENCE
        try:
            return places.read(text)
        except NotARegion:
            if not options.skip_unknown_regions:
                raise
            skipped.add(text)
            return SKIPPED

    return aliased(read, options.aliases.region)


def _date_reader(texts: list[str], options: ReadOptions, form: Format, how: list[str]) -> Callable[[str], str]:
    day, order = options.reference_day or form.reference_day, date_order(texts, options)

    def read(text: str) -> str:
        try:
            year = labels.read_year(text)
        except Unreadable:
            found = labels.read_date(text, order)
        else:
            if not day and year != TOTAL:
                raise Unreadable(
                    "is a year, and a population needs its day. Give it with --reference-day MM-DD: 01-01 for "
                    "Eurostat, 12-31 for Statistics Portugal, 07-01 for mid-year estimates.",
                    Remedy(["--reference-day", "MM-DD"], {"reference_day": "07-01"}),
                )
            if isinstance(year, str):
                return year
            try:
                found = date.fromisoformat(f"{year}-{day}")
            except ValueError:
                raise InputError(f'--reference-day "{day}" is not a month and day. Write it as 12-31.') from None
        if (found.month, found.day) == (12, 31):
            how.append("31 December is stored as the next 1 January")
            found += timedelta(1)
        return found.isoformat()

    return read


def _year_and_month(text: str) -> tuple[str, str] | None:
    if match := re.fullmatch(r"([0-9]{4})[-/Mm]+([0-9]{1,2})(-01)?", text):
        return match[1], match[2]
    match = re.fullmatch(r"([a-z]+) (?:de |of )?([0-9]{4})", bare_words(text))
    return (match[2], match[1]) if match and match[1] in MONTHS else None


def _split_months(long: Long) -> None:
    """Read one column of `2019-03`, `2019M03` or `March 2019` as years and months."""
    for cells in [long.labels[name] for name in ("month", "time") if name in long.labels][:1]:
        parts = [_year_and_month(text) for text in cells.texts.to_pylist()]
        if all(parts[code] for code in cells.used()):
            for at, name in enumerate(("time", "month")):
                long.labels[name] = Cells.listed(cells.codes, [part[at] if part else "" for part in parts])


def _triangles_from_cohorts(coded: Coded) -> None:
    age, born = coded.column("age", 0), coded.column("cohort")
    gap = coded.column("time") - age - born
    known = (born > 0) & (age >= 0) & (coded.column("age", 1) != OPEN_END)
    if (odd := known & (gap != 0) & (gap != 1)).any():
        at = int(odd.argmax())
        cause = f"nobody born in {born[at]} can die aged {coded.said('age', at)} in {coded.said('time', at)}."
        raise coded.fault(at, f"{cause} Correct the cohort.")
    places = np.where(coded.frame.pop("cohort") == IS_TOTAL, 3, np.where(known, gap, 2))
    del coded.meanings["cohort"]
    coded.recode("triangle", places, ["lower", "upper", "", TOTAL])


def _period(text: str) -> str:
    with suppress(Unreadable):
        return str(labels.read_year(text))
    return text


def _meanings(
    long: Long,
    cells: Cells,
    used: dict[int, str],
    read: Callable[[str], Any],
    *,
    label: str,
    word: str,
    flag: str | None,
) -> list[Any]:
    """Read each of a label's texts. `word` is what the user calls the label, and `flag` is their value for it."""
    meanings: list[Any] = [None] * len(cells.texts)
    for at, text in used.items():
        try:
            if not text and label in long.labels and label not in ("triangle", "cohort", "method"):
                raise Unreadable("is empty. Fill it in.")
            if STRAY in text:
                raise Unreadable("has a byte that is not text. Type it again.")
            meanings[at] = read(text)
            if label in long.labels and flag and meanings[at] != read(flag):
                raise Unreadable(f"is not {flag}, as {_FLAGS[label]} says. That flag is for a file with no {word}.")
        except Unreadable as error:
            row, cause = long.rows[(cells.codes == at).argmax()], f"{word} {quote(text)} {error}"
            remedy = error.remedy
            if isinstance(error, NotARegion) and label in long.labels:
                remedy = _for_unknown_regions(text, [each for each in used.values() if _is_unreadable(read, each)])
            elif label in ("age", "sex") and label in long.labels and "--alias" in cause:
                remedy = remedy or remedy_for(text, label)
            raise (ask(long.name, row, cause, remedy) if remedy else row_error(long.name, row, cause)) from None
    return meanings


def _is_unreadable(read: Callable[[str], Any], text: str) -> bool:
    with suppress(Unreadable):
        read(text)
        return False
    return True


def _for_unknown_regions(text: str, unknown: list[str]) -> Remedy:
    """A few unknown regions are misspelt. Many are another country's, or of another level."""
    if len(unknown) > _FEW_REGIONS:
        return Remedy(["--skip-unknown-regions"], {"skip_unknown_regions": True})
    return Remedy(["--alias", f"{text}=CODE"], {"skip": [text]} if len(unknown) > 1 else {"skip_unknown_regions": True})


def _lacking(long: Long, name: str, word: str, tree: Hierarchy | None) -> Question:
    flag = f"give one for the whole file with {_FLAGS[name]}, or " if name in _FLAGS else ""
    cause = f"there is no column of {word}. Add it, {flag}name it with --column {word}=HEADER."
    hint = long.hints.get(name) or (tree.root if name == "region" and tree and len(tree.order) == 1 else None)
    if name in _FLAGS:
        option = _FLAGS[name].removeprefix("--")
        trial = hint or {"region": tree.root if tree else "", "sex": "male", "time": "2001"}[name]
        remedy = Remedy([_FLAGS[name], hint or {"region": "CODE"}.get(name, option.upper())], {option: trial})
    else:
        fitting = [header for header, cells in long.further.items() if guess_label(cells[0], (name,)) == name]
        trial = {"aliases": {"columns": {fitting[0]: name}}} if fitting else {}
        remedy = Remedy(["--column", f"{word}={fitting[0] if len(fitting) == 1 else 'HEADER'}"], trial)
    return ask(long.name, long.header_row, cause, remedy)


def code(
    long: Long,
    wanted: dict[str, str | None],
    tree: Hierarchy | None,
    options: ReadOptions,
    form: Format,
    *,
    dated: bool,
) -> Coded:
    """`wanted` gives each label's value if the file and the flags lack it, or None if it must be there."""
    coded, skipped = Coded(long.name, Frame({"row": long.rows}), {}, long.how, long.warnings), set[str]()
    flags = {"region": options.region, "sex": options.sex, "time": options.year}
    if "month" in wanted:
        _split_months(long)
    if "triangle" not in long.labels and "cohort" in long.labels:
        wanted = {name.replace("triangle", "cohort"): default for name, default in wanted.items()}
    for name, default in wanted.items():
        word, cells = name.replace("time", "date" if dated else "year"), long.labels.get(name)
        supplied = flags.get(name) or (form.region if name == "region" else None) or default
        if cells is None and supplied is None:
            raise _lacking(long, name, word, tree)
        cells = cells or Cells.constant(supplied or "", len(long.rows))
        used = {at: re.sub(rf"(?<=[0-9]){TYPED}$", "", t) if "." in t else t for at, t in cells.used().items()}
        if options.heeds_file and name in ("time", "sex", "age", "month"):
            used = {at: text if is_among(text, options.aliases.age) else unmarked(text) for at, text in used.items()}
        texts = list(used.values())
        places = RegionMatcher(tree, first_rules=not options.heeds_file) if tree and name == "region" else None
        if places:
            places.learn(texts)
        read: Callable[[str], Any] = {
            "region": region_reader(places, options, skipped) if places else str,
            "time": _date_reader(texts, options, form, long.how) if dated else labels.read_year if tree else _period,
            "sex": sex_reader(texts if name == "sex" else [], options, form.m),
            "age": aliased(labels.read_age, options.aliases.age),
            "month": labels.read_month,
            "cause": labels.read_cause,
            "triangle": labels.read_triangle,
            "cohort": lambda text: (
                labels.read_year(text) if bare_words(text) and special_meaning(text) != UNKNOWN else 0
            ),
        }.get(name, str)
        meanings = _meanings(long, cells, used, read, label=name, word=word, flag=flags.get(name))
        coded.recode(name, cells.codes, meanings)
    if "cohort" in wanted:
        _triangles_from_cohorts(coded)
    if skipped:
        coded.warnings.append(
            f"Rows for regions that are not ingested are left out: {format_list(map(quote, sorted(skipped)))}."
        )
    return coded
