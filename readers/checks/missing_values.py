"""Decide which missing values can be dropped. Any other is an error, since a missing value is never read as zero."""

import numpy as np
import pandas as pd

from ...schemas.messages import format_list
from ..tables.coded_table import SKIPPED_CODE, TOTAL_CODE, UNKNOWN_CODE, CodedTable
from ..tables.expected_columns import BLOCK_LABELS


def drop_unreported_months(coded: CodedTable, value: str) -> None:
    """Drop the missing values of a year's last months, which are still to come, and of its unknown month."""
    frame = coded.frame
    month = coded.decode("month")
    is_missing = frame[value].isna().to_numpy()
    reported_month = pd.Series(np.where(is_missing, 0, month), frame.index)
    last_reported = reported_month.groupby([frame[label] for label in BLOCK_LABELS]).transform("max").to_numpy()
    is_to_come = is_missing & (month > last_reported) & (last_reported > 0)
    if is_to_come.any():
        years = format_list(dict.fromkeys(coded.decode("time")[is_to_come].tolist()))
        coded.warnings.append(f"The last months of {years} are missing, and are taken as not yet reported.")
    is_missing_unknown_month = is_missing & (coded.codes("month") == UNKNOWN_CODE)
    coded.frame = frame[~is_to_come & ~is_missing_unknown_month]


def _refuse_missing_value(coded: CodedTable, values: list[str], position: int) -> None:
    name = next(value for value in values if np.isnan(coded.frame[value].to_numpy()[position]))
    where = coded.describe_block(position)
    if "age" in coded.meanings:
        where += f", age {coded.describe('age', position)}"
    cause = f"{name} is missing for {where}. A missing value is not read as zero: write the number."
    raise coded.error_at(position, cause)


def drop_missing_values(coded: CodedTable, values: list[str], *, may_lack_whole_years: bool) -> None:
    """Drop a missing total, and a block whose values are all missing. Refuse any other missing value.

    A block of a single cell is dropped only if the format is known to list years for which it has no values.
    """
    frame = coded.frame
    is_missing = frame[values].isna().any(axis=1).to_numpy()
    if not is_missing.any():
        return
    is_total = (frame[list(coded.meanings)] == TOTAL_CODE).any(axis=1).to_numpy()
    is_needed = ~is_total & (coded.codes("region") != SKIPPED_CODE)
    blocks = frame.groupby(list(BLOCK_LABELS)).ngroup().to_numpy()
    cells_in_block = np.bincount(blocks, is_needed)[blocks]
    missing_in_block = np.bincount(blocks, is_needed & is_missing)[blocks]
    fewest_cells = 1 if may_lack_whole_years else 2
    is_in_empty_block = (missing_in_block == cells_in_block) & (cells_in_block >= fewest_cells)

    is_gap = is_missing & is_needed & ~is_in_empty_block
    if is_gap.any():
        _refuse_missing_value(coded, values, int(is_gap.argmax()))
    if is_in_empty_block.all():
        _refuse_missing_value(coded, values, int(is_missing.argmax()))
    if is_in_empty_block.any():
        _, first_of_each = np.unique(blocks[is_in_empty_block], return_index=True)
        positions = np.flatnonzero(is_in_empty_block)[first_of_each]
        empty_blocks = format_list(f"({coded.describe_block(position)})" for position in positions)
        coded.warnings.append(f"Every value is missing for {empty_blocks}, so nothing is stored for them.")
    coded.frame = frame[~is_missing & ~is_in_empty_block]
