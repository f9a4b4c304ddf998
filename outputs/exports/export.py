"""The rows of one export."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ...schemas.errors import InputError
from ...schemas.rows import Frame
from ..language import Language, english
from .cube import Cube, cube_of
from .frames import PUBLISHED
from .source import ExportSource

SYNTHETIC = "synthetic data"


@dataclass(frozen=True)
class Export:
    """`products` has one for each period, and none for what belongs to the whole store."""

    what: str
    rows: Frame
    synthetic: bool
    sources: Sequence[ExportSource] = ()
    # Of a download from the site: its release's status, which every format then carries, and its workbook's language.
    status: str = ""
    say: Language | None = None

    @property
    def marked_rows(self) -> Frame:
        rows = self.rows.assign(release=str(self.sources[0].release), status=self.status) if self.status else self.rows
        return rows.assign(source=SYNTHETIC) if self.synthetic else rows

    @cached_property
    def cube(self) -> Cube:
        if not self.sources or self.what not in PUBLISHED:
            raise InputError(
                f"That format is for {', '.join(PUBLISHED)}. Export {self.what} as csv, xlsx, parquet or json."
            )
        return cube_of(self.sources, self.what, self.rows, self.say or english(), self.status)
