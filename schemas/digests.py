"""SHA-256 digests of content, which do not depend on how it was stored."""

import hashlib
import json
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_jsonable_python

from .rows import Frame

_BLOCKS_AT_ONCE = 4000


def to_json(value: Any) -> str:
    return json.dumps(to_jsonable_python(value), sort_keys=True, separators=(",", ":"))


def digest(value: Any) -> str:
    """Digest bytes as they are, and anything else as canonical JSON."""
    return hashlib.sha256(value if isinstance(value, bytes) else to_json(value).encode()).hexdigest()


def _word(text: Any) -> int:
    return _short_word(text) if isinstance(text, str) else int(digest(text)[:16], 16)


@lru_cache(50_000)
def _short_word(text: str) -> int:
    return int(digest(text)[:16], 16)


def _words(column: pd.Series) -> np.ndarray:
    """Give each cell as eight bytes. Text gives the start of its own digest."""
    values = column.to_numpy() if column.dtype.kind in "fiub" else None
    if values is None:
        codes, texts = pd.factorize(column.array, use_na_sentinel=False)
        return np.array([_word(text if text == text else None) for text in texts.tolist()], "<u8")[codes]
    if values.dtype.kind == "f":
        return np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").view("<u8")  # one NaN, one zero
    return values.astype("<i8").view("<u8")


def frame_digest(frame: Frame) -> str:
    """Digest a frame's column names and cells, in the order in which they stand."""
    hashed = hashlib.sha256(to_json([list(frame.columns), len(frame)]).encode())
    for name in frame.columns:
        hashed.update(np.ascontiguousarray(_words(frame[name])).data)
    return hashed.hexdigest()


def block_digests(frame: Frame, starts: np.ndarray) -> list[str]:
    """Digest each run of rows, from one of `starts` to the next."""
    bounds, digests = [*starts.tolist(), len(frame)], []
    for at in range(0, len(starts), _BLOCKS_AT_ONCE):
        own = bounds[at : at + _BLOCKS_AT_ONCE + 1]
        cells = np.column_stack([_words(column) for _, column in frame.iloc[own[0] : own[-1]].items()])
        digests += [
            hashlib.sha256(cells[start - own[0] : end - own[0]].data).hexdigest() for start, end in pairwise(own)
        ]
    return digests


def run_starts(frame: Frame, columns: list[str]) -> np.ndarray:
    """Give the first row of each run of rows that agree in `columns`."""
    changes = np.zeros(len(frame), bool)
    changes[:1] = True
    for name in columns:
        values = frame[name].array
        changes[1:] |= np.asarray(values[1:] != values[:-1], bool)
    return np.flatnonzero(changes)


def run_labels(frame: Frame, columns: list[str]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    """Give each run's first row, and its values as text."""
    starts = run_starts(frame, columns)
    return starts, list(zip(*(map(str, frame[name].iloc[starts].tolist()) for name in columns), strict=True))
