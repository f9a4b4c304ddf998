"""Store releases and their figures.

Each release holds the digest of the release before it, and triggers refuse any change. A later decision about a
release, such as a new time, is stored as a release event, and is applied here when the release is read.
"""

from dataclasses import asdict, dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import takewhile
from typing import Any

import sqlalchemy as sa

from ..schemas.digests import digest, frame_digest
from ..schemas.errors import InputError, Refused
from ..schemas.kinds import RegionRows
from ..schemas.regions import DEFAULT_CLASSIFICATION, classification_suffix
from ..schemas.rows import Frame
from ..schemas.stages import ReleasedAnalyses, ReleasedFigures, ReleasedIndicatorRows
from . import tables
from .audit_chain import Link, Record
from .bulk import read_rows, write_rows
from .identifiers import parse_id
from .indicator_views import create_indicator_views
from .log import current_user, write_log
from .release_events import CANCEL, RESCHEDULE, WAIVE, ReleaseEvent, read_events
from .released_indicators import ReleasedIndicators
from .store import Store, now


@dataclass(frozen=True)
class Release:
    """The record of one release, as it is after any release events."""

    id: int
    run: int
    supersedes: int | None
    period: str
    stage: str
    # One of provisional, definitive and revised.
    status: str
    who: str
    reason: str
    # The reason for publishing it in spite of failed checks, if there were any.
    waiver: str
    run_digest: str
    content_digest: str
    previous_digest: str
    digest: str
    published_at: datetime
    synthetic: bool
    # When its embargo was to end at first, which its digest covers, and when it ends after any rescheduling.
    original_public_at: datetime
    public_at: datetime
    classification: str = DEFAULT_CLASSIFICATION
    # The digest of the commentary that goes out with it, if there is one.
    commentary_digest: str | None = None
    # These two come from release events.
    cancelled: bool = False
    waived_checks: str = ""

    def __str__(self) -> str:
        return f"release-{self.id}"

    @property
    def is_public(self) -> bool:
        return not self.cancelled and self.public_at <= now()

    def as_row(self) -> dict[str, Any]:
        """Return its row in the table of releases, which no release event changes."""
        row = {name: value for name, value in asdict(self).items() if name in tables.releases.c}
        return row | {"public_at": self.original_public_at}

    def compute_digest(self) -> str:
        """Return the digest of its row. It equals `digest` unless the row has been altered."""
        row = self.as_row()
        del row["digest"]
        # Releases of format 0001 had no classification, and must keep their digests.
        if self.classification == DEFAULT_CLASSIFICATION:
            del row["classification"]
        # The same goes for the commentary, which came with format 0014.
        if self.commentary_digest is None:
            del row["commentary_digest"]
        return digest(row)


@dataclass(frozen=True, eq=False)
class ReleaseContent:
    """All the figures that a release makes public."""

    regions: Frame
    figures: Frame
    indicators: ReleasedIndicators

    @cached_property
    def digest(self) -> str:
        frames = [self.regions, self.figures, *self.indicators.stored_frames]
        return digest([frame_digest(frame) for frame in frames])


def _apply_event(release: Release, event: ReleaseEvent) -> Release:
    if event.action == RESCHEDULE:
        return replace(release, public_at=event.public_at)
    if event.action == CANCEL:
        return replace(release, cancelled=True)
    if event.action == WAIVE:
        return replace(release, waived_checks=event.reason)
    return release


def read_releases(connection: sa.Connection, *, cancelled: bool = False) -> list[Release]:
    """Return the releases in order, within the caller's transaction. `cancelled` includes the cancelled ones."""
    rows = connection.execute(tables.releases.select().order_by(tables.releases.c.id)).mappings()
    releases = {row["id"]: Release(**row, original_public_at=row["public_at"]) for row in rows}
    for event in read_events(connection):
        if event.release in releases:
            releases[event.release] = _apply_event(releases[event.release], event)
    return [release for release in releases.values() if cancelled or not release.cancelled]


def all_releases(store: Store, *, cancelled: bool = False) -> list[Release]:
    """Return the releases in order, those under embargo too. `cancelled` includes the cancelled ones."""
    with store.read() as connection:
        return read_releases(connection, cancelled=cancelled)


def get_release(store: Store, name: str | int) -> Release:
    """Return the release with a name such as "release-3", whether or not it is public."""
    number = parse_id(name, "release")
    for release in all_releases(store, cancelled=True):
        if release.id == number:
            return release
    raise InputError(f"release-{number} does not exist. `tabua releases` lists them.")


def get_public_release(store: Store, name: str | int) -> Release:
    """Return a release, but refuse one that is under embargo or was cancelled."""
    release = get_release(store, name)
    advice = f"Staff can use its run, run-{release.run}."
    if release.cancelled:
        raise InputError(f"{release} was cancelled before it became public. {advice}")
    if not release.is_public:
        raise InputError(f"{release} is under embargo until {release.public_at:%Y-%m-%d %H:%M} UTC. {advice}")
    return release


