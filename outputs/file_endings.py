"""Refuse to write a file whose name promises another format than its content, such as CSV in `tables.pdf`."""

from pathlib import Path

from ..schemas.errors import InputError

# The formats that tabua writes, by their endings.
_WRITTEN_FORMATS = {
    ".csv": "CSV",
    ".xlsx": "an Excel workbook",
    ".parquet": "Parquet",
    ".json": "JSON",
    ".xml": "XML",
    ".html": "HTML",
    ".htm": "HTML",
    ".ics": "iCalendar",
    ".zip": "a ZIP archive",
    ".txt": "plain text",
}
_BINARY_ENDINGS = {".xlsx", ".parquet", ".zip"}
# Endings that name a format which tabua never writes.
_OTHER_ENDINGS = {
    *(".pdf", ".doc", ".docx", ".odt", ".rtf", ".md", ".tex", ".ppt", ".pptx"),
    *(".xls", ".xlsm", ".xlsb", ".ods", ".tsv", ".px", ".dbf", ".sqlite", ".jsonl", ".yaml", ".yml"),
    *(".dta", ".sav", ".sas7bdat", ".rds", ".rdata", ".feather", ".arrow", ".pkl", ".h5"),
    *(".png", ".jpg", ".jpeg", ".svg", ".gz", ".tgz", ".bz2", ".xz", ".zst", ".7z", ".rar", ".tar"),
}


def _names_a_format(ending: str) -> bool:
    return ending in _WRITTEN_FORMATS or ending in _OTHER_ENDINGS


def require_ending(usual_ending: str, path: Path | None, *, advice: str = "") -> None:
    """Refuse a path whose ending names another format than `usual_ending` does.

    An ending that names no format, such as .out, is accepted, and so is .txt for any format that is text.
    """
    if path is None:
        return
    ending = path.suffix.lower()
    content = _WRITTEN_FORMATS[usual_ending]
    is_text_file = ending == ".txt" and usual_ending not in _BINARY_ENDINGS
    if _WRITTEN_FORMATS.get(ending) == content or is_text_file or not _names_a_format(ending):
        return
    advice = advice or f"Give it a name that ends in {usual_ending}."
    raise InputError(f"{path} was not written, because it would hold {content} under the ending {ending}. {advice}")


def require_folder_name(path: Path) -> None:
    """Refuse to create a folder whose name promises a file, such as `site.zip`. One that exists may have any name."""
    if _names_a_format(path.suffix.lower()) and not path.is_dir():
        raise InputError(
            f"{path} was not written, because it would be a folder under the ending {path.suffix}. "
            "Give the name of a folder, or create this folder first."
        )
