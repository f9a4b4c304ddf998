"""The languages of the site and its downloads: their texts, and their ways of writing numbers, dates and lists.

Babel is slow to import, so each function that needs it imports it.
"""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, tzinfo
from functools import cache, cached_property
from pathlib import Path

from ..schemas.errors import InputError
from ..schemas.messages import require_choice
from ..schemas.settings.production import OfficeSettings
from .language_files import ENGLISH_FILE, load_texts, read_texts, read_translations, warn_of_unknown_and_missing_keys

_ENGLISH_LOCALE = "en_GB"
_BUILT_IN_CODES = ("en", "pt")
# This is added to the rank of a letter, so that letters sort after spaces, digits and punctuation.
_FIRST_LETTER_RANK = 1000


class Language:
    """One language's texts, with the locale that formats its numbers and dates."""

    def __init__(self, locale: str, texts: dict[str, str], site_codes: Iterable[str] = ()) -> None:
        # As Babel writes it: "pt_BR".
        self.locale = locale
        # The language alone, which names its folder of the site: "pt".
        self.code = _language_code(locale)
        # As HTML writes it: "pt-BR".
        self.tag = locale.replace("_", "-")
        self._texts = texts
        # Only these codes mark a translation in a reason. Any other word in square brackets, such as [sic], is text.
        self._marking_codes = {*_BUILT_IN_CODES, *site_codes}

    def text(self, key: str, /, **values: object) -> str:
        """Return the text that has a key, with these values in its placeholders."""
        text = self._texts[key]
        return text.format(**values) if values else text

    def has_text(self, key: str) -> bool:
        return key in self._texts

    def translate_name(self, prefix: str, name: str) -> str:
        """Translate a name, if the language file has it under a prefix such as "level" or "cause"."""
        return self._texts.get(f"{prefix}_{name}", name)

    def pick_translation(self, reason: str) -> str:
        """Return this language's part of a text such as "The census [pt] Os Censos", or else its first part."""
        unmarked, *marked = re.split(rf"\[({'|'.join(self._marking_codes)})\]", reason)
        # Language codes and their texts alternate.
        translations = dict(zip(marked[::2], marked[1::2], strict=True))
        if self.code in translations:
            return translations[self.code].strip()
        if unmarked.strip():
            return unmarked.strip()
        return next(iter(translations.values()), "").strip()

    def sort_key(self, name: str) -> tuple[list[int], str]:
        """Return a key that sorts names by the language's alphabet. Case and other accents only break ties."""
        alphabet = self._texts["alphabet"]
        ranks = [_rank_of(character, alphabet) for character in name.casefold()]
        return ranks, name

    @cached_property
    def _number_symbols(self) -> dict[int, str]:
        """Return a table for `str.translate` that turns an English number into this language's."""
        from babel import numbers

        return str.maketrans(
            {",": numbers.get_group_symbol(self.locale), ".": numbers.get_decimal_symbol(self.locale), "-": "−"}
        )

    def format_number(self, value: float, decimals: int | None = None) -> str:
        """Write a number with some decimal places, or else with as few as it needs."""
        # Babel's own formatting is too slow for whole life tables, so only its symbols are used.
        if decimals is None:
            return f"{value:,g}".translate(self._number_symbols)
        rounded = round(value, decimals) + 0.0  # adding zero removes the sign of -0.0
        return f"{rounded:,.{decimals}f}".translate(self._number_symbols)

    def format_signed(self, value: float, decimals: int) -> str:
        """Write a change with its sign, as +0.12. One that rounds to zero has no sign."""
        sign = "+" if round(value, decimals) > 0 else ""
        return sign + self.format_number(value, decimals)

    def format_duration(self, years: float) -> str:
        """Write the size of a change, without its sign. It is in months unless it is a year or more."""
        if round(abs(years), 2) >= 1:
            return self.text("in_years", number=self.format_number(abs(years), 2))
        return self.text("in_months", number=self.format_number(abs(12 * years), 1))

    def format_date(self, day: date) -> str:
        return _long_date(day, self.locale)

    def format_time(self, moment: datetime, zone: tzinfo) -> str:
        """Write a moment's date and its time of day in a time zone, as "28 May 2021, 11:00 WEST"."""
        local = moment.astimezone(zone)
        # Some zones, such as Brazil's, have no abbreviation but only an offset.
        abbreviation = re.sub("^(?=[-+])", "UTC", f"{local:%Z}")
        return f"{self.format_date(local.date())}, {local:%H:%M} {abbreviation}"

    def with_more_texts(self, built_in_folder: Path, office_folder: Path) -> "Language":
        """Return this language with the texts of another set of files. English serves for any that it lacks."""
        name = f"{self.code}.toml"
        english_texts = read_texts(built_in_folder / ENGLISH_FILE.name)
        office_texts = read_translations(office_folder / name, english_texts)
        texts = self._texts | english_texts | read_texts(built_in_folder / name) | office_texts
        return Language(self.locale, texts, self._marking_codes)

    def name_of_language(self, code: str) -> str:
        """Return what this language calls another, such as "Portuguese" for "pt"."""
        from babel import Locale

        return Locale.parse(self.locale).languages.get(code, code)

    def join_list(self, items: list[str]) -> str:
        """Join some items as a sentence would: "a, b and c"."""
        from babel import lists

        return lists.format_list(items, locale=self.locale)


def _language_code(locale: str) -> str:
    return locale.partition("_")[0]


def _rank_of(character: str, alphabet: str) -> int:
    """Return a character's place in the sorting order. A letter that the alphabet lacks loses its accent."""
    if character not in alphabet:
        character = unicodedata.normalize("NFKD", character)[0]
    if character in alphabet:
        return _FIRST_LETTER_RANK + alphabet.find(character)
    if character.isalpha():
        return _FIRST_LETTER_RANK + ord(character)
    return ord(character)


@cache
def _long_date(day: date, locale: str) -> str:
    """Write a date with its month in words. It is cached, because thousands of pages show the same few dates."""
    from babel import dates

    return dates.format_date(day, "long", locale)


def load_languages(office: OfficeSettings, workspace_folder: Path) -> list[Language]:
    """Load and validate each language in `office.languages`."""
    from babel import localedata

    default_locales = {"pt": office.portuguese, "en": _ENGLISH_LOCALE}
    locale_by_code = {_language_code(name): default_locales.get(name, name) for name in office.languages}
    for locale in locale_by_code.values():
        if not localedata.exists(locale):
            raise InputError(
                f'office.languages has "{locale}", which is not a known language. Write it as "es" or "es_MX".'
            )
    return [
        Language(locale, load_texts(code, locale, workspace_folder), locale_by_code)
        for code, locale in locale_by_code.items()
    ]


def choose_languages(office: OfficeSettings, workspace_folder: Path, code: str | None) -> list[Language]:
    """Return the language that has a code, or else all the office's. English comes first, if the office has it."""
    languages = {language.code: language for language in load_languages(office, workspace_folder)}
    codes = [require_choice(code, languages, "one of the office's languages")] if code else list(languages)
    codes.sort(key=lambda each: each != "en")
    for each in codes:
        warn_of_unknown_and_missing_keys(each, workspace_folder)
    return [languages[each] for each in codes]


@cache
def english() -> Language:
    """Return tabua's own English, without any changes that a workspace has made."""
    return Language(_ENGLISH_LOCALE, read_texts(ENGLISH_FILE))
