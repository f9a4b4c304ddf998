"""SHA-256 digests of values and frames. They depend on content alone, not on how it was stored.

Stores and bundles hold these digests, so the way in which they are computed must never change.
"""

import hashlib
import json
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_jsonable_python

from .rows import Frame

# Blocks are encoded this many at a time, which bounds the memory that a large file needs.
_BLOCKS_AT_ONCE = 4000


def to_json(value: Any) -> str:
    """Write a value as canonical JSON: sorted keys and no spaces."""
    return json.dumps(to_jsonable_python(value), sort_keys=True, separators=(",", ":"))


def digest(value: Any) -> str:
    """Digest bytes as they are, and anything else as canonical JSON."""
    content = value if isinstance(value, bytes) else to_json(value).encode()
    return hashlib.sha256(content).hexdigest()


def _first_eight_bytes_of_digest(value: Any) -> int:
    return int(digest(value)[:16], 16)


# The same labels come up again and again. Other values, such as bootstrap draws, are too large to remember.
_encode_label = lru_cache(50_000)(_first_eight_bytes_of_digest)


def _encode_object(value: Any) -> int:
    if isinstance(value, str):
        return _encode_label(value)
    is_missing = value != value
    return _first_eight_bytes_of_digest(None if is_missing else value)


def _encode_column(column: pd.Series) -> np.ndarray:
    """Encode each cell as eight bytes. A number is itself, and text is the start of its own digest."""
    if column.dtype.kind == "f":
        values = column.to_numpy()
        # Adding zero turns -0.0 into 0.0, and every kind of NaN becomes the same one.
        canonical = np.where(np.isnan(values), np.nan, values + 0.0)
        return canonical.astype("<f8").view("<u8")
    if column.dtype.kind in "iub":
        return column.to_numpy().astype("<i8").view("<u8")
    codes, distinct = pd.factorize(column.array, use_na_sentinel=False)
    return np.array([_encode_object(value) for value in distinct.tolist()], "<u8")[codes]


def frame_digest(frame: Frame) -> str:
    """Digest a frame's column names and cells, in their present order."""
    hasher = hashlib.sha256(to_json([list(frame.columns), len(frame)]).encode())
    for name in frame.columns:
        hasher.update(np.ascontiguousarray(_encode_column(frame[name])).data)
    return hasher.hexdigest()


def block_digests(frame: Frame, starts: np.ndarray) -> list[str]:
    """Digest each block of consecutive rows. `starts` holds the position of each block's first row."""
    all_bounds = [*starts.tolist(), len(frame)]
    digests = []
    for first_block in range(0, len(starts), _BLOCKS_AT_ONCE):
        bounds = all_bounds[first_block : first_block + _BLOCKS_AT_ONCE + 1]
        offset = bounds[0]
        rows = frame.iloc[offset : bounds[-1]]
        cells = np.column_stack([_encode_column(column) for _, column in rows.items()])
        for start, end in pairwise(bounds):
            digests.append(hashlib.sha256(cells[start - offset : end - offset].data).hexdigest())
    return digests


def group_starts(frame: Frame, columns: list[str]) -> np.ndarray:
    """Return the position of the first row of each group of consecutive rows that agree in these columns."""
    begins_group = np.zeros(len(frame), bool)
    begins_group[:1] = True
    for name in columns:
        values = frame[name].array
        begins_group[1:] |= np.asarray(values[1:] != values[:-1], bool)
    return np.flatnonzero(begins_group)


def group_labels(frame: Frame, columns: list[str]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    """Return the position of each group's first row, and each group's values in these columns as text."""
    starts = group_starts(frame, columns)
    texts = [map(str, frame[name].iloc[starts].tolist()) for name in columns]
    return starts, list(zip(*texts, strict=True))
