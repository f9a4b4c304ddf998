"""Describe releases in plain text."""

from typing import Any

from ...schemas.regions import DEFAULT_CLASSIFICATION, classification_suffix
from ...schemas.rows import Frame
from ...sql.releases import Release
from ...tasks.release.rules import current_releases
from .columns import format_columns


def release_line(release: Release) -> str:
    notes = [release.period, release.stage + classification_suffix(release.classification), release.status]
    if release.synthetic:
        notes.append("synthetic data")
    if release.supersedes:
        notes.append(f"supersedes release-{release.supersedes}")
    if release.cancelled:
        notes.append("cancelled")
    elif not release.is_public:
        notes.append(f"under embargo until {release.public_at:%Y-%m-%d %H:%M} UTC")
    return f"{release}: {', '.join(notes)}."


def release_rows(chain: list[Release]) -> list[dict[str, Any]]:
    standing = current_releases(chain)
    return [
        {
            "release": str(release),
            "period": release.period,
            "stage": release.stage,
            "status": release.status,
            "supersedes": release.supersedes and f"release-{release.supersedes}",
            "run": f"run-{release.run}",
            "current": release in standing,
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
        for release in chain
    ]


def releases_table(rows: list[dict[str, Any]]) -> str:
    def notes(row: dict[str, Any]) -> str:
        marks = {
            "cancelled": row["cancelled"],
            "superseded": not (row["current"] or row["cancelled"]),
            "embargo": row["embargoed"],
            "waiver": row["waiver"],
            "synthetic": row["synthetic"],
        }
        return ", ".join(name for name, holds in marks.items() if holds)

    table = Frame(rows)[["release", "period", "stage", "status", "supersedes", "run", "public_at"]].fillna("")
    if any(row["classification"] != DEFAULT_CLASSIFICATION for row in rows):
        table.insert(3, "classification", [row["classification"] for row in rows])
    return format_columns(table.assign(notes=[notes(row) for row in rows]))
