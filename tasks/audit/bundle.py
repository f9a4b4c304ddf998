"""One archive that holds a release and all that it was made from."""

import json
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import sqlalchemy as sa
from pyarrow import parquet
from sqlalchemy.exc import SQLAlchemyError

from ...readers.limits import check_limit
from ...schemas.errors import InputError, StoreFault, StoreUnavailable
from ...sql import transfer
from ...sql.releases import Release, all_releases
from ...sql.runs import get_run, steps_of
from ...sql.store import FORMAT, SQLITE_FILE, Store
from ...sql.vintages import all_vintages
from ..release.approval import describe_approvals

MANIFEST = "tabua-bundle.json"
_LARGEST = 4_000_000_000
_MOST_ROWS = 100_000_000


def write_bundle(store: Store, release: Release, path: Path) -> None:
    run = get_run(store, release.run)
    # A file is read against the regions of its day, which may since have been withdrawn.
    vintages = {
        *run.vintages,
        *(v.regions_vintage for v in all_vintages(store) if v.id in run.vintages and v.regions_vintage),
    }
    manifest = {"store_format": FORMAT, "release": str(release), "period": release.period, "digest": release.digest}
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            MANIFEST,
            json.dumps(
                manifest | {"synthetic": release.synthetic, "approved_by": describe_approvals(store, run)}, indent=2
            ),
        )
        for name, rows in transfer.copy_out(
            store, release, run, [step.record for step in steps_of(store, run.id)], sorted(vintages)
        ):
            archive.writestr(f"{name}.parquet", rows)


def _load(path: Path, store: Store) -> None:
    """Members are read by their known names, and never unpacked, so none can name a place to write to."""
    with zipfile.ZipFile(path) as archive:
        check_limit(path.name, sum(member.file_size for member in archive.infolist()), _LARGEST, "bytes when unpacked")
        check_limit(path.name, archive.getinfo(MANIFEST).file_size, 100_000, "bytes in its manifest")
        manifest = json.loads(archive.read(MANIFEST))
        if manifest["store_format"] > FORMAT:
            raise InputError(f"{path}: a newer version of tabua made it. Upgrade tabua.")

        def rows_of(name: str) -> pa.Table:
            file = parquet.ParquetFile(pa.BufferReader(archive.read(f"{name}.parquet")))
            check_limit(path.name, file.metadata.num_rows, _MOST_ROWS, "rows")
            sizes = (file.metadata.row_group(at).total_byte_size for at in range(file.num_row_groups))
            check_limit(path.name, sum(sizes), _LARGEST, "bytes when unpacked")
            return file.read()

        store.migrate(manifest["store_format"])
        table_names = [name.removesuffix(".parquet") for name in archive.namelist() if name != MANIFEST]
        if not transfer.has_expected_tables(store, table_names):
            raise KeyError
        transfer.copy_in(store, table_names, rows_of)
        store.migrate()
        if [release.digest for release in all_releases(store)] != [manifest["digest"]]:
            raise KeyError


@contextmanager
def open_bundle(path: Path) -> Iterator[Store]:
    """Give the bundle as a store in a scratch folder."""
    with tempfile.TemporaryDirectory(prefix="tabua-") as scratch:
        store = Store(sa.URL.create("sqlite", database=str(Path(scratch, SQLITE_FILE))))
        try:
            try:
                _load(path, store)
            except (
                zipfile.BadZipFile,
                zlib.error,
                EOFError,
                LookupError,
                ValueError,
                TypeError,
                OSError,
                RuntimeError,
                pa.ArrowException,
                SQLAlchemyError,
                StoreFault,
                StoreUnavailable,
            ):
                raise InputError(
                    f"{path}: it is not a tabua bundle, or it is cut short or damaged. Ask for it again."
                ) from None
            yield store
        finally:
            store.close()
