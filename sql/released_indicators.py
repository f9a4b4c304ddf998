"""Store the rows of a release's indicators.

An indicator can have any columns, so each of its rows is stored as JSON. It can then be read without its plug-in.
Standardised rates and decompositions were in releases before there were other indicators. They keep their own table,
so that the digests of those releases do not change.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import sqlalchemy as sa

from ..schemas.ages import OPEN_END
from ..schemas.errors import Refused
from ..schemas.rows import Frame, concat_rows
from ..schemas.stages import ReleasedAnalyses, ReleasedIndicatorRows
from . import tables
from .store import Store


class AnalysisLayout(NamedTuple):
    """How an indicator fits the table `release_analyses`."""

    columns: list[str]
    # The indicator's column that the table calls `value`.
    value: str


ANALYSIS_LAYOUTS = {
    "standardised-rates": AnalysisLayout(["region", "sex", "cause", "rate", "lower", "upper"], "rate"),
    "decomposition": AnalysisLayout(["region", "sex", "age", "age_end", "cause", "years", "against"], "years"),
}
# What that table holds in a column that an indicator lacks.
_UNUSED_CELLS = {"age": 0, "age_end": OPEN_END, "against": "", "lower": np.nan, "upper": np.nan}


def _to_analysis_rows(name: str, rows: Frame) -> Frame:
    unused = {column: cell for column, cell in _UNUSED_CELLS.items() if column not in rows}
    return rows.rename(columns={ANALYSIS_LAYOUTS[name].value: "value"}).assign(series=name, **unused)


def _to_json_cell(cell: object) -> object:
    if not isinstance(cell, float):
        return cell
    return cell + 0.0 if np.isfinite(cell) else None  # adding zero removes the sign of -0.0


def _to_json_rows(name: str, rows: Frame) -> Frame:
    texts = []
    for record in rows.to_dict("records"):
        texts.append(json.dumps({column: _to_json_cell(cell) for column, cell in record.items()}, ensure_ascii=False))
    return Frame({"indicator": name, "position": range(len(texts)), "cells": texts})


def _from_json_rows(name: str, texts: list[str]) -> Frame:
    try:
        rows = Frame([json.loads(text) for text in texts])
    except (ValueError, TypeError):
        raise Refused(f"The stored rows of the indicator {name} have been altered. Restore a backup.") from None
    # Only a column of values can be empty.
    return rows.astype({column: float for column in rows if rows[column].isna().all()})


@dataclass(frozen=True, eq=False)
class ReleasedIndicators(Mapping[str, Frame]):
    """A release's indicators, by name. The two fields are their rows as they are stored."""

    analyses: Frame
    json_rows: Frame

    @classmethod
    def from_frames(cls, frames: Mapping[str, Frame]) -> Self:
        analyses = [_to_analysis_rows(name, rows) for name, rows in frames.items() if name in ANALYSIS_LAYOUTS]
        json_rows = [_to_json_rows(name, rows) for name, rows in frames.items() if name not in ANALYSIS_LAYOUTS]
        return cls(ReleasedAnalyses.coerce(concat_rows(analyses)), ReleasedIndicatorRows.coerce(*json_rows))

    @property
    def stored_frames(self) -> list[Frame]:
        """Return the frames that a release's digest covers. Empty ones are skipped, so that old digests stay valid."""
        return [frame for frame in (self.analyses, self.json_rows) if len(frame)]

    @cached_property
    def _names(self) -> list[str]:
        return [*self.analyses["series"].unique(), *self.json_rows["indicator"].unique()]

    def __getitem__(self, name: str) -> Frame:
        if name not in self:
            raise KeyError(name)
        if name in ANALYSIS_LAYOUTS:
            columns, value = ANALYSIS_LAYOUTS[name]
            rows = self.analyses[self.analyses["series"] == name]
            return rows.rename(columns={"value": value})[columns].reset_index(drop=True)
        return _from_json_rows(name, self.json_rows.loc[self.json_rows["indicator"] == name, "cells"].tolist())

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def changed_indicators(old: Mapping[str, Frame], new: Mapping[str, Frame]) -> list[str]:
    """Return the names of the indicators whose rows differ between two releases, or that only one of them has."""
    names = sorted({*old, *new})
    return [name for name in names if name not in old or name not in new or not old[name].equals(new[name])]


def releases_with_indicator(store: Store, name: str) -> set[int]:
    """Return the numbers of the releases that have an indicator, whether or not they are public."""
    table = tables.release_analyses if name in ANALYSIS_LAYOUTS else tables.release_indicators
    names = table.c.series if name in ANALYSIS_LAYOUTS else table.c.indicator
    with store.read() as connection:
        return set(connection.scalars(sa.select(table.c.release).where(names == name).distinct()))