def _rows_of_release(connection: sa.Connection, table: sa.Table, release: int) -> Frame:
    return read_rows(connection, table.select().where(table.c.release == release))


def read_content(connection: sa.Connection, release: int) -> ReleaseContent:
    """Return a release's content, within the caller's transaction."""
    regions = _rows_of_release(connection, tables.release_regions, release)
    figures = _rows_of_release(connection, tables.release_figures, release)
    analyses = _rows_of_release(connection, tables.release_analyses, release)
    json_rows = _rows_of_release(connection, tables.release_indicators, release)
    usual_names = {sql_name: name for name, sql_name in tables.SQL_NAMES.items()}
    return ReleaseContent(
        RegionRows.from_stored(regions),
        ReleasedFigures.from_stored(figures.rename(columns=usual_names)),
        ReleasedIndicators(ReleasedAnalyses.from_stored(analyses), ReleasedIndicatorRows.from_stored(json_rows)),
    )


def content_of(store: Store, release: int) -> ReleaseContent:
    """Return a release's content."""
    with store.read() as connection:
        return read_content(connection, release)


def checked_content_of(store: Store, release: Release) -> ReleaseContent:
    """Return a release's content, but refuse it unless it is what was published."""
    content = content_of(store, release.id)
    if content.digest != release.content_digest:
        raise Refused(f"The stored figures of {release} have been altered. Run `tabua verify`, and restore a backup.")
    return content


def chain_head_at(release: Release, links: list[Link], events: list[ReleaseEvent]) -> Link | None:
    """Return the link that was the head of the audit chain when a release became public.

    This is the head that is published. Today's would move with each action under embargo, and so betray it. There is
    none in a bundle from before store format 0013.
    """
    own_records = [Record(tables.releases, release.id)]
    own_records += [Record(tables.release_events, event.id) for event in events if event.release == release.id]
    candidates = [link for link in links if any(map(link.covers, own_records))]
    candidates += takewhile(lambda link: link.at < release.public_at, links)
    return max(candidates, key=lambda link: link.id, default=None)


def events_before(release: Release, links: list[Link], events: list[ReleaseEvent]) -> list[ReleaseEvent]:
    """Return the events that had been recorded when a release was made. The audit chain gives their order."""
    made_in = next((link.id for link in links if link.covers(Record(tables.releases, release.id))), 0)
    later_links = [link for link in links if link.id > made_in]
    later_events = {number for link in later_links for number in link.records.get(tables.release_events.name, {})}
    return [event for event in events if str(event.id) not in later_events]


def headline_of(store: Store, release: int) -> tuple[Frame, Frame]:
    """Return a release's regions and its life expectancies. This is much quicker than reading its life tables too."""
    figures = tables.release_figures
    query = (
        sa.select(*figures.c["region", "sex", "age", "ex", "ex_lower", "ex_upper", "flag", "method"])
        .where(figures.c.release == release, figures.c.series == "expectancy")
        .order_by(figures.c.region, figures.c.sex, figures.c.age)
    )
    with store.read() as connection:
        regions = _rows_of_release(connection, tables.release_regions, release)
        return RegionRows.from_stored(regions), read_rows(connection, query)


def _log_publication(connection: sa.Connection, release: Release) -> None:
    stage = release.stage + classification_suffix(release.classification)
    reasons = [release.reason] if release.reason else []
    if release.waiver:
        reasons.append(f"waiver: {release.waiver}")
    subject = f"{release}: {release.period}, {stage}, {release.status}"
    write_log(connection, "publish", subject, "; ".join(reasons), records=[Record(tables.releases, release.id)])


def add_release(connection: sa.Connection, content: ReleaseContent, public_at: datetime, **fields: Any) -> Release:
    """Add a release to the chain, within the caller's transaction, and return it.

    `fields` are the fields of `Release` that are not set here. A `public_at` in the past becomes the present time.
    """
    earlier = read_releases(connection, cancelled=True)
    published_at = now()
    public_at = max(public_at, published_at)
    release = Release(
        id=earlier[-1].id + 1 if earlier else 1,
        previous_digest=earlier[-1].digest if earlier else "",
        content_digest=content.digest,
        who=current_user(),
        published_at=published_at,
        original_public_at=public_at,
        public_at=public_at,
        digest="",
        **fields,
    )
    release = replace(release, digest=release.compute_digest())
    # The content goes in first. Once the release's own record exists, a trigger refuses any more rows for it.
    write_rows(connection, tables.release_regions, content.regions, release=release.id)
    write_rows(connection, tables.release_figures, content.figures.rename(columns=tables.SQL_NAMES), release=release.id)
    write_rows(connection, tables.release_analyses, content.indicators.analyses, release=release.id)
    write_rows(connection, tables.release_indicators, content.indicators.json_rows, release=release.id)
    if content.indicators:
        create_indicator_views(connection, released=content.indicators)
    connection.execute(tables.releases.insert(), release.as_row())
    _log_publication(connection, release)
    return release
