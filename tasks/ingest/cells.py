"""Files that hold only some of a block's ages: stop them, or take them as corrections of single cells."""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from ...readers.messages import row_error
from ...readers.read import ParsedFile
from ...schemas.ages import OPEN_END, UNKNOWN_AGE, age_label
from ...schemas.digests import group_labels
from ...schemas.errors import InputError
from ...schemas.kinds import KINDS, InputKind
from ...schemas.rows import Frame, concat_rows
from ...sql.blocks import Block
from ..select.block_index import BlockIndex

# A block with fewer deaths than this can change beyond recognition by chance.
_FEW = 4


def _stored(sources: BlockIndex, kind: InputKind, places: Iterable[tuple[str, ...]]) -> Frame:
    in_force: dict[Any, Block] = sources.current_blocks(kind.name)
    return sources.read_rows(kind.name, [in_force[place] for place in places if place in in_force])


def _old_against_new(old: Frame, new: Frame, keys: list[str]) -> Frame:
    """Sum up each block. `lost` are its old deaths below the new rows' first age, or above their last."""
    aged = new[new["age"] != UNKNOWN_AGE].drop_duplicates([*keys, "age"])
    aged = aged.assign(width=aged["age_end"] - aged["age"])
    span = aged.groupby(keys).agg(first=("age", "min"), end=("age_end", "max"), ages=("width", "sum"))
    sums = new.groupby(keys).agg(new=("deaths", "sum"), rows=("deaths", "size"), row=("source_row", "min"))
    old = old.merge(span.reset_index(), on=keys)
    outside = (old["age"] != UNKNOWN_AGE) & ((old["age_end"] <= old["first"]) | (old["age"] >= old["end"]))
    by_block = old.assign(lost=old["deaths"] * outside).groupby(keys)
    return by_block.agg(old=("deaths", "sum"), old_rows=("deaths", "size"), lost=("lost", "sum")).join(
        [span, sums], how="inner"
    )


def refuse_part_blocks(sources: BlockIndex, reading: ParsedFile, limit: float) -> None:
    """An absent row of deaths means none, so a file of a few ages would silently wipe out the rest.

    A hole among ages that are there is left to the run's check `absent-deaths`.
    """
    kind, keys = KINDS[reading.kind], list(KINDS[reading.kind].keys[:3])
    starts, places = group_labels(reading.rows, keys)
    sizes, in_force = (
        np.diff(starts, append=len(reading.rows)),
        cast(dict[Any, Block], sources.current_blocks(kind.name)),
    )
    shorter = [p for p, size in zip(places, sizes, strict=True) if p in in_force and size < in_force[p].row_count]
    if not shorter:
        return
    blocks = _old_against_new(_stored(sources, kind, shorter), reading.rows, keys)
    is_little = (blocks["new"] < blocks["old"] / 2) & (blocks["rows"] <= blocks["old_rows"] / 2)
    is_fragment = is_little & (blocks["old"] >= _FEW) & (blocks["ages"] < OPEN_END)
    if len(stopped := blocks[(blocks["lost"] >= limit) | is_fragment].reset_index()):
        block = stopped.iloc[0]
        # Counts that were tabulated from one row per death have no row of their own.
        place = f"{reading.name}, row {block['row']}" if block["row"] else reading.name
        raise InputError(
            f"{place}: it has only some of the ages of {block['region']}, {block['year']}, {block['sex']}. Its "
            f"{block['new']:,.0f} deaths would take the place of all {block['old']:,.0f}. To correct just these "
            "cells, add --cells --reason TEXT. If the other ages had no deaths, add --whole-blocks."
        )


def with_cells_corrected(sources: BlockIndex, reading: ParsedFile) -> bytes:
    """Give, as a CSV file, the whole blocks that the cells belong to. That file is what the vintage keeps."""
    kind, cells = KINDS[reading.kind], reading.rows
    keys = list(kind.keys)
    starts, places = group_labels(cells, keys[:3])
    for start, place in zip(starts, places, strict=True):
        if place not in sources.current_blocks(kind.name):
            cause = f"nothing is stored for {', '.join(place)}, so there is no cell to correct. Leave out --cells."
            raise row_error(reading.name, cells["source_row"].iloc[start], cause)
    old = _stored(sources, kind, places)
    pairs = cells.merge(old, on=keys[:3], suffixes=("", "_old"))
    overlaps = (pairs["age"] < pairs["age_end_old"]) & (pairs["age_old"] < pairs["age_end"])
    unlike = (pairs["age"] != pairs["age_old"]) | (pairs["age_end"] != pairs["age_end_old"])
    if "triangle" in keys:
        unlike |= (pairs["triangle"] == "") != (pairs["triangle_old"] == "")
    if len(clashes := pairs[overlaps & unlike]):
        cause = "the store does not divide that age in this way. See `tabua export inputs`, and name one of its cells."
        raise row_error(reading.name, clashes["source_row"].iloc[0], cause)
    rows = concat_rows([old, cells]).drop_duplicates(keys, keep="last").sort_values(keys)[[*keys, *kind.values]]
    rows["age"] = [age_label(age, end) for age, end in zip(rows["age"], rows.pop("age_end"), strict=True)]
    return rows.to_csv(index=False, lineterminator="\n").encode()
