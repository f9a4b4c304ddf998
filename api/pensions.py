"""The two commands for pension funds: projecting a release's table, and testing a fund's deaths against a table."""

from pathlib import Path

from ..outputs.exports.age_labels import with_age_labels
from ..outputs.exports.export import Export
from ..sql.releases import get_public_release
from ..sql.store import Store
from ..tasks.analysis import base_tables, projection
from ..tasks.analysis.adherence import adherence_by_sex
from .reading import ReadingKeywords, to_read_options


def project_release(
    store: Store, release: str, *, region: str | None, year: int | None, born: int | None, scale: str | None
) -> Export:
    """Return a public release's tables, projected to one calendar year or along the generation born in one year."""
    record = get_public_release(store, release)
    tables = projection.projected_tables(store, record, region=region, year=year, born=born, scale=scale)
    return Export("projection", with_age_labels(tables), record.synthetic)


def adherence_to_release(
    store: Store, release: str, region: str | None, experience: Path, *, initial: bool, reading: ReadingKeywords
) -> Export:
    """Test a fund's deaths and exposure against a public release's tables for one region."""
    record = get_public_release(store, release)
    tables = base_tables.released_tables(store, record, region)
    results = adherence_by_sex(tables, experience, to_read_options(reading), initial=initial)
    return Export("adherence", results, record.synthetic)


def adherence_to_file(table: Path, experience: Path, *, initial: bool, reading: ReadingKeywords) -> Export:
    """Test a fund's deaths and exposure against the probabilities of dying in a file."""
    tables = base_tables.tables_in_file(table)
    results = adherence_by_sex(tables, experience, to_read_options(reading), initial=initial)
    return Export("adherence", results, synthetic=False)
