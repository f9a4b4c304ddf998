"""A language's words, numbers and dates."""

import tomllib
from datetime import date
from functools import cache

from babel import dates, lists, numbers

from ..pages import TEMPLATES


@cache
def _words(code: str) -> dict[str, str]:
    return tomllib.loads((TEMPLATES / f"{code}.toml").read_text(encoding="utf-8"))


class Language:
    def __init__(self, locale: str) -> None:
        self.locale, self.code, self.tag = locale, locale[:2], locale.replace("_", "-")
        # Babel's own formatting is too slow for whole life tables, so only its marks are taken.
        marks = {",": numbers.get_group_symbol(locale), ".": numbers.get_decimal_symbol(locale), "-": "−"}
        self._marks = str.maketrans(marks)

    def __call__(self, key: str, **values: object) -> str:
        return _words(self.code)[key].format(**values)

    def knows(self, key: str) -> bool:
        return key in _words(self.code)

    def number(self, value: float, places: int | None = None) -> str:
        text = f"{value:,g}" if places is None else f"{round(value, places) + 0.0:,.{places}f}"
        return text.translate(self._marks)

    def day(self, day: date) -> str:
        return dates.format_date(day, "long", self.locale)

    def listed(self, items: list[str]) -> str:
        return lists.format_list(items, locale=self.locale)
