"""A language's words, numbers and dates."""

import tomllib
from datetime import date
from pathlib import Path
from string import Formatter

from babel import dates, lists, localedata, numbers

from ...schemas.errors import InputError, some
from ...schemas.plan import Office
from ..pages import TEMPLATES

# The workspace's folder of languages, which holds a file such as es.toml for each.
FOLDER = "languages"


def _blanks(text: str) -> set[str]:
    return {name for _, name, _, _ in Formatter().parse(text) if name is not None}


def _read(path: Path) -> dict[str, str]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.is_file() else {}
    except ValueError as error:
        raise InputError(f"{path}: it is not valid TOML in UTF-8: {error}.") from None


def _words(code: str, workspace: Path) -> dict[str, str]:
    """A workspace's file adds a language, or changes some words of one that comes with tabua."""
    english, path = _read(TEMPLATES / "en.toml"), workspace / FOLDER / f"{code}.toml"
    own = _read(path)
    words = _read(TEMPLATES / path.name) | own
    if lacking := [key for key in english if key not in words]:
        what = f"it lacks {some(lacking)}" if own else f'there is no such file, and office.languages has "{code}"'
        raise InputError(f"{path}: {what}. Translate them from {TEMPLATES / 'en.toml'}.")
    for key in own.keys() & english.keys():
        try:
            is_sound = _blanks(own[key]) <= _blanks(english[key])
        except (ValueError, TypeError):
            is_sound = False
        if not is_sound:
            blanks = some(f"{{{name}}}" for name in sorted(_blanks(english[key]))) or "none"
            raise InputError(f"{path}: {key} should be a text. Its blanks may be: {blanks}.")
    return words


def languages_of(office: Office, workspace: Path) -> list["Language"]:
    usual = {"pt": office.portuguese, "en": "en_GB"}
    locales = {name.partition("_")[0]: usual.get(name, name) for name in office.languages}
    if unknown := [locale for locale in locales.values() if not localedata.exists(locale)]:
        raise InputError(
            f'office.languages has "{unknown[0]}", which is no known language. Write it as "es" or "es_MX".'
        )
    return [Language(locale, _words(code, workspace)) for code, locale in locales.items()]


class Language:
    def __init__(self, locale: str, words: dict[str, str]) -> None:
        self.locale, self.code, self.tag, self.words = locale, locale.partition("_")[0], locale.replace("_", "-"), words
        # Babel's own formatting is too slow for whole life tables, so only its marks are taken.
        marks = {",": numbers.get_group_symbol(locale), ".": numbers.get_decimal_symbol(locale), "-": "−"}
        self._marks = str.maketrans(marks)

    def __call__(self, key: str, **values: object) -> str:
        return self.words[key].format(**values)

    def knows(self, key: str) -> bool:
        return key in self.words

    def number(self, value: float, places: int | None = None) -> str:
        text = f"{value:,g}" if places is None else f"{round(value, places) + 0.0:,.{places}f}"
        return text.translate(self._marks)

    def day(self, day: date) -> str:
        return dates.format_date(day, "long", self.locale)

    def listed(self, items: list[str]) -> str:
        return lists.format_list(items, locale=self.locale)
