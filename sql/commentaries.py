"""Store the commentary that goes out with a run's figures. An edit adds a version, and the earlier ones stay."""

from dataclasses import asdict, dataclass
from datetime import datetime

from ..schemas.digests import digest
from . import tables
from .audit_chain import Record
from .identifiers import next_id
from .log import current_user, write_log
from .runs import Run
from .store import Store, now


@dataclass(frozen=True)
class Commentary:
    """One version of a run's commentary."""

    id: int
    # Like an approval, a commentary applies to every run that has this digest.
    run_digest: str
    # The Markdown text in each language, by the language's code. It is empty if the commentary has been removed.
    texts: dict[str, str]
    who: str
    at: datetime


def commentary_digest(commentary: Commentary | None) -> str | None:
    """Return the digest by which an approval or a release names a commentary. It is None if there is no text."""
    return digest(commentary.texts) if commentary and commentary.texts else None


def versions_of_commentary(store: Store, run_digest: str) -> list[Commentary]:
    """Return every version of a run's commentary, the oldest first."""
    table = tables.commentaries
    query = table.select().where(table.c.run_digest == run_digest).order_by(table.c.id)
    with store.read() as connection:
        return [Commentary(**row) for row in connection.execute(query).mappings()]


def current_commentary(store: Store, run_digest: str) -> Commentary | None:
    """Return the latest version of a run's commentary, or None if none has been written."""
    versions = versions_of_commentary(store, run_digest)
    return versions[-1] if versions else None


def find_commentary(store: Store, run_digest: str, wanted_digest: str) -> Commentary | None:
    """Return the first version of a run's commentary that has a digest."""
    versions = versions_of_commentary(store, run_digest)
    return next((version for version in versions if commentary_digest(version) == wanted_digest), None)


def add_commentary(store: Store, run: Run, texts: dict[str, str]) -> None:
    """Store a new version of a run's commentary."""
    with store.write() as connection:
        version = Commentary(next_id(connection, tables.commentaries), run.digest, texts, current_user(), now())
        connection.execute(tables.commentaries.insert(), asdict(version))
        subject = f"{run}: in {', '.join(texts)}" if texts else f"{run}: removed"
        write_log(connection, "commentary", subject, records=[Record(tables.commentaries, version.id)])
