"""The rows of one export, with what a file format needs to know about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ...schemas.errors import InputError
from ...schemas.rows import Frame
from ..language import Language, english
from .cube import Cube, build_cube
from .frames import SERIES_BY_EXPORT
from .input_rows import InputSource
from .source import AnySource, ExportSource

SYNTHETIC = "synthetic data"


@dataclass(frozen=True)
class Export:
    """Rows that are ready to be written in any of `formats.FORMATS`."""

    # The export's name, such as "life-tables".
    what: str
    rows: Frame
    synthetic: bool
    # The run or release of each period. There is none if the rows belong to the whole store, as its inputs do.
    sources: Sequence[AnySource] = ()
    # Only for a download from the site: its release's statuses, such as ("provisional", "superseded").
    statuses: tuple[str, ...] = ()
    # The language of the titles and notes.
    language: Language = field(default_factory=english)
    # Only for the export "inputs".
    inputs: InputSource | None = None
    # It is False if the user has asked for only some ages.
    has_all_ages: bool = True

    @property
    def marked_rows(self) -> Frame:
        """Return the rows, with columns that name a download's release and status, and that mark synthetic data."""
        rows = self.rows
        if self.statuses and isinstance(self.sources[0], ExportSource):
            rows = rows.assign(release=str(self.sources[0].release), status=", ".join(self.statuses))
        if self.synthetic:
            rows = rows.assign(source=SYNTHETIC)
        return rows

    @cached_property
    def cube(self) -> Cube:
        """Return the rows as a cube. Raise InputError unless they are life tables or life expectancies."""
        if not self.sources or self.what not in SERIES_BY_EXPORT:
            raise InputError(
                f"That format is for {', '.join(SERIES_BY_EXPORT)}. Export {self.what} as csv, xlsx, parquet or json."
            )
        return build_cube(self.sources, self.what, self.rows, self.language, self.statuses)
