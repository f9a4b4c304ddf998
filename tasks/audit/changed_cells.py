"""The cells in which two runs' inputs differ."""

from typing import Any

from ...schemas.ages import age_label
from ...schemas.kinds import KINDS, InputKind
from ...schemas.stages import InputBlocks
from ...sql.runs import Run
from ...sql.store import Store
from ..runs.request import RunRequest
from ..runs.results import RunResults
from ..select.block_index import BlockIndex

# With more than these, a change is one of files and not of cells.
_MOST_BLOCKS, _MOST_CELLS = 20, 20


def _in_words(kind: InputKind, cell: dict[Any, Any]) -> str:
    age = f"age {age_label(cell['age'], cell['age_end'])}" if "age" in cell else ""
    labels = [age if key == "age" else str(cell[key]) for key in kind.keys if key != "age_end"]
    values = ", ".join(f"{cell[name + '_old']:,.10g} to {cell[name]:,.10g}" for name in kind.values)
    return f"{kind.name}, {', '.join(filter(None, labels))}: from {values}"


def changed_cells(store: Store, first: Run, second: Run) -> list[str]:
    """Give nothing where they are many."""
    old, new = (RunResults.from_run(store, run).rows(InputBlocks) for run in (first, second))
    blocks = old.merge(new, on=["kind", "region", "time", "sex"]).query("digest_x != digest_y")
    if not 0 < len(blocks) <= _MOST_BLOCKS:
        return []
    both, cells = [BlockIndex.for_request(store, RunRequest.from_run(store, run)) for run in (first, second)], []
    for name, changed in blocks.groupby("kind"):
        kind, places = KINDS[str(name)], list(changed[["region", "time", "sex"]].itertuples(index=False, name=None))
        was, now = (
            sources.read_rows(
                kind.name, [block for block in sources.current_blocks(kind.name).values() if block.place in places]
            )
            for sources in both
        )
        rows = now.merge(was, on=list(kind.keys), how="outer", suffixes=("", "_old"))
        values, old_values = list(kind.values), [f"{value}_old" for value in kind.values]
        rows[values + old_values] = rows[values + old_values].fillna(0.0)
        differs = (rows[values].to_numpy() != rows[old_values].to_numpy()).any(-1)
        cells += [_in_words(kind, cell) for cell in rows[differs].to_dict("records")]
    return cells if len(cells) <= _MOST_CELLS else []
