"""For pension funds: a release's table projected, and a fund's deaths tested against a table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self, Unpack

from ..outputs.exports.age_labels import with_age_labels
from ..outputs.exports.export import Export
from ..schemas.grids import Grid
from ..tasks.analysis import pensions
from .reading import Reading, read_options
from .workspace import Workspace


def projection(
    workspace: Workspace, release: str, *, region: str | None, year: int | None, born: int | None, scale: str | None
) -> Export:
    record = workspace.release(release).public_record()
    tables = pensions.projected_tables(workspace.opened.store, record, region=region, year=year, born=born, scale=scale)
    return Export("projection", with_age_labels(tables), record.synthetic)


@dataclass(frozen=True)
class Standard:
    """The table of each sex that a fund's deaths are held against."""

    tables: dict[str, Grid]
    synthetic: bool = False

    @classmethod
    def in_file(cls, path: Path) -> Self:
        return cls(pensions.tables_in_file(path))

    @classmethod
    def released(cls, workspace: Workspace, release: str, region: str | None) -> Self:
        record = workspace.release(release).public_record()
        return cls(pensions.released_tables(workspace.opened.store, record, region), record.synthetic)

    def test(self, experience: Path, *, initial: bool, **reading: Unpack[Reading]) -> Export:
        results = pensions.adherence_of(self.tables, experience, read_options(reading), initial=initial)
        return Export("adherence", results, self.synthetic)
