"""Read files, say what they hold, and store them as vintages: all of them or none."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from ...readers.options import ReadOptions
from ...readers.read import Reading, read_file
from ...schemas.ages import OPEN, UNKNOWN, age_label
from ...schemas.digests import run_labels
from ...schemas.errors import one_of, some
from ...schemas.findings import Notes
from ...schemas.frames import INPUTS, Frame, Regions
from ...schemas.kinds import KIND_NAMES, KINDS
from ...schemas.plan import Aliases
from ...sql import vintages
from ...sql.vintages import NewVintage
from ...sql.workspace import Workspace
from ..counts.screening import screen

_WARNINGS_SHOWN = 5


@dataclass(frozen=True)
class Receipt:
    """What an ingest tells the user of one file. `vintage` is None in a dry run."""

    kind: str
    name: str
    how: str
    holds: str
    replaces: str
    warnings: list[str]
    vintage: int | None = None
    is_new: bool = True

    @property
    def verdict(self) -> str:
        if self.vintage is None:
            return f"{self.name}: {self.kind}, read but not stored"
        stored = "stored" if self.is_new else "unchanged: already stored"
        return f"{self.name}: {self.kind}, {stored} as vintage-{self.vintage}"

    def __str__(self) -> str:
        return f"{self.verdict}\n  Read as:  {self.how}\n  Holds:    {self.holds}\n  Replaces: {self.replaces}"


def spans(times: list[str]) -> str:
    """Write years or dates in short, as `2004-2010, 2016`."""
    runs: list[list[str]] = []
    for time in sorted(times):
        if runs and time == f"{int(runs[-1][-1][:4]) + 1}{runs[-1][-1][4:]}":
            runs[-1].append(time)
        else:
            runs.append([time])
    return some(
        run[0] if len(run) == 1 else ("-" if len(run[0]) == 4 else " to ").join([run[0], run[-1]]) for run in runs
    )


def _holds(kind: str, rows: Frame, blocks: list[tuple[str, ...]]) -> str:
    if kind == "regions":
        return ", ".join(
            f"{count:,} at level {level}" for level, count in rows["level"].value_counts().sort_index().items()
        )
    regions, times, sexes = (sorted({block[part] for block in blocks}) for part in range(3))
    parts = [f"{len(rows):,} rows", f"{len(regions):,} region{'s' * (len(regions) > 1)} ({some(regions, 4)})"]
    parts += [spans(times), ", ".join(sexes)]
    if "age" in rows and rows["age"].max() != UNKNOWN:
        age, end = rows["age"].to_numpy(), rows["age_end"].to_numpy()
        ends = (age_label(age[at], end[at]) for at in (age.astype("uint8").argmin(), age.argmax()))  # unknown is 255
        grouped = ((end > age + 1) & (end != OPEN)).any()
        parts.append(f"{'age groups' if grouped else 'single ages'} {' to '.join(ends)}")
    for value in KINDS[kind].values if KINDS[kind].counts else []:
        unknown = rows.loc[rows["age"] == UNKNOWN, value].sum() if "age" in rows else 0
        parts.append(
            f"{value} {rows[value].sum():,.0f} in all" + (f", {unknown:,.0f} of unknown age" if unknown else "")
        )
    return "; ".join(parts)


def with_plan_aliases(options: ReadOptions, aliases: Aliases) -> ReadOptions:
    merged = {name: getattr(aliases, name) | own for name, own in options.aliases}
    return options.model_copy(update={"aliases": Aliases(**merged)})


def data_warnings(notes: Notes) -> list[str]:
    by_check: dict[str, list[str]] = {}
    for region, sex, check, _, message in notes.rows:
        by_check.setdefault(check, []).append(f"{' '.join(filter(None, [region, sex]))}: {message}")
    lines = []
    for check, found in by_check.items():
        lines += found[:_WARNINGS_SHOWN]
        lines += [f"{len(found) - _WARNINGS_SHOWN:,} more like it ({check})."] if len(found) > _WARNINGS_SHOWN else []
    return lines


def _receipt(workspace: Workspace, reading: Reading, held: dict[tuple[str, ...], str]) -> Receipt:
    """`held` says where each block in force came from, and is brought up to date."""
    kind, rows, notes = reading.kind, reading.rows, Notes()
    (INPUTS.get(kind) or Regions).validate(rows.drop(columns="source_row"), inplace=True)
    starts, blocks = run_labels(rows, KINDS[kind].keys[:3] if kind in KINDS else [])
    screen(kind, rows, workspace.plan.checks, notes, (starts, blocks))
    keys = [(kind, *block) for block in blocks or [()]]
    replaced = [key for key in keys if key in held]
    replaces = f"the rows of {some(dict.fromkeys(held[key] for key in replaced))}" if replaced else "nothing"
    if replaced and kind != "regions":
        replaces += (
            f" for {some(dict.fromkeys(key[1] for key in replaced), 4)} in {spans(list({key[2] for key in replaced}))}"
        )
    held |= dict.fromkeys(keys, reading.name)
    warnings = reading.warnings + data_warnings(notes)
    if any(key[-1] == "total" and all((*key[:-1], sex) in held for sex in ("male", "female")) for key in keys):
        warnings.append(
            "Some of its totals will not be used, since the store has each sex for the same region and time."
        )
    return Receipt(kind, reading.name, "; ".join(reading.how), _holds(kind, rows, blocks), replaces, warnings)


def ingest_files(
    workspace: Workspace, kind: str, paths: list[Path], options: ReadOptions, label: str = "", dry_run: bool = False
) -> list[Receipt]:
    kind = one_of(kind, KIND_NAMES, "a kind of file")
    store, options = workspace.store, with_plan_aliases(options, workspace.plan.aliases)
    current = vintages.in_use(store)
    version = max((vintage.id for vintage in current if vintage.kind == "regions"), default=None)
    tree = vintages.read_hierarchy(store, version) if version and kind != "regions" else None
    readings = [reading for path in paths for reading in read_file(path, kind, tree, options)]
    kinds = {vintage.id: vintage.kind for vintage in current if vintage.kind in {reading.kind for reading in readings}}
    held: dict[tuple[str, ...], str] = {("regions",): f"vintage-{version}"} if version else {}
    held |= {(kinds[b.vintage], *b[1:4]): f"vintage-{b.vintage}" for b in vintages.read_blocks(store, list(kinds))}
    receipts = [_receipt(workspace, reading, held) for reading in readings]
    if dry_run:
        return receipts
    settings = options.model_dump(mode="json", exclude_defaults=True)
    new = [
        NewVintage(r.kind, r.name, r.sha256, r.content, r.rows, settings, version if tree else None) for r in readings
    ]
    stored = []
    for receipt, (number, is_new) in zip(receipts, vintages.add_vintages(store, new, label), strict=True):
        outdated = not is_new and set(re.findall(r"vintage-([0-9]+)", receipt.replaces)) - {str(number)}
        warning = ["Later vintages replace some of its rows, and still do. To go back, withdraw them."] * bool(outdated)
        replaces = receipt.replaces if is_new else "nothing"
        stored.append(
            replace(receipt, vintage=number, is_new=is_new, replaces=replaces, warnings=receipt.warnings + warning)
        )
    return stored
