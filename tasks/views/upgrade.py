"""Bring a store to the current format, and fill the staff's views from what it already holds."""

from contextlib import suppress

import sqlalchemy as sa

from ...schemas.errors import Refused
from ...schemas.kinds import REGIONS
from ...sql import staff_tables
from ...sql.audit_chain import begin_chain
from ...sql.indicator_views import create_indicator_views
from ...sql.log import write_log
from ...sql.runs import all_runs
from ...sql.staff_views import create_staff_views
from ...sql.store import FORMAT, Store
from ..runs.results import RunResults
from .inputs_in_use import refresh_inputs_in_use
from .run_results import copy_run_results

_FIRST_FORMAT_WITH_CHAIN = "0013"


def _fill_views(store: Store, connection: sa.Connection) -> None:
    """Add any missing view, and any missing row. Damaged rows are left out, so that `verify` can still run."""
    create_staff_views(connection)
    create_indicator_views(connection)
    with suppress(Refused):
        refresh_inputs_in_use(store, [REGIONS])
    if store.is_sqlite:
        return
    copied = set(connection.scalars(sa.select(staff_tables.run_frames.c.run).distinct()))
    for run in all_runs(store):
        if run.id not in copied:
            with suppress(Refused):
                copy_run_results(store, run.id, RunResults.from_run(store, run))


def upgrade_store(store: Store) -> None:
    """Migrate a store, in one transaction."""
    if store.format() == FORMAT:
        return
    with store.write() as connection:
        old_format = store.format() or ""  # another process may have migrated it while this one waited
        store.migrate()
        if old_format < _FIRST_FORMAT_WITH_CHAIN:
            begin_chain(connection)
        _fill_views(store, connection)
    store.use_write_ahead_log()


def rebuild_views(store: Store) -> None:
    """Empty the tables behind the staff's views, and fill them again from the store's own records."""
    derived = list(staff_tables.input_metadata.tables.values())
    if not store.is_sqlite:
        derived += staff_tables.result_metadata.tables.values()
    with store.write() as connection:
        for table in derived:
            connection.execute(table.delete())
        _fill_views(store, connection)
        write_log(connection, "rebuild-views", "the staff's views")
