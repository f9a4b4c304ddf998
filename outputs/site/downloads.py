"""A release's files. Each says its release and status, inside and in its name."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

from ..exports.export import Export
from ..exports.formats import FORMATS
from ..exports.frames import PUBLISHED, export_frame
from ..language import Language
from .published_releases import PublishedRelease

TITLES = {
    "csv": "CSV",
    "xlsx": "Excel",
    "parquet": "Parquet",
    "json-stat": "JSON-stat",
    "sdmx-csv": "SDMX-CSV",
    "sdmx-dsd": "SDMX DSD",
    "hmd": "HMD",
}


def share_file(source: Path | str, target: Path | str) -> None:
    """Give a file a second name, or copy it where the disk has no such thing."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _statuses(edition: PublishedRelease) -> list[str]:
    """The files as released never change. A superseded release gets others, which say so, and links to those."""
    own = edition.release.status
    return [own, f"{own}, superseded"] if edition.superseded_by else [own]


def _name(edition: PublishedRelease, what: str, format: str, status: str, say: Language) -> str:
    language = f"-{say.code}" if format == "xlsx" else ""
    return f"{what}-{edition.period}-{edition.release}-{status.replace(', ', '-')}{language}{FORMATS[format].ending}"


def address_of_file(edition: PublishedRelease, what: str, format: str, say: Language) -> str:
    """Give it from a language's folder."""
    return f"../data/{edition.release}/{_name(edition, what, format, _statuses(edition)[-1], say)}"


def offered(edition: PublishedRelease) -> dict[str, list[str]]:
    """Give a release's exports, each with its formats."""
    held = {what: not edition.product.series(series).empty for what, series in PUBLISHED.items()}
    tables = {
        what: [name for name in TITLES if (name, what) != ("hmd", "life-expectancy")] for what in held if held[what]
    }
    analyses = [what for what in ("standardised-rates", "decomposition") if not edition.product.series(what).empty]
    return tables | {
        what: ["csv"] for what in (["differences", *analyses] if len(edition.tree.represented_by) > 1 else analyses)
    }


def _write(
    edition: PublishedRelease, export: Export, formats: list[str], languages: list[Language], folder: Path
) -> None:
    for format in formats:
        for say in languages if format == "xlsx" else languages[:1]:
            own = replace(export, say=say) if format == "xlsx" and say.code != "en" else export
            (folder / _name(edition, export.what, format, export.status, say)).write_bytes(FORMATS[format].write(own))
        if export.status == edition.release.status and export.what in PUBLISHED:  # the first version's address
            say = next((say for say in languages if say.code == "en"), languages[0])
            plain = folder / f"{export.what}-{edition.period}{FORMATS[format].ending}"
            share_file(folder / _name(edition, export.what, format, export.status, say), plain)


def write_downloads(edition: PublishedRelease, languages: list[Language], folder: Path) -> None:
    """Write the files that the folder lacks."""
    folder.mkdir(parents=True, exist_ok=True)
    for status in _statuses(edition):
        if not (folder / _name(edition, "life-expectancy", "csv", status, languages[0])).exists():
            for what, formats in offered(edition).items():
                export = Export(
                    what, export_frame(edition.product, what), edition.release.synthetic, [edition.product], status
                )
                _write(edition, export, formats, languages, folder)
