"""List the cells in which two runs' inputs differ, where they are few enough to read."""

from typing import Any, NamedTuple

from ...schemas.ages import age_label
from ...schemas.kinds import KINDS, InputKind
from ...schemas.rows import Frame
from ...schemas.stages import InputBlocks
from ...sql.runs import Run
from ...sql.store import Store
from ..runs.request import RunRequest
from ..runs.results import RunResults
from ..select.block_index import BlockIndex

# A change to more blocks or cells than this is better described by naming the files.
_MOST_BLOCKS = 20
_MOST_CELLS = 20
_PLACE = ["region", "time", "sex"]


class ChangedCell(NamedTuple):
    """One input cell that differs between two runs."""

    kind: str
    # Its region, year, sex, age and so on, by the column's name.
    labels: dict[str, str]
    # The old and the new value, for each of the kind's columns of values.
    values: list[tuple[float, float]]

    def __str__(self) -> str:
        labels = [f"age {label}" if key == "age" else label for key, label in self.labels.items()]
        changes = [f"{old:,.10g} to {new:,.10g}" for old, new in self.values]
        return f"{', '.join([self.kind, *labels])}: from {', '.join(changes)}"


def _changed_blocks(store: Store, first: Run, second: Run) -> Frame:
    """Return the blocks that both runs read, but with different rows."""
    old = RunResults.from_run(store, first).rows(InputBlocks)
    new = RunResults.from_run(store, second).rows(InputBlocks)
    # The key of `InputBlocks` has the representative region, so it does not promise that these columns are unique.
    both = old.merge(new, on=["kind", *_PLACE], how="inner", validate="m:m", suffixes=("_old", "_new"))
    return both[both["digest_old"] != both["digest_new"]]


def _read_blocks(index: BlockIndex, kind: InputKind, blocks: Frame) -> Frame:
    places = set(blocks[_PLACE].itertuples(index=False, name=None))
    wanted = [block for block in index.current_blocks(kind.name).values() if block.place in places]
    return index.read_rows(kind.name, wanted)


def _differing_rows(kind: InputKind, old: Frame, new: Frame) -> Frame:
    """Return the rows whose values differ, with the old values in columns named "..._old". A missing row is 0."""
    both = new.merge(old, on=list(kind.keys), how="outer", validate="1:1", suffixes=("", "_old"))
    new_columns = list(kind.values)
    old_columns = [f"{column}_old" for column in kind.values]
    both = both.fillna(dict.fromkeys(new_columns + old_columns, 0.0))
    differs = both[new_columns].to_numpy() != both[old_columns].to_numpy()
    return both[differs.any(axis=-1)]


def _changed_cell(kind: InputKind, row: dict[Any, Any]) -> ChangedCell:
    labels = {key: str(row[key]) for key in kind.keys if key != "age_end" and row[key] != ""}
    if "age" in labels:
        labels["age"] = age_label(row["age"], row["age_end"])
    return ChangedCell(kind.name, labels, [(row[f"{column}_old"], row[column]) for column in kind.values])


def changed_cells(store: Store, first: Run, second: Run) -> list[ChangedCell]:
    """Return each input cell that differs between two runs. The list is empty if there are many."""
    blocks = _changed_blocks(store, first, second)
    if blocks.empty or len(blocks) > _MOST_BLOCKS:
        return []
    old_index = BlockIndex.for_request(store, RunRequest.from_run(store, first))
    new_index = BlockIndex.for_request(store, RunRequest.from_run(store, second))
    cells = []
    for name, of_kind in blocks.groupby("kind"):
        kind = KINDS[str(name)]
        rows = _differing_rows(kind, _read_blocks(old_index, kind, of_kind), _read_blocks(new_index, kind, of_kind))
        cells += [_changed_cell(kind, row) for row in rows.to_dict("records")]
    return cells if len(cells) <= _MOST_CELLS else []
