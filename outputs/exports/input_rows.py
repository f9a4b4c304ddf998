"""Export the input rows that are in use."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...schemas.errors import InputError, TabuaWarning
from ...schemas.kinds import KINDS, REGIONS
from ...schemas.messages import format_list, require_choice
from ...schemas.regions import UNKNOWN_RESIDENCE, plain_region_code
from ...schemas.rows import Frame
from ...tasks.select.block_index import BlockIndex
from .age_labels import with_age_labels


@dataclass(frozen=True, kw_only=True)
class InputSource:
    """What the layouts of SDMX and of the Human Mortality Database need to know about some input rows."""

    kind: str
    # The name of every region of the classification.
    region_names: Mapping[str, str]
    # The office's SDMX identifier.
    agency: str

    def name_of(self, region: str) -> str:
        """Return the name for a code in the rows, which may be one for unknown residence."""
        code = plain_region_code(region)
        name = self.region_names.get(code, code)
        return f"{name} (unknown residence)" if region.endswith(UNKNOWN_RESIDENCE) else name


def current_inputs(index: BlockIndex, kind_name: str) -> Frame:
    """Return the rows of one kind that a new run would read, laid out so that they can be ingested again."""
    require_choice(kind_name, [REGIONS, *KINDS], "a kind of table")
    if kind_name == REGIONS:
        return index.tree.frame.sort_values(["level", "region"])
    kind = KINDS[kind_name]
    stored = index.read_rows_in_own_codes(kind_name, index.current_blocks(kind_name).values())
    rows = with_age_labels(kind.model.coerce_subset(stored))

    # An optional column is left out if no row uses it. The column `method` is always kept.
    unused = []
    for name, default in kind.optional_labels.items():
        if name != "method" and (rows[name] == default).all():
            unused.append(name)
    return rows[[name for name in kind.file_columns if name not in unused]]


def _without_unused_totals(rows: Frame, time: str) -> Frame:
    """Leave out the rows for both sexes where each sex has its own, as a run does. They come from another file."""
    blocks = [rows["region"], rows[time]]
    sex_counts = rows["sex"].where(rows["sex"].isin(["female", "male"])).groupby(blocks).transform("nunique")
    is_unused = (rows["sex"] == "total") & (sex_counts == 2)
    if is_unused.any():
        regions = format_list(rows.loc[is_unused, "region"].unique())
        message = f"Some rows of {regions} for both sexes are left out, because runs use the women's and the men's."
        warnings.warn(message, TabuaWarning, stacklevel=2)
    return rows[~is_unused]


def counts_for_layout(
    inputs: InputSource | None, rows: Frame, *, layout: str, kinds: Sequence[str]
) -> tuple[InputSource, Frame]:
    """Return the source and the rows to write in a layout. Refuse them unless it can hold their kind."""
    if inputs is None or inputs.kind not in kinds:
        kind = inputs.kind if inputs else "these rows"
        raise InputError(f"{layout} is for {', '.join(kinds)}, not {kind}. Export them as csv, xlsx, parquet or json.")
    if rows.empty:
        raise InputError(f"There are no {inputs.kind} to export. `tabua status` shows what has been ingested.")
    return inputs, _without_unused_totals(rows, KINDS[inputs.kind].time)
