"""Read files, say what they hold, and store them as vintages: all of them or none."""

import shlex
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from ...readers.evidence import overridden
from ...readers.options import ReadOptions
from ...readers.questions import Unanswered, flags_of, has_blanks
from ...readers.read import ParsedFile, read_content, read_file
from ...schemas.ages import OPEN_END, UNKNOWN_AGE, age_label
from ...schemas.causes import ALL_CAUSES
from ...schemas.digests import digest, group_labels
from ...schemas.errors import InputError
from ...schemas.findings import FindingsCollector
from ...schemas.findings_text import finding_lines
from ...schemas.kinds import BOUNDARIES, KINDS, REGIONS, Deaths, Population, RegionRows, kind_names
from ...schemas.messages import format_list, require_choice
from ...schemas.plan import Plan
from ...schemas.regions import DEFAULT_CLASSIFICATION, Hierarchy
from ...schemas.rows import Frame
from ...schemas.settings.checks import CheckSettings
from ...sql import vintages
from ...sql.blocks import read_blocks
from ...sql.store import Store
from ...sql.vintage_rows import read_hierarchy, read_vintage
from ...sql.vintages import NewVintage, Vintage
from ...sql.workspace import OpenWorkspace
from ..counts.screening import screen
from ..select.block_index import BlockIndex, latest_regions_vintage
from .cells import refuse_part_blocks, with_cells_corrected
from .receipt import Receipt, format_time_spans
from .sizes import question_sizes

# How to read a file that tabua has written itself.
_AS_WRITTEN = ReadOptions(decimal="point", keeps_unplaced=True)


def _levels(regions: Frame, given: list[str]) -> str:
    counts, names = regions["level"].value_counts().sort_index(), Hierarchy(regions).level_names(given)
    return ", ".join(
        f"{count:,} at level {level}" + (f" ({name})" if name else "")
        for level, (count, name) in enumerate(zip(counts, names, strict=True))
    )


def _holds(kind: str, rows: Frame, blocks: list[tuple[str, ...]]) -> str:
    regions, times, sexes = (sorted({block[part] for block in blocks}) for part in range(3))
    parts = [
        f"{len(rows):,} rows",
        f"{len(regions):,} {'regions' if len(regions) > 1 else 'region'} ({format_list(regions, 4)})",
    ]
    parts += [format_time_spans(times), ", ".join(sexes)]
    if "cause" in rows:
        parts.append(f"causes {format_list(rows['cause'].unique(), 4)}")
        rows = rows[rows["cause"] == ALL_CAUSES] if (rows["cause"] == ALL_CAUSES).any() else rows
    if "age" in rows and rows["age"].max() != UNKNOWN_AGE and not ("month" in rows and rows["age"].max() == 0):
        age, end = rows["age"].to_numpy(), rows["age_end"].to_numpy()
        ends = (age_label(age[at], end[at]) for at in (age.astype("uint8").argmin(), age.argmax()))  # unknown is 255
        grouped = ((end > age + 1) & (end != OPEN_END)).any()
        parts.append(f"{'age groups' if grouped else 'single ages'} {' to '.join(ends)}")
    for value in KINDS[kind].values if KINDS[kind].is_additive else []:
        unknown = rows.loc[rows["age"] == UNKNOWN_AGE, value].sum() if "age" in rows else 0
        parts.append(
            f"{value} {rows[value].sum():,.0f} in all" + (f", {unknown:,.0f} of unknown age" if unknown else "")
        )
    return "; ".join(parts)


# A kind, with one block's region, time and sex. The regions are one block.
_Place = tuple[str, ...]


