"""Export the input rows that are in use."""

from ...schemas.kinds import KINDS, REGIONS
from ...schemas.messages import require_choice
from ...schemas.rows import Frame
from ...tasks.select.block_index import BlockIndex
from .age_labels import with_age_labels


def current_inputs(sources: BlockIndex, kind: str) -> Frame:
    """Give the rows in force, in the input format."""
    if require_choice(kind, [REGIONS, *KINDS], "a kind of table") == REGIONS:
        return sources.tree.frame.sort_values(["level", "region"])
    rows = with_age_labels(
        KINDS[kind].model.coerce_subset(sources.read_rows(kind, sources.current_blocks(kind).values()))
    )
    order = ["region", KINDS[kind].time, "month", "sex", "age", "cause", "triangle", "method", *KINDS[kind].values]
    unused = [
        name for name, text in KINDS[kind].optional_labels.items() if name != "method" and (rows[name] == text).all()
    ]
    return rows[[name for name in order if name in rows and name not in unused]]
