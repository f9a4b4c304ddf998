"""Read and check language files.

A language file is TOML, with a text for each key. A text may have placeholders, such as {period}. English and
Portuguese come in `templates/`. A workspace's own file adds a language, or changes some texts of one of those.
"""

import tomllib
import warnings
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from string import Formatter

from ..schemas.errors import InputError, TabuaWarning
from ..schemas.messages import did_you_mean, format_list
from ..schemas.plan_tables import read_small_file
from ..schemas.registry import INDICATORS

# The workspace's folder of language files, such as es.toml.
LANGUAGES_FOLDER = "languages"
# This file has every key that tabua uses.
ENGLISH_FILE = Path(__file__).with_name("templates") / "en.toml"
# An office may add keys that begin like this, for its own levels, causes and classifications, and for its plug-ins'
# kinds of input and methods.
_PREFIXES_OF_OWN_NAMES = ("level_", "cause_", "classification_", "kind_", "method_")
# Earlier versions of tabua used these keys, so older files have them. They are ignored.
_RETIRED_KEYS = {"map_under", "method_correction", "map_over", "read_tables", "to_downloads"}
# A key that is at least this like one of tabua's own is taken for a misspelling, whatever its prefix.
_LIKENESS_OF_A_MISSPELLING = 0.9

# The staff's web application reads the language files again for each page.
_parse_toml = lru_cache(maxsize=32)(tomllib.loads)


def read_texts(path: Path) -> dict[str, str]:
    """Return a file's texts by key, or none if there is no such file."""
    if not path.exists():
        return {}
    try:
        texts = _parse_toml(read_small_file(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: it is not valid TOML: {error}.") from None
    for key, text in texts.items():
        if not isinstance(text, str):
            raise InputError(
                f'{_locate(path, key)}: {key} is not a text. Write each line as key = "text", with no [section]. '
                "A key that has a space or a dot needs quotation marks too."
            )
    return dict(texts)


def _locate(path: Path, key: str) -> str:
    """Return a file's name, with the number of the line that has a key if that can be found."""
    for number, line in enumerate(read_small_file(path).splitlines(), start=1):
        if line.partition("=")[0].strip(" \t\"'[]") == key:
            return f"{path}, row {number}"
    return str(path)


def _placeholders(text: str) -> set[str]:
    """Return each placeholder as it is written, with its braces. Raise ValueError if a brace is unmatched."""
    found = set()
    for _, name, format_spec, conversion in Formatter().parse(text):
        if name is not None:
            extras = (f"!{conversion}" if conversion else "") + (f":{format_spec}" if format_spec else "")
            found.add(f"{{{name}{extras}}}")
    return found


def _validate_placeholders(path: Path, key: str, translation: str, english_text: str) -> None:
    """Raise InputError unless a translation uses only the English text's placeholders."""
    allowed = _placeholders(english_text)
    try:
        unknown = _placeholders(translation) - allowed
    except ValueError:
        raise InputError(f"{_locate(path, key)}: {key} has a {{ or a }} with no partner. Correct it.") from None
    if not unknown:
        return
    advice = f"It may use only {format_list(sorted(allowed))}." if allowed else "It may have no placeholders."
    raise InputError(f"{_locate(path, key)}: {key} has the placeholder {min(unknown)}. {advice}")


def read_translations(path: Path, english_texts: dict[str, str]) -> dict[str, str]:
    """Read an office's file, and check each of its texts against the English one that it replaces."""
    texts = read_texts(path)
    for key, translation in texts.items():
        if key in english_texts:
            _validate_placeholders(path, key, translation, english_texts[key])
    return texts


def _office_file(code: str, workspace_folder: Path) -> Path:
    return workspace_folder / LANGUAGES_FOLDER / f"{code}.toml"


def load_texts(code: str, locale: str, workspace_folder: Path) -> dict[str, str]:
    """Return a language's texts: the workspace's, or else tabua's own, or else the English.

    tabua may have some texts of its own for a `locale`, such as "pt_BR".
    """
    path = _office_file(code, workspace_folder)
    english_texts = read_texts(ENGLISH_FILE)
    built_in = read_texts(ENGLISH_FILE.with_stem(code)) | read_texts(ENGLISH_FILE.with_stem(locale))
    texts = built_in | read_translations(path, english_texts)
    if not texts:
        fault = "it has no texts" if path.exists() else "there is no such file"
        raise InputError(f'{path}: {fault}, but office.languages has "{code}". Make it by translating {ENGLISH_FILE}.')
    # The link to a language must not say "English".
    return english_texts | {"language": code} | texts


def _is_own_name(key: str, english_texts: dict[str, str]) -> bool:
    """Tell whether a key that tabua lacks is for one of the office's own names, and is not a misspelling."""
    indicator = INDICATORS.get(key.partition("_")[0])
    if indicator and indicator.plugin:  # its keys begin with its name
        return True
    if not key.startswith(_PREFIXES_OF_OWN_NAMES):
        return False
    # Keys such as cause_C00-C97 are very like each other, so only those for tabua's own sentences are compared.
    sentence_keys = [known for known in english_texts if known.startswith("method_") or known == "level_number"]
    return not get_close_matches(key, sentence_keys, cutoff=_LIKENESS_OF_A_MISSPELLING)


def warn_of_unknown_and_missing_keys(code: str, workspace_folder: Path) -> None:
    """Warn of each key in the workspace's file that tabua does not use, and of the texts that will be in English."""
    path = _office_file(code, workspace_folder)
    english_texts = read_texts(ENGLISH_FILE)
    office_texts = read_texts(path)
    for key in office_texts:
        if key not in english_texts and key not in _RETIRED_KEYS and not _is_own_name(key, english_texts):
            advice = did_you_mean(key, english_texts) or " Remove it."
            message = f"{_locate(path, key)}: {key} is not a key that tabua uses, so it is ignored.{advice}"
            warnings.warn(message, TabuaWarning, stacklevel=2)

    translated = read_texts(ENGLISH_FILE.with_name(path.name)) | office_texts
    missing = [key for key in english_texts if key not in translated]
    if missing:
        message = f"{path} lacks {format_list(missing)}. They are shown in English. Translate them from {ENGLISH_FILE}."
        warnings.warn(message, TabuaWarning, stacklevel=2)
