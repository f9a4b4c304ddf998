"""Describe releases in plain text."""

from typing import Any

from ...schemas.regions import DEFAULT_CLASSIFICATION, classification_suffix
from ...schemas.rows import Frame
from ...sql.releases import Release
from ...tasks.release.rules import current_releases
from .columns import format_columns


def release_line(release: Release) -> str:
    """Describe a release in one line, such as "release-3: 2017-2019, regional, definitive."."""
    facts = [release.period, release.stage + classification_suffix(release.classification), release.status]
    if release.synthetic:
        facts.append("synthetic data")
    if release.supersedes:
        facts.append(f"supersedes release-{release.supersedes}")
    if release.cancelled:
        facts.append("cancelled")
    elif not release.is_public:
        facts.append(f"under embargo until {release.public_at:%Y-%m-%d %H:%M} UTC")
    return f"{release}: {', '.join(facts)}."


def _release_row(release: Release, *, is_current: bool) -> dict[str, Any]:
    return {
        "release": str(release),
        "period": release.period,
        "stage": release.stage,
        "status": release.status,
        "supersedes": f"release-{release.supersedes}" if release.supersedes else None,
        "run": f"run-{release.run}",
        "current": is_current,
        "public_at": release.public_at.isoformat(timespec="seconds"),
        "embargoed": not (release.is_public or release.cancelled),
        "cancelled": release.cancelled,
        "reason": release.reason,
        "waiver": release.waiver,
        "waived_checks": release.waived_checks,
        "synthetic": release.synthetic,
        "digest": release.digest,
        "classification": release.classification,
    }


def release_rows(releases: list[Release]) -> list[dict[str, Any]]:
    """Return the records that `tabua releases --json` prints. `releases` must be all of the store's."""
    current = current_releases(releases)
    return [_release_row(release, is_current=release in current) for release in releases]


def _notes_on(row: dict[str, Any]) -> str:
    applies = {
        "cancelled": row["cancelled"],
        "superseded": not (row["current"] or row["cancelled"]),
        "embargo": row["embargoed"],
        "waiver": row["waiver"],
        "synthetic": row["synthetic"],
    }
    return ", ".join(note for note in applies if applies[note])


def releases_table(rows: list[dict[str, Any]]) -> str:
    """Lay out the result of `release_rows`. Classifications are shown only if any is not the default."""
    columns = ["release", "period", "stage"]
    if any(row["classification"] != DEFAULT_CLASSIFICATION for row in rows):
        columns.append("classification")
    columns += ["status", "supersedes", "run", "public_at"]
    table = Frame(rows)[columns].fillna("")
    return format_columns(table.assign(notes=[_notes_on(row) for row in rows]))
