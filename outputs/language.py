"""A language's words, numbers and dates."""

import re
import tomllib
import unicodedata
from datetime import date
from functools import cache, cached_property
from pathlib import Path
from string import Formatter

from ..schemas.errors import InputError
from ..schemas.messages import format_list
from ..schemas.settings.production import OfficeSettings
from .templating import TEMPLATES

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
        what = (
            f"it lacks {format_list(lacking)}" if own else f'there is no such file, and office.languages has "{code}"'
        )
        raise InputError(f"{path}: {what}. Translate them from {TEMPLATES / 'en.toml'}.")
    for key in own.keys() & english.keys():
        try:
            is_sound = _blanks(own[key]) <= _blanks(english[key])
        except (ValueError, TypeError):
            is_sound = False
        if not is_sound:
            blanks = format_list(f"{{{name}}}" for name in sorted(_blanks(english[key]))) or "none"
            raise InputError(f"{path}: {key} should be a text. Its blanks may be: {blanks}.")
    return words


def languages_of(office: OfficeSettings, workspace: Path) -> list["Language"]:
    from babel import localedata  # slow to import, here and below

    usual = {"pt": office.portuguese, "en": "en_GB"}
    locales = {name.partition("_")[0]: usual.get(name, name) for name in office.languages}
    if unknown := [locale for locale in locales.values() if not localedata.exists(locale)]:
        raise InputError(
            f'office.languages has "{unknown[0]}", which is no known language. Write it as "es" or "es_MX".'
        )
    return [Language(locale, _words(code, workspace)) for code, locale in locales.items()]


@cache
def english() -> "Language":
    return Language("en_GB", _read(TEMPLATES / "en.toml"))


class Language:
    def __init__(self, locale: str, words: dict[str, str]) -> None:
        self.locale, self.code, self.tag, self.words = locale, locale.partition("_")[0], locale.replace("_", "-"), words
        self.day = cache(self._day)

    def __call__(self, key: str, **values: object) -> str:
        return self.words[key].format(**values) if values else self.words[key]

    def knows(self, key: str) -> bool:
        return key in self.words

    def named(self, kind: str, name: str) -> str:
        """Translate a level's or a cause's name, if the file has it."""
        return self.words.get(f"{kind}_{name}", name)

    def own_part(self, reason: str) -> str:
        """Take this language's part of a text such as `The census [pt] Os Censos`, or else the first."""
        first, *rest = re.split(r"\[([a-z]{2,3})\]", reason)
        parts = dict(zip(rest[::2], rest[1::2], strict=True))
        return parts.get(self.code, first.strip() or next(iter(parts.values()), "")).strip()

    def order(self, name: str) -> tuple[list[int], str]:
        """Give a key that sorts names. Case and accents count last, except in the language's own letters."""
        alphabet = self.words["alphabet"]
        letters = (c if c in alphabet else unicodedata.normalize("NFKD", c)[0] for c in name.casefold())
        return [alphabet.find(c) + 1000 if c in alphabet else ord(c) + 1000 * c.isalpha() for c in letters], name

    @cached_property
    def _marks(self) -> dict[int, str]:
        """Babel's own formatting is too slow for whole life tables, so only its marks are taken."""
        from babel import numbers

        locale = self.locale
        return str.maketrans({",": numbers.get_group_symbol(locale), ".": numbers.get_decimal_symbol(locale), "-": "−"})

    def number(self, value: float, places: int | None = None) -> str:
        text = f"{value:,g}" if places is None else f"{round(value, places) + 0.0:,.{places}f}"
        return text.translate(self._marks)

    def amount(self, years: float) -> str:
        """Give the size of a change: in months, unless it is a year or more."""
        if round(abs(years), 2) >= 1:
            return self("in_years", number=self.number(abs(years), 2))
        return self("in_months", number=self.number(abs(12 * years), 1))

    def _day(self, day: date) -> str:
        from babel import dates

        return dates.format_date(day, "long", self.locale)

    def listed(self, items: list[str]) -> str:
        from babel import lists

        return lists.format_list(items, locale=self.locale)
