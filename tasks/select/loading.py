"""Turn stored blocks into an input for a step. The rows are read only if that step has to be computed."""

from functools import partial
from itertools import groupby

from ...engine.graph import Part, SourceRows
from ...schemas.ages import UNKNOWN_SEX
from ...schemas.digests import digest
from ...schemas.regions import UNKNOWN_RESIDENCE, plain_region_code
from ...schemas.rows import Frame, concat_rows
from ...sql.blocks import Block
from .block_index import SEXES_TOGETHER, BlockIndex, Sexes, group_by_vintage
from .summing import add_rows


def parts_of_blocks(index: BlockIndex, kind: str, blocks: list[Block], sexes: Sexes) -> list[Part]:
    """Return one part that holds the blocks' rows, or no part if there are no blocks."""
    if not blocks:
        return []
    # The digest does not cover the vintages' numbers, so the same rows in a new file recompute nothing.
    contents = sorted((index.index_code(block), block.time, block.sex, block.digest) for block in blocks)
    source = SourceRows(
        digest=digest([kind, sexes == SEXES_TOGETHER, contents]),
        load=partial(_load_rows, index, kind, blocks, sexes),
        kind=kind,
        blocks=_list_compactly(contents),
    )
    regions = dict.fromkeys(plain_region_code(code) for code, _, _, _ in contents)
    return [Part(source, output="", regions=tuple(regions))]


def _list_compactly(contents: list[tuple[str, str, str, str]]) -> list[list[list[str]]]:
    """List blocks for a stored edge. Each entry stands for every combination of its regions, times and sexes."""
    sexes_by_region_and_time: dict[str, dict[str, list[str]]] = {}
    for region, time, sex, _ in contents:
        sexes_by_region_and_time.setdefault(region, {}).setdefault(time, []).append(sex)
    regions_by_pattern: dict[tuple[tuple[str, ...], tuple[str, ...]], list[str]] = {}
    for region, sexes_by_time in sexes_by_region_and_time.items():
        for sexes, times in groupby(sexes_by_time, key=sexes_by_time.__getitem__):
            regions_by_pattern.setdefault((tuple(times), tuple(sexes)), []).append(region)
    return [[regions, list(times), list(sexes)] for (times, sexes), regions in regions_by_pattern.items()]


def _load_rows(index: BlockIndex, kind: str, blocks: list[Block], sexes: Sexes) -> Frame:
    """Read the blocks' rows under the codes of their representative regions, and sum any that then coincide."""
    frames = []
    for in_vintage in group_by_vintage(blocks).values():
        frame = index.read_rows(kind, in_vintage)
        representatives = {block.region: index.representative_of(block) for block in in_vintage}
        if any(code != representative for code, representative in representatives.items()):
            frame = frame.assign(region=frame["region"].map(representatives))
        frames.append(frame)
    rows = concat_rows(frames).drop(columns=["vintage", "source_row"])

    if sexes == SEXES_TOGETHER and any(block.sex != "total" for block in blocks):
        return add_rows(rows.assign(sex="total", part=rows["sex"]), kind)
    if any(block.region.endswith(UNKNOWN_RESIDENCE) for block in blocks):
        if sexes != SEXES_TOGETHER:
            # In a run by sex, deaths of unknown residence that are given for both sexes together are of unknown sex.
            rows = rows.replace({"sex": {"total": UNKNOWN_SEX}})
        return add_rows(rows, kind)
    return rows