def _in_force(store: Store, current: list[Vintage], kinds: set[str]) -> dict[_Place, str]:
    """Say which vintage each block of these kinds comes from."""
    by_number = {vintage.id: vintage for vintage in current if vintage.kind in kinds}
    sources: dict[_Place, str] = {(v.kind,): str(v) for v in by_number.values() if v.kind == REGIONS}
    for shapes in (vintage for vintage in by_number.values() if vintage.kind == BOUNDARIES):
        codes = read_vintage(store, BOUNDARIES, shapes.id)["region"]
        sources |= {(BOUNDARIES, code): str(shapes) for code in codes}
    for block in read_blocks(store, list(by_number)):
        sources[by_number[block.vintage].kind, *block.place] = str(by_number[block.vintage])
    return sources


def _receipt(
    reading: ParsedFile, in_force: dict[_Place, str], limits: CheckSettings, level_names: list[str]
) -> Receipt:
    """`in_force` is brought up to date."""
    kind, rows, notes = reading.kind, reading.rows, FindingsCollector()
    if kind == BOUNDARIES:
        holds = f"the shapes of {len(rows):,} regions ({format_list(rows['region'], 4)})"
        replaced: dict[_Place, str] = {
            place: in_force[place] for code in rows["region"] if (place := (kind, code)) in in_force
        }
        return Receipt(kind, reading.name, "; ".join(reading.how), holds, replaced, reading.warnings)
    blocks = group_labels(rows, KINDS[kind].keys[:3])[1] if kind in KINDS else [()]
    (KINDS[kind].model if kind in KINDS else RegionRows).require_valid(rows.drop(columns="source_row"))
    if kind in KINDS:
        screen(KINDS[kind].model, rows, limits, notes)
    places = [(kind, *block) for block in blocks]
    replaced = {place: in_force[place] for place in places if place in in_force}
    in_force |= dict.fromkeys(places, reading.name)
    warnings = reading.warnings + finding_lines(notes.to_frame(), "warning")
    totals = (place[:-1] for place in places if place[-1] == "total")
    if any((*place, "male") in in_force and (*place, "female") in in_force for place in totals):
        warnings.append(
            "Some of its totals will not be used, since the store has each sex for the same region and time."
        )
    holds = _levels(rows, level_names) if kind == REGIONS else _holds(kind, rows, blocks)
    return Receipt(kind, reading.name, "; ".join(reading.how), holds, replaced, warnings)


def _once_stored(receipt: Receipt, number: int, *, is_new: bool) -> Receipt:
    if is_new:
        return replace(receipt, vintage=number)
    warnings = list(receipt.warnings)
    if {source for source in receipt.replaced.values() if source.startswith("vintage-")} - {f"vintage-{number}"}:
        warnings.append("Later vintages replace some of its rows, and still do. To go back, withdraw them.")
    return replace(receipt, vintage=number, is_new=False, replaced={}, warnings=warnings)


def _corrections(sources: BlockIndex, readings: list[ParsedFile], reason: str) -> list[ParsedFile]:
    reading = readings[0]
    if len(readings) > 1 or reading.kind not in (Deaths.stored_name(), Population.stored_name()):
        raise InputError("--cells takes one file of deaths or of population, by age.")
    if not reason.strip():
        raise InputError("A correction of cells needs a reason. Give one with --reason.")
    name, content = f"corrected-by-{Path(reading.name).stem}.csv", with_cells_corrected(sources, reading)
    rows = read_content(name, content, reading.kind, sources.tree, _AS_WRITTEN)
    how = [*reading.how, f"cells put into the blocks in use: {len(reading.rows):,}"]
    return [replace(reading, name=name, sha256=digest(content), content=content, rows=rows, how=how)]


