"""Write and open bundles. A bundle is a ZIP archive that holds a release and everything that it was made from.

It has a manifest in JSON, a Parquet file for each table of the store, and a folder of signatures for `ssh-keygen`.
"""

import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import pyarrow as pa
import sqlalchemy as sa
from pyarrow import parquet
from sqlalchemy.exc import SQLAlchemyError

from ...readers.limits import check_limit
from ...schemas.errors import InputError, Refused, StoreFault, StoreUnavailable
from ...schemas.file_access import private_folder
from ...sql import transfer
from ...sql.audit_chain import read_links
from ...sql.release_events import SET_RULE, ReleaseEvent, all_events
from ...sql.releases import Release, all_releases, chain_head_at, events_before
from ...sql.runs import Run, get_run, steps_of
from ...sql.store import FORMAT, SQLITE_FILE, Store
from ...sql.vintages import all_vintages
from ..release.approval_state import describe_approvals
from ..release.commentary import released_commentary
from ..release.signatures import NAMESPACE, approval_text, has_openssh_signature, signed_text

MANIFEST = "tabua-bundle.json"
_SIGNATURES_FOLDER = "signatures"
# A bundle comes from elsewhere, so these limits keep a small file from unpacking into more than a machine can hold.
_MOST_BYTES = 4_000_000_000
_MOST_MANIFEST_BYTES = 100_000
_MOST_ROWS = 100_000_000
# What reading a damaged archive, or a file that is no bundle, can raise.
_SIGNS_OF_DAMAGE = (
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
)


def _vintages_needed(store: Store, run: Run) -> list[int]:
    """Return the run's vintages, with the regions that each was read against. Those may since have been withdrawn."""
    needed = set(run.vintages)
    for vintage in all_vintages(store):
        if vintage.id in run.vintages and vintage.regions_vintage:
            needed.add(vintage.regions_vintage)
    return sorted(needed)


def _events_needed(release: Release, events: list[ReleaseEvent], earlier: list[ReleaseEvent]) -> list[ReleaseEvent]:
    """Return the release's own events, and those of the earlier ones that concern its run or the approval rule."""
    needed = [event for event in events if event.release == release.id]
    for event in earlier:
        is_of_run = event.release is None and event.run_digest == release.run_digest
        if is_of_run or event.action == SET_RULE or event.rule is not None:
            needed.append(event)
    return needed


def _signature_files(approvals: list[ReleaseEvent]) -> dict[str, bytes]:
    """Return the files that `ssh-keygen -Y verify` needs, by name. An approval's files have its number."""
    files = {}
    signers = []
    for approval in approvals:
        files[f"approval-{approval.id}.txt"] = signed_text(approval)
        files[f"approval-{approval.id}.txt.sig"] = approval.signature.encode()
        if approval.signed_together:
            # The signed text is then a list, which has the SHA-256 of this file.
            files[f"approval-{approval.id}-listed.txt"] = approval_text(approval)
        # OpenSSH would take some characters in a name as a pattern, or as the end of the name.
        principal = re.sub(r"[^\w.@-]", "_", approval.who)
        signers.append(f'{principal} namespaces="{NAMESPACE}" {approval.public_key}\n')
    if signers:
        files["allowed_signers"] = "".join(dict.fromkeys(signers)).encode()
    return files


def write_bundle(store: Store, release: Release, path: Path) -> None:
    """Write the bundle of one release."""
    run = get_run(store, release.run)
    links = read_links(store)
    all_stored = all_events(store)
    head = chain_head_at(release, links, all_stored)
    if head is None:
        raise Refused(f"{release} is not in the audit chain. Run `tabua verify`, and restore a backup.")
    events = _events_needed(release, all_stored, events_before(release, links, all_stored))
    commentary = released_commentary(store, release)
    selection = transfer.Selection(
        release=release,
        run=run,
        steps=[step.record for step in steps_of(store, run.id)],
        vintages=_vintages_needed(store, run),
        events=[event.id for event in events],
        commentaries=[commentary.id] if commentary else [],
        last_link=head.id,
    )
    manifest = {
        "store_format": FORMAT,
        "release": str(release),
        "period": release.period,
        "digest": release.digest,
        "run_digest": release.run_digest,
        "content_digest": release.content_digest,
        "chain_head": head.digest,
        "synthetic": release.synthetic,
        "approved_by": describe_approvals(store, run),
    }
    signed = [event for event in events if event.run_digest == run.digest and has_openssh_signature(event)]
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(MANIFEST, json.dumps(manifest, indent=2))
        for table_name, content in transfer.copy_out(store, selection):
            archive.writestr(f"{table_name}.parquet", content)
        for name, content in _signature_files(signed).items():
            archive.writestr(f"{_SIGNATURES_FOLDER}/{name}", content)


def _read_table(archive: zipfile.ZipFile, bundle_name: str, table_name: str) -> pa.Table:
    file = parquet.ParquetFile(pa.BufferReader(archive.read(f"{table_name}.parquet")))
    check_limit(bundle_name, file.metadata.num_rows, _MOST_ROWS, "rows")
    size = sum(file.metadata.row_group(group).total_byte_size for group in range(file.num_row_groups))
    check_limit(bundle_name, size, _MOST_BYTES, "bytes when unpacked")
    return file.read()


def _load(path: Path, store: Store) -> None:
    """Copy a bundle into an empty store. No member is unpacked to disk, so none can name a place to write to."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_limit(path.name, size, _MOST_BYTES, "bytes when unpacked")
        check_limit(path.name, archive.getinfo(MANIFEST).file_size, _MOST_MANIFEST_BYTES, "bytes in its manifest")
        manifest = json.loads(archive.read(MANIFEST))
        if manifest["store_format"] > FORMAT:
            raise InputError(f"{path}: a newer version of tabua made it. Upgrade tabua.")

        # The rows are copied into tables of the bundle's own format, and are then migrated like any old store's.
        store.migrate(manifest["store_format"])
        table_files = [
            name for name in archive.namelist() if name.partition("/")[0] not in (MANIFEST, _SIGNATURES_FOLDER)
        ]
        table_names = [name.removesuffix(".parquet") for name in table_files]
        if not transfer.has_expected_tables(store, table_names):
            raise ValueError("The archive does not have the tables of its format.")
        transfer.copy_in(store, table_names, partial(_read_table, archive, path.name))
    store.migrate()
    if [release.digest for release in all_releases(store)] != [manifest["digest"]]:
        raise ValueError("The archive does not hold just the release that its manifest names.")
    links = read_links(store)
    if manifest.get("chain_head") != (links[-1].digest if links else None):
        raise ValueError("The archive's audit chain does not end at the head that its manifest names.")


@contextmanager
def open_bundle(path: Path) -> Iterator[Store]:
    """Open a bundle as a store, which lives in a temporary folder."""
    with private_folder() as folder:
        url = sa.URL.create("sqlite", database=str(folder / SQLITE_FILE))
        with closing(Store(url)) as store:
            try:
                _load(path, store)
            except _SIGNS_OF_DAMAGE:
                raise InputError(
                    f"{path}: it is not a tabua bundle, or it is cut short or damaged. Ask for it again."
                ) from None
            yield store
