"""List the cells in which two runs' inputs differ, where they are few enough to read."""

from typing import Any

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


def _describe_cell(kind: InputKind, cell: dict[Any, Any]) -> str:
    labels = [kind.name]
    for key in kind.keys:
        if key == "age":
            labels.append(f"age {age_label(cell['age'], cell['age_end'])}")
        elif key != "age_end" and cell[key] != "":
            labels.append(str(cell[key]))
    changes = [f"{cell[f'{column}_old']:,.10g} to {cell[column]:,.10g}" for column in kind.values]
    return f"{', '.join(labels)}: from {', '.join(changes)}"


def changed_cells(store: Store, first: Run, second: Run) -> list[str]:
    """Describe each input cell that differs between two runs. The list is empty if there are many."""
    blocks = _changed_blocks(store, first, second)
    if blocks.empty or len(blocks) > _MOST_BLOCKS:
        return []
    old_index = BlockIndex.for_request(store, RunRequest.from_run(store, first))
    new_index = BlockIndex.for_request(store, RunRequest.from_run(store, second))
    cells = []
    for name, of_kind in blocks.groupby("kind"):
        kind = KINDS[str(name)]
        rows = _differing_rows(kind, _read_blocks(old_index, kind, of_kind), _read_blocks(new_index, kind, of_kind))
        cells += [_describe_cell(kind, cell) for cell in rows.to_dict("records")]
    return cells if len(cells) <= _MOST_CELLS else []
