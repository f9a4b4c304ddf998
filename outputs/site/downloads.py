"""Write a release's files for download. Each file states its release and its status, both inside and in its name."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..exports.export import Export
from ..exports.formats import FORMATS
from ..exports.frames import SERIES_BY_EXPORT, export_frame
from ..files import link_or_copy
from ..language import Language
from .components import PageContext
from .published_releases import PublishedRelease

# The formats that the site offers, each with the text of its link.
_FORMAT_TITLES = {
    "csv": "CSV",
    "xlsx": "Excel",
    "parquet": "Parquet",
    "json-stat": "JSON-stat",
    "sdmx-csv": "SDMX-CSV",
    "sdmx-dsd": "SDMX DSD",
    "hmd": "HMD",
    "hmd-zip": "HMD (ZIP)",
}
# Only this format is written in each language. The others are in English.
_TRANSLATED_FORMAT = "xlsx"


class DownloadLink(NamedTuple):
    """A link to one file."""

    title: str
    url: str


def _status_versions(release: PublishedRelease) -> list[tuple[str, ...]]:
    """Return the statuses of each set of a release's files. Its pages link to the last set.

    The files as they were released never change. So a superseded release gets a second set, which says that it is.
    """
    status = release.record.status
    if release.superseded_by:
        return [(status,), (status, "superseded")]
    return [(status,)]


def _file_name(
    release: PublishedRelease, what: str, format: str, statuses: tuple[str, ...], language: Language | None
) -> str:
    parts = [what, str(release.period), release.name, *statuses]
    if language and format == _TRANSLATED_FORMAT:
        parts.append(language.code)
    return "-".join(parts) + FORMATS[format].ending


def csv_file_name(release: PublishedRelease, what: str) -> str:
    """Return the name of an export's CSV file, as it was released."""
    return _file_name(release, what, "csv", (release.record.status,), None)


def download_links(
    release: PublishedRelease, what: str, formats: list[str], context: PageContext
) -> list[DownloadLink]:
    """Return a page's links to one of a release's exports, in some formats."""
    statuses = _status_versions(release)[-1]
    links = []
    for format in formats:
        name = _file_name(release, what, format, statuses, context.language)
        links.append(DownloadLink(_FORMAT_TITLES[format], f"{context.root}../data/{release.name}/{name}"))
    return links


def offered_downloads(release: PublishedRelease) -> dict[str, list[str]]:
    """Return the exports that a release offers, each with its formats."""
    source = release.export_source
    offered = {}
    for what, series in SERIES_BY_EXPORT.items():
        if not source.series(series).empty:
            offered[what] = list(_FORMAT_TITLES)
    if "life-expectancy" in offered:
        # The HMD's layout is for whole tables.
        offered["life-expectancy"] = [format for format in _FORMAT_TITLES if not format.startswith("hmd")]
    if len(release.tree.represented_by) > 1:
        offered["differences"] = ["csv"]
    return offered | {name: ["csv"] for name in release.indicators}


def _write_format(
    release: PublishedRelease, export: Export, format: str, languages: list[Language], folder: Path
) -> None:
    def path_for(language: Language) -> Path:
        return folder / _file_name(release, export.what, format, export.statuses, language)

    if format == _TRANSLATED_FORMAT:
        for language in languages:
            # English reuses the export as it is, whose cube the other formats have already built.
            translated = export if language.code == "en" else replace(export, language=language)
            path_for(language).write_bytes(FORMATS[format].write(translated))
    else:
        path_for(languages[0]).write_bytes(FORMATS[format].write(export))

    # The first version of tabua gave these files shorter names, and links to those must keep working.
    is_as_released = export.statuses == (release.record.status,)
    if is_as_released and export.what in SERIES_BY_EXPORT:
        language = next((language for language in languages if language.code == "en"), languages[0])
        link_or_copy(path_for(language), folder / f"{export.what}-{release.period}{FORMATS[format].ending}")


def write_downloads(release: PublishedRelease, languages: list[Language], folder: Path) -> None:
    """Write each set of a release's files that the folder does not have yet."""
    folder.mkdir(parents=True, exist_ok=True)
    for statuses in _status_versions(release):
        # Every set has this file.
        if (folder / _file_name(release, "life-expectancy", "csv", statuses, languages[0])).exists():
            continue
        source = release.export_source
        for what, formats in offered_downloads(release).items():
            export = Export(what, export_frame(source, what), release.record.synthetic, [source], statuses)
            for format in formats:
                _write_format(release, export, format, languages, folder)
