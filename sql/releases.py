"""Releases: frozen figures, each chained to the one before. The database refuses to change them."""

from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from ..schemas.digests import digest, frame_digest
from ..schemas.errors import InputError
from ..schemas.kinds import RegionRows
from ..schemas.regions import DEFAULT_CLASSIFICATION, classification_suffix
from ..schemas.rows import Frame
from ..schemas.stages import ReleasedAnalyses, ReleasedFigures
from . import desk, tables
from .bulk import read_rows, write_rows
from .store import Store, now, number_of, record, user


@dataclass(frozen=True)
class Release:
    id: int
    run: int
    supersedes: int | None
    period: str
    stage: str
    status: str
    who: str
    reason: str
    waiver: str
    run_digest: str
    content_digest: str
    previous_digest: str
    digest: str
    published_at: datetime
    synthetic: bool
    # The hour that it was published with, which its digest covers, and the hour as it now stands.
    first_hour: datetime
    public_at: datetime
    classification: str = DEFAULT_CLASSIFICATION
    # From the desk's entries.
    cancelled: bool = False
    waived_checks: str = ""

    def __str__(self) -> str:
        return f"release-{self.id}"

    @property
    def is_public(self) -> bool:
        return not self.cancelled and self.public_at <= now()

    def as_row(self) -> dict[str, Any]:
        row = {name: value for name, value in asdict(self).items() if name in tables.releases.c}
        return row | {"public_at": self.first_hour}

    def own_digest(self) -> str:
        """Digest all that the release says of itself, which includes the digest of the release before."""
        # The first releases had no classification, so the default one is not named.
        unsaid = ("digest", "classification") if self.classification == DEFAULT_CLASSIFICATION else ("digest",)
        return digest({name: value for name, value in self.as_row().items() if name not in unsaid})


class Content(NamedTuple):
    regions: Frame
    figures: Frame
    analyses: Frame

    @property
    def digest(self) -> str:
        return digest([frame_digest(part) for part in (self if len(self.analyses) else self[:2])])


def read_releases(connection: sa.Connection, *, cancelled: bool = False) -> list[Release]:
    """Give the releases as the desk's entries have left them. A cancelled one is left out unless it is asked for."""
    rows = connection.execute(tables.releases.select().order_by(tables.releases.c.id)).mappings()
    chain = {row["id"]: Release(**row, first_hour=row["public_at"]) for row in rows}
    for entry in desk.read_entries(connection):
        changes: dict[str, Any] = {
            desk.RESCHEDULE: {"public_at": entry.public_at},
            desk.CANCEL: {"cancelled": True},
            desk.WAIVE: {"waived_checks": entry.reason},
        }
        if entry.release is not None and entry.release in chain:
            chain[entry.release] = replace(chain[entry.release], **changes.get(entry.action, {}))
    return [release for release in chain.values() if cancelled or not release.cancelled]


def all_releases(store: Store, *, cancelled: bool = False) -> list[Release]:
    with store.read() as connection:
        return read_releases(connection, cancelled=cancelled)


def get_release(store: Store, identifier: str | int, *, embargoed: bool = True) -> Release:
    """Find a release. One that is not public is refused unless `embargoed`."""
    number = number_of(identifier, "release")
    release = next((release for release in all_releases(store, cancelled=True) if release.id == number), None)
    if release is None:
        raise InputError(f"release-{number} does not exist. `tabua releases` lists them.")
    if release.cancelled and not embargoed:
        raise InputError(f"{release} was cancelled before its hour. Staff can use its run, run-{release.run}.")
    if not (embargoed or release.is_public):
        until = f"{release.public_at:%Y-%m-%d %H:%M} UTC"
        raise InputError(f"{release} is under embargo until {until}. Staff can use its run, run-{release.run}.")
    return release


def read_content(connection: sa.Connection, release: int) -> Content:
    regions, figures, analyses = (
        read_rows(connection, table.select().where(table.c.release == release))
        for table in (tables.release_regions, tables.release_figures, tables.release_analyses)
    )
    figures = figures.rename(columns={stored: name for name, stored in tables.SQL_NAMES.items()})
    return Content(
        RegionRows.from_stored(regions), ReleasedFigures.from_stored(figures), ReleasedAnalyses.from_stored(analyses)
    )


def headline_of(store: Store, release: int) -> tuple[Frame, Frame]:
    """Give a release's regions and its life expectancies, without its tables."""
    places, figures = tables.release_regions, tables.release_figures
    columns = figures.c["region", "sex", "age", "ex", "ex_lower", "ex_upper", "flag", "method"]
    with store.read() as connection:
        regions = read_rows(connection, places.select().where(places.c.release == release))
        query = sa.select(*columns).where(figures.c.release == release, figures.c.series == "expectancy")
        return RegionRows.from_stored(regions), read_rows(connection, query.order_by(*columns[:3]))


def content_of(store: Store, release: int) -> Content:
    with store.read() as connection:
        return read_content(connection, release)


def add_release(connection: sa.Connection, content: Content, hour: datetime, **fields: Any) -> Release:
    """Add a release to the chain, within the caller's transaction."""
    earlier, moment = read_releases(connection, cancelled=True), now()
    release = Release(
        id=earlier[-1].id + 1 if earlier else 1,
        previous_digest=earlier[-1].digest if earlier else "",
        content_digest=content.digest,
        who=user(),
        published_at=moment,
        first_hour=max(hour, moment),
        public_at=max(hour, moment),
        digest="",
        **fields,
    )
    release = replace(release, digest=release.own_digest())
    # The rows go in first: once the release's own row exists, the database accepts no more of them.
    write_rows(connection, tables.release_regions, content.regions, release=release.id)
    write_rows(connection, tables.release_figures, content.figures.rename(columns=tables.SQL_NAMES), release=release.id)
    write_rows(connection, tables.release_analyses, content.analyses, release=release.id)
    connection.execute(tables.releases.insert(), release.as_row())
    reason = "; ".join(filter(None, [release.reason, release.waiver and f"waiver: {release.waiver}"]))
    record(
        connection,
        "publish",
        f"{release}: {release.period}, {release.stage}{classification_suffix(release.classification)}, "
        f"{release.status}",
        reason,
    )
    return release
