"""Find the region that a label names: by code, by name, or as `11: Norte`."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from difflib import SequenceMatcher

from ..schemas.messages import did_you_mean, format_list
from ..schemas.regions import UNKNOWN_RESIDENCE, Hierarchy, plain_region_code
from .labels import Unreadable
from .normalisation import bare_words, fold_text
from .vocabulary import UNKNOWN, special_meaning, unmarked

# IBGE's letters and numbers for Brazil's states.
_STATES = dict(
    re.findall(
        r"([A-Z]{2})([0-9]{2})",
        "RO11 AC12 AM13 RR14 PA15 AP16 TO17 MA21 PI22 CE23 RN24 PB25 PE26 AL27 SE28 BA29 MG31 ES32 RJ33 SP35 PR41 SC42 "
        "RS43 MS50 MT51 GO52 DF53",
    )
)


def _is_municipal(code: str, digits: int) -> bool:
    return len(code) == digits and code.isdigit() and code[:2] in _STATES.values()


class NotARegion(Unreadable):
    pass


class RegionMatcher:
    def __init__(self, tree: Hierarchy, *, first_rules: bool = False) -> None:
        self.tree, self._first_rules = tree, first_rules
        # The codes that a number may be short of: a spreadsheet drops leading zeros, and Brazil a check digit.
        self._shortened: dict[str, list[str]] = {}
        for code in [] if first_rules else tree.order:
            digits = code.removeprefix(tree.root) if code != tree.root and not tree.root.isdigit() else code
            if re.fullmatch(r"0+[0-9]+", digits):
                self._shortened.setdefault(digits.lstrip("0"), []).append(code)
            elif _is_municipal(digits, 7):
                self._shortened.setdefault(digits[:6], []).append(code)
        self._has_zeros, self._unknown = False, 0
        self._codes = {fold_text(code): code for code in tree.order}
        self._names: dict[str, list[str]] = {}
        for code in tree.order:
            self._names.setdefault(bare_words(tree.name[code]), []).append(code)
        self._level: int | None = None

    def _by_code(self, text: str) -> str | None:
        """Offices often leave the country's letters off their own codes."""
        return self._codes.get(fold_text(text)) or (self._codes.get(fold_text(self.tree.root + text)) if text else None)

    def _by_number(self, text: str) -> list[str]:
        longer = [] if self._has_zeros and len(text) < 6 else self._shortened.get(text, [])
        shorter = self._by_code(text[:6]) if _is_municipal(text, 7) and not self._first_rules else None
        return list(dict.fromkeys(filter(None, [self._by_code(text) or shorter, *longer])))

    def _in_state(self, text: str) -> list[str]:
        """IBGE tells like names apart by their state, as in Bonito (MS) or Bonito - MS."""
        match = re.fullmatch(r"(.+?) ?(?:\(([A-Z]{2})\)|[-/] ?([A-Z]{2}))", text)
        if not match or self._first_rules or not (number := _STATES.get(letters := match[2] or match[3])):
            return []
        return [
            code
            for code in self._names.get(bare_words(match[1]), [])
            if self.tree.parent[code] == letters or re.fullmatch(rf"(BR)?{number}[0-9]{{3,5}}", code)
        ]

    def _candidates(self, text: str) -> list[str]:
        if text in self.tree.name:
            return [text]
        if found := self._by_number(text) or self._in_state(text):
            return found
        if named := self._names.get(bare_words(text)):
            # Eurostat tells like names apart by their country, as in Centro (ES).
            foreign = (country := re.search(r"\(([A-Z]{2})\)$", text)) and country[1] != self.tree.root
            return [code for code in named if fold_text(self.tree.name[code]) == fold_text(text)] or (
                [] if foreign else named
            )
        match = re.fullmatch(r"(\w+)(?:\s*[:-]\s*|\s+)(.+)", text)
        if not match:
            return []
        coded, named = self._by_number(match[1]), self._names.get(bare_words(match[2]), [])
        code = next((code for code in coded if code in named), coded[0] if coded else None)
        if code and named and code not in named:
            raise Unreadable(
                f"has the code of {code} and the name of {named[0]}. Correct it, or use --alias LABEL=CODE."
            )
        if code and not named:
            # Another list of regions may use the same codes, so the name must be at least like ours.
            ours, theirs = bare_words(self.tree.name[code]), bare_words(match[2])
            if not (theirs and (theirs in ours or ours in theirs or SequenceMatcher(None, ours, theirs).ratio() > 0.7)):
                raise NotARegion(
                    f"has the code of {code}, but not its name. If it is that region, use --alias LABEL=CODE."
                )
        return (
            [other for other in named if self.tree.representative[other] == self.tree.representative[code]] or [code]
            if code
            else []
        )

    def learn(self, texts: Iterable[str]) -> None:
        """Note the level that a file is about. A name that a region shares with its only child is taken at it."""
        levels: Counter[int] = Counter()
        texts = list(texts)
        self._has_zeros = any(re.match(r"0[0-9]", text) for text in texts)
        for text in texts:
            try:
                if len(self._by_number(text)) < 2:
                    levels.update(self.tree.level[code] for code in self._candidates(text))
            except Unreadable:
                continue
        self._level = max(levels, key=lambda level: (levels[level], -level), default=None)

    def unknown_part_of(self, text: str) -> str | None:
        """Read a label for a region's deaths that are of none of its parts: `PT11:unknown`, or Brazil's `120000`."""
        if text.endswith(UNKNOWN_RESIDENCE):
            return self._by_code(plain_region_code(text))
        match = re.match(r"([1-9][0-9])0{4,5}\b", text)
        if match and (match[0] == text or special_meaning(text) == UNKNOWN) and not self._by_code(match[0]):
            return self._by_code(match[1])
        return None

    def _suggestion(self, text: str) -> str:
        """Only a file's first unknown region is shown, and the search is slow."""
        self._unknown += 1
        return did_you_mean(text[:80], [*self.tree.name, *self.tree.name.values()]) if self._unknown == 1 else ""

    def find(self, text: str) -> str | None:
        """Give the region that a text surely names."""
        with suppress(Unreadable):
            found = self._candidates(text) or self._candidates(bare_words(text))
            return found[0] if len({self.tree.representative[code] for code in found}) == 1 else None
        return None

    def read(self, text: str) -> str:
        found = self._candidates(text) or ([] if self._first_rules else self._candidates(unmarked(text)))
        if text.isdigit():  # 111 may be PT111 or 0111, and the file's other codes show which
            found = [code for code in found if self.tree.level[code] == self._level] or found
        if len({self.tree.representative[code] for code in found}) > 1:
            raise Unreadable(
                f"{'may be the code' if text.isdigit() else 'is the name'} of {format_list(found)}. Use the code, or "
                "say which with --alias LABEL=CODE."
            )
        if found:
            return next((code for code in found if self.tree.level[code] == self._level), found[0])
        if special := special_meaning(text):
            return special
        raise NotARegion(
            f"is not among the ingested regions.{self._suggestion(text)} "
            "Correct it, give its code with --alias LABEL=CODE, or leave it out with --skip-unknown-regions."
        )