def _read_in_some_tree(
    store: Store, kind: str, paths: list[Path], options: ReadOptions
) -> tuple[list[ParsedFile], Vintage | None]:
    """Read counts against the classification that is named, or else the first that has all their regions."""
    current = vintages.in_use(store)
    trees = [] if kind == REGIONS else list(vintages.classifications(current).values())
    if trees and options.classification:
        trees = [latest_regions_vintage(current, options.classification)]
    errors = []
    for version in trees or [None]:
        tree = read_hierarchy(store, version.id) if version else None
        try:
            return [each for path in paths for each in read_file(path, kind, tree, options)], version
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _read_all(
    workspace: OpenWorkspace, kind: str, paths: list[Path], *, given: ReadOptions, label: str
) -> tuple[list[ParsedFile], Vintage | None]:
    try:
        return _read_in_some_tree(workspace.store, kind, paths, _as_used(given, kind, workspace.plan))
    except Unanswered as error:
        where = [] if workspace.folder.resolve() == Path.cwd() else ["-w", str(workspace.folder)]
        noted = ["--reason" if given.cells else "--label", label] if label else []
        command = ["tabua", *where, "ingest", kind, *map(str, paths), *noted, *flags_of(given), *error.flags]
        lead = "Put your answer in place of each word in capitals, and run" if has_blanks(error.flags) else "Run"
        raise InputError(f"{error.causes}\n{lead}:\n  {shlex.join(command)}") from None


def _check_level_names(kind: str, readings: list[ParsedFile], names: list[str]) -> None:
    if names and kind != REGIONS:
        raise InputError("--level-names is for a file of regions.")
    for reading in readings if names else []:
        if len(names) != (count := reading.rows["level"].max() + 1) or not all(name.isprintable() for name in names):
            raise InputError(
                f"{reading.name}: it has {count} levels, the country first, and --level-names has {len(names)} names."
            )


def _as_used(given: ReadOptions, kind: str, plan: Plan) -> ReadOptions:
    changes = {"rules": ReadOptions().rules, "keeps_unplaced": kind in KINDS and KINDS[kind].keeps_unplaced}
    return given.with_aliases(plan.aliases).model_copy(update=changes)


def _against_the_store(
    sources: BlockIndex, reading: ParsedFile, options: ReadOptions, limits: CheckSettings
) -> ParsedFile:
    if reading.kind == Deaths.stored_name() and not options.whole_blocks:
        refuse_part_blocks(sources, reading, limits.absent_deaths)
    questions = question_sizes(sources, reading)
    warnings = overridden(reading.name, questions.impossible, options) + questions.improbable
    return replace(reading, warnings=reading.warnings + warnings)


def ingest_files(
    workspace: OpenWorkspace,
    kind: str,
    paths: list[Path],
    options: ReadOptions,
    *,
    label: str = "",
    dry_run: bool = False,
) -> list[Receipt]:
    kind, store = require_choice(kind, kind_names(), "a kind of file"), workspace.store
    current = vintages.in_use(store)
    readings, regions = _read_all(workspace, kind, paths, given=options, label=label)
    options, override = _as_used(options, kind, workspace.plan), options.override.strip()
    _check_level_names(kind, readings, options.level_names)
    if regions and options.cells:
        readings, options = (
            _corrections(BlockIndex(store, current, regions.classification), readings, label),
            _AS_WRITTEN,
        )
    elif regions and kind in KINDS:
        sources = BlockIndex(store, current, regions.classification)
        readings = [_against_the_store(sources, reading, options, workspace.plan.checks) for reading in readings]
    pa.default_memory_pool().release_unused()  # Arrow holds on to as much again as the rows take
    named = options.classification or DEFAULT_CLASSIFICATION
    own = [vintage for vintage in current if vintage.kind != REGIONS or vintage.classification == named]
    in_force = _in_force(store, own, {reading.kind for reading in readings})
    receipts = [_receipt(reading, in_force, workspace.plan.checks, options.level_names) for reading in readings]
    if regions and len(vintages.classifications(current)) > 1:
        receipts = [replace(r, how=f"{r.how}; the regions of {regions.classification}") for r in receipts]
    version = regions.id if regions else None
    if dry_run:
        return receipts
    label = "; ".join(filter(None, [label, override and f"override: {override}"]))
    new = [NewVintage(r.kind, r.name, r.sha256, r.content, r.rows, options.to_stored(), version) for r in readings]
    stored = zip(receipts, vintages.add_vintages(store, new, label), strict=True)
    return [_once_stored(receipt, number, is_new=is_new) for receipt, (number, is_new) in stored]
