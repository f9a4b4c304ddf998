"""Deaths of unknown sex or residence. They are kept under the smallest total that is known to hold them."""

from collections.abc import Iterable

import pandas as pd

from ..schemas.ages import UNKNOWN_SEX
from ..schemas.messages import format_list
from ..schemas.regions import UNKNOWN_RESIDENCE, Hierarchy, plain_region_code
from ..schemas.rows import Frame
from .coding import IS_SKIPPED, IS_TOTAL, IS_UNKNOWN, SKIPPED, Coded
from .vocabulary import TOTAL


def smallest_total(tree: Hierarchy, regions: Iterable[str]) -> str:
    """Give the smallest region that holds all of a file's, and more than one of them where it can."""
    lines = [
        [head, *tree.ancestors(head)] for head in {tree.representative[plain_region_code(region)] for region in regions}
    ]
    shared = [head for head in lines[0] if all(head in line for line in lines)] if lines else [tree.root]
    return shared[1] if len(lines) == 1 and len(shared) > 1 else shared[0]


def said_of_unplaced(rows: Frame) -> list[str]:
    """Tell the user how many such deaths a file has, and where they count."""
    said = []
    for region, count in rows[rows["region"].str.endswith(UNKNOWN_RESIDENCE)].groupby("region")["deaths"].sum().items():
        said.append(f"{count:,.10g} deaths of unknown residence count for {plain_region_code(str(region))}")
    if count := rows.loc[rows["sex"] == UNKNOWN_SEX, "deaths"].sum():
        said.append(f"{count:,.10g} deaths of unknown sex count for both sexes together")
    return [f"{format_list(said, 4)}. assembly.unplaced says whether they are spread."] if said else []


def keep_unplaced(coded: Coded, tree: Hierarchy) -> None:
    """Give such rows labels of their own, so that they are stored with the rest."""
    frame, wholes = (
        coded.frame,
        [at for at, region in enumerate(coded.meanings["region"]) if region.endswith(UNKNOWN_RESIDENCE)],
    )
    is_unplaced = (frame["region"].isin([IS_UNKNOWN, *wholes]) | (frame["sex"] == IS_UNKNOWN)) & (
        frame["region"] != IS_SKIPPED
    )
    if not is_unplaced.any():
        return
    # Several labels may each mean "unknown". Rows of zeros say nothing.
    others = {name: "first" for name in frame.columns if name not in coded.meanings} | {"deaths": "sum"}
    unplaced = frame[is_unplaced & (frame["deaths"] > 0)]
    coded.frame = pd.concat([frame[~is_unplaced], unplaced], ignore_index=True)
    names = {"region": smallest_total(tree, coded.meanings["region"]) + UNKNOWN_RESIDENCE, "sex": UNKNOWN_SEX}
    for label, name in names.items():
        codes = coded.frame[label].to_numpy()
        special = {IS_SKIPPED: SKIPPED, IS_UNKNOWN: name, IS_TOTAL: TOTAL}
        # The special codes are -3 to -1, and so count from the end.
        meanings = [*coded.meanings[label], *(special[code] for code in sorted(special))]
        coded.recode(label, codes % len(meanings), meanings)
    known, unplaced = coded.frame.iloc[: (~is_unplaced).sum()], coded.frame.iloc[(~is_unplaced).sum() :]
    summed = unplaced.groupby(list(coded.meanings), as_index=False).agg(others)
    coded.frame = pd.concat([known, summed[known.columns]], ignore_index=True)
