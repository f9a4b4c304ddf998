"""Read a file of any kind and format into validated rows."""

import hashlib
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ..schemas.digests import digest
from ..schemas.errors import InputError, MissingData
from ..schemas.kinds import BOUNDARIES, KINDS, InputKind
from ..schemas.regions import Hierarchy
from ..schemas.rows import Frame
from . import records, regions
from .boundaries import read_boundaries
from .coding import code
from .containers import open_sheet, read_bytes
from .dimensions import narrow
from .evidence import weigh
from .flags import said_of_flags
from .formats import recognise
from .formats.format import Format
from .headers import Shape
from .layout import lay_out
from .long import Long
from .messages import display_name
from .numbers import read_numbers
from .options import ReadOptions
from .overlaps import keep_finest
from .questions import asking_all
from .sheets import Sheet
from .streams import sheet_rows, stream
from .totals import drop_totals
from .unplaced import keep_unplaced, said_of_unplaced
from .validation import drop_missing, drop_unplaced, drop_unreported, read_as_starts, validate

# Files that are used once and not stored. Their regions and years are any text, and may be left out.
_ONE_OFF = {
    "table": InputKind("table", "year", ("age",), ("deaths", "population"), needs_all_ages=True),
    "experience": InputKind("experience", "year", ("age",), ("deaths", "population")),
    "standard": InputKind("standard", "year", ("age",), ("population",), needs_all_ages=True),
    "qx": InputKind("qx", "year", ("age",), ("qx",), is_additive=False),
    "scale": InputKind("scale", "year", ("age",), ("improvement",), is_additive=False),
}


@dataclass(frozen=True)
class ParsedFile:
    """`content` is None for one row per death, whose file is not kept."""

    kind: str
    name: str
    sha256: str
    content: bytes | None
    rows: Frame
    how: list[str]
    warnings: list[str]


def _long(sheet: Sheet, kind: InputKind, tree: Hierarchy | None, options: ReadOptions) -> tuple[Long, Format]:
    """Give one row for each of the kind's cells, once nothing that the file says of itself is against it."""
    sheet, form = recognise(sheet, options)
    if not len(sheet.rows):
        raise InputError(f"{sheet.name}: it is empty.")
    labels = ["region", "time", "sex", *kind.labels, *(["cohort"] if "triangle" in kind.labels else [])]
    if not options.heeds_file:
        labels = [label for label in labels if label != "age" or "month" not in labels]
    elif "deaths" in kind.values and "cause" not in labels:
        labels.append("cause")  # so that causes across the top are known for what they are
    long = lay_out(sheet, Shape(kind.name, tuple(labels), kind.values, ("cohort", *kind.optional_labels)), options)
    long.how[:0] = [f"the format of {form.name}"] if form.name else []
    if options.heeds_file:
        narrow(long, kind, options, form)
        form = weigh(long, kind, tree, options, form)
        long.warnings += said_of_flags(long, form)
    return long, form


def _rows(
    sheet: Sheet, kind_name: str, tree: Hierarchy | None, options: ReadOptions
) -> tuple[Frame, list[str], list[str]]:
    if not sheet.columns or not len(sheet.rows):
        raise InputError(f"{sheet.name}: it is empty.")
    if kind_name == "regions":
        long = lay_out(sheet, regions.SHAPE, options)
        return regions.read_regions(long), long.how, long.warnings
    kind = _ONE_OFF.get(kind_name) or KINDS[kind_name]
    values = list(kind.values)
    options = options.model_copy(update={"keeps_unplaced": options.keeps_unplaced and kind.keeps_unplaced})
    long, form = _long(sheet, kind, tree, options)
    wanted = {"region": None, "time": None, "sex": None} if tree else {"region": "", "time": "", "sex": "total"}
    wanted |= {label: kind.optional_labels.get(label) for label in kind.labels}
    coded = code(long, wanted, tree, options, form, dated=kind.time == "date")
    coded.frame = coded.frame.assign(**read_numbers(long, form, options.decimal, counts=kind.is_additive))
    if "month" in wanted and options.heeds_file:
        drop_unreported(coded)
    if "age" in long.labels:
        keep_finest(coded, values[0], prune=form.overlaps, may_lack_ages=options.heeds_file and not kind.needs_all_ages)
        if options.age_starts:
            read_as_starts(coded)
    drop_missing(coded, values, whole_years=form.bulk)
    # Women are the same women whichever sex their children are, so they do not add up.
    summed = [value for value in values if value != "women"] if kind.is_additive else []
    drop_totals(
        coded,
        summed,
        tree,
        rounded=kind.needs_all_ages or "population" in values or form.rounded or bool(options.override),
    )
    if options.keeps_unplaced and tree:
        keep_unplaced(coded, tree)
    drop_unplaced(coded, values[0])
    rows = validate(coded, replace(kind, needs_all_ages=False) if options.cells else kind)
    return (
        rows,
        list(dict.fromkeys(coded.how)),
        coded.warnings + (said_of_unplaced(rows) if options.keeps_unplaced else []),
    )


def read_content(name: str, content: bytes, kind: str, tree: Hierarchy | None, options: ReadOptions) -> Frame:
    """Read a stored file again."""
    if kind == BOUNDARIES and tree:
        return read_boundaries(name, content, tree, options)[0]
    return _rows(open_sheet(name, content, options), kind, tree, options)[0]


def _read(path: Path, kind: str, tree: Hierarchy | None, options: ReadOptions) -> list[ParsedFile]:
    if kind == BOUNDARIES and tree:
        name, shapes = display_name(path), read_bytes(path)
        return [ParsedFile(kind, name, digest(shapes), shapes, *read_boundaries(name, shapes, tree, options))]
    rows = stream(path, options) if path.is_file() else None
    header = records.find_header(rows(), options) if rows else None
    content = None
    if not header:
        content = read_bytes(path)
        sheet = open_sheet(display_name(path), content, options)
        rows, header = sheet_rows(sheet), records.find_header(iter(sheet.head()), options)
        if not header:
            return [ParsedFile(kind, display_name(path), digest(content), content, *_rows(sheet, kind, tree, options))]
    if kind not in ("deaths", "monthly-deaths", "causes") or not tree or not rows:
        raise InputError(
            f"{display_name(path)}: it has a row for each person. Store its counts with `tabua ingest deaths`."
        )
    found = records.tabulate(display_name(path), rows, header, tree, options, by_cause=kind == "causes")
    if content is None:
        with path.open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    else:
        sha256 = digest(content)
    wanted = {
        name: counts
        for name, counts in found.counts.items()
        if name == kind or (kind, name) == ("deaths", "monthly-deaths")
    }
    return [
        ParsedFile(name, display_name(path), sha256, None, counts, found.how, [] if at else found.warnings)
        for at, (name, counts) in enumerate(wanted.items())
    ]


def read_file(path: Path, kind: str, tree: Hierarchy | None, options: ReadOptions) -> list[ParsedFile]:
    """Give what a file holds. One row per death gives deaths by age and also by month."""
    if kind in (*KINDS, BOUNDARIES) and tree is None:
        raise MissingData(f"{display_name(path)}: there are no regions yet. Begin with `tabua ingest regions FILE`.")
    try:
        return asking_all(partial(_read, path, kind, tree), options)
    except OSError as error:
        raise InputError(f"{path}: it cannot be read: {error.strerror}.") from None
