"""Read one label: an age, a sex, a year, a date or a month. Each raises Unreadable with the cause and what to do."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

from ..schemas import ages
from ..schemas.causes import ALL_CAUSES, CHAPTERS
from ..schemas.periods import FIRST_YEAR, LAST_YEAR
from .normalisation import bare_words, fold_text
from .questions import Remedy
from .vocabulary import MONTHS, SEXES, TOTAL, TRIANGLES, UNKNOWN, special_meaning, unmarked

ANY_LABEL = "any"
Group = tuple[int, int]
# Eurostat's open group, which begins after the last single age.
AFTER_LAST: Group = (ages.OPEN_END, ages.OPEN_END)
_N = r"([0-9]{1,3})"
_FILLER = re.compile(
    r"\b(years?|yrs?|anos?|ar|jahre?|ans?|anni|old|of age|aged?|de idade|de edad|idade|from|de|completos)\b"
)
_NUMERIC_DATE = re.compile(r"([0-9]{1,2})[/.-]([0-9]{1,2})[/.-]([0-9]{4})")
_TIME_OF_DAY = re.compile(r"[t ][0-9]{1,2}:[0-9]{2}[0-9:.]*( ?[ap]m)? ?(z|utc|[+-][0-9:]{2,5})?$")
SEX = Remedy(["--sex", "SEX"], {"sex": "male"})
# Lexis shapes that span two ages or two years, by the Human Mortality Database's names.
_PARALLELOGRAMS = {
    "vv": "counts deaths by the age reached in the year, which spans two completed ages",
    "rv": "counts deaths by the age reached in the year, which spans two completed ages",
    "vh": "counts a cohort's deaths at one age, which span two calendar years",
}


class Unreadable(ValueError):
    def __init__(self, cause: str, remedy: Remedy | None = None) -> None:
        super().__init__(cause)
        self.remedy = remedy


def _group(text: str) -> Group | None:
    text = " ".join(_FILLER.sub(" ", re.sub(r"^y_?(?=[0-9]|lt|ge)", "", text).replace("_", " ")).split())
    if match := re.fullmatch(rf"{_N}(?:[.,]00?)?", text):
        return int(match[1]), int(match[1]) + 1
    if match := re.fullmatch(rf"{_N} ?(?:-|a|to|ate|\.\.) ?{_N}", text):
        return int(match[1]), int(match[2]) + 1
    if match := re.fullmatch(rf"\[{_N}[,;] ?{_N}[)\[]", text):
        return int(match[1]), int(match[2])
    more = r"(?:\+|plus|(?:e|ou|y|o|and|or|&) ?(?:mais|mas|over|more|older|above|up|\+))"
    if match := re.fullmatch(rf"{_N} ?{more}|(?:>=|ge) ?{_N}", text):
        return int(match[1] or match[2]), ages.OPEN_END
    if match := re.fullmatch(rf"(?:<|lt|less than|under|menos|menor(?:es)?(?: que)?) ?(?:{_N}|one|um|un)", text):
        return 0, int(match[1] or 1)
    return None


def read_age(text: str) -> Group | str:
    word = fold_text(text)
    if word in ("y_open", "open-ended age class"):
        return AFTER_LAST
    if found := special_meaning(text):
        return TOTAL if found == TOTAL else (ages.UNKNOWN_AGE, ages.UNKNOWN_AGE)
    group = _group(word)
    if group and group[0] < group[1] and group[0] <= ages.MAX_AGE:
        return group[0], ages.OPEN_END if group[1] > ages.MAX_AGE else group[1]
    if re.search(r"[0-9]/[0-9]|^[0-9]{4}-[0-9]|^[34][0-9]{4}$", word) or set(bare_words(text).split()) & MONTHS.keys():
        raise Unreadable(
            "looks like an age group, such as 1-4 or 5-9, that a spreadsheet has turned into a date. "
            "Format the column as text and type it again, or say what it was with --alias LABEL=1-4."
        )
    raise Unreadable(f"is not an age from 0 to {ages.MAX_AGE}. Write 7, 5-9, 85+ or unknown, or use --alias LABEL=85+.")


def meaning_of_m(texts: Iterable[str]) -> str | None:
    """Tell from the other labels whether M is male, as in English, or female, as in Portuguese and Spanish."""
    words = {bare_words(text) for text in texts}
    female, male = words & {"h", "v", "hm", "h m"}, words & {"f", "mf", "m f"}
    return "female" if female and not male else "male" if male and not female else None


def read_sex(text: str, m: str | None) -> str:
    word = bare_words(text)
    if found := SEXES.get(word) or special_meaning(text) or (word == "m" and m):
        return "total" if found == TOTAL else found
    if word == "m":
        raise Unreadable("is male in English and female in Portuguese. Say which with --sex male or --sex female.", SEX)
    raise Unreadable("is not a sex. Write male, female or total, or give its meaning with --alias LABEL=male.")


def read_year(text: str) -> int | str:
    if special_meaning(text) == TOTAL:
        return TOTAL
    match = re.fullmatch(r"(?:y|x|ano |year )?([0-9]{4})(?:[.,]00?)? ?(?:\*+|\(\w{1,4}\)|p)?", fold_text(text))
    if match and FIRST_YEAR <= int(match[1]) <= LAST_YEAR:
        return int(match[1])
    raise Unreadable("is not a year. Write it as 2019.")


def read_month(text: str) -> int | str:
    word = bare_words(text)
    if found := special_meaning(text):
        return found
    match = re.fullmatch(r"m?([0-9]{1,2})(?: 00?)?", word)
    month = int(match[1]) if match and "-" not in text else MONTHS.get(word, 0)
    if 1 <= month <= 12:
        return month
    raise Unreadable("is not a month. Write 1 to 12, or its name.")


def read_triangle(text: str) -> str:
    if found := TRIANGLES.get(bare_words(text)) or (special_meaning(text) == TOTAL and TOTAL):
        return found
    if bare_words(text) in ("", "rr", "na", "none", "null") or special_meaning(text) == UNKNOWN:
        return ""
    if shape := _PARALLELOGRAMS.get(bare_words(text)):
        raise Unreadable(f"{shape}. Get deaths by completed age and year: the database's Deaths_lexis has them split.")
    raise Unreadable("is not a Lexis triangle. Write lower or upper, or RR for both together.")


def is_all_causes(text: str) -> bool:
    every = (
        r"(all causes|todas as causas|todas las causas|total de causas|samtliga dodsorsaker)( of death| de mu?[oe]rte)?"
    )
    return special_meaning(text) == TOTAL or bool(
        re.search(rf"\b{every}$|^a r v y$|^a00 [yz][89][0-9]$", bare_words(text))
    )


def chapter_of(text: str) -> str | None:
    """Give the codes of a chapter of ICD-10 that is named by its number, as `Cap IX` or `IX. Circulatory`."""
    match = re.match(r"(?:cap(?:itulo)?\.?|chapter) ([ivx]+)\b|([ivx]+)\. ", fold_text(text))
    return CHAPTERS.get((match[1] or match[2]).upper()) if match else None


def read_cause(text: str) -> str:
    if is_all_causes(text):
        return ALL_CAUSES
    if re.fullmatch(r"[A-Za-z][0-9]{2}(\.?[0-9Xx])?(-[A-Za-z][0-9]{2})?", code := re.sub(r" ?[-–] ?", "-", text)):
        return code.upper().replace(".", "")
    if not text.isprintable() or len(text) > 200:
        raise Unreadable(
            "is not the name of a cause. Write a code of ICD-10, a range such as I00-I99, or a short name."
        )
    return chapter_of(text) or text


def date_order_of(text: str) -> str | None:
    """Tell whether a date shows that its day comes first, or that its month does."""
    match = _NUMERIC_DATE.match(text.strip())
    return None if not match else "dmy" if int(match[1]) > 12 else "mdy" if int(match[2]) > 12 else None


def read_date(text: str, order: str | None) -> date:
    word = _TIME_OF_DAY.sub("", fold_text(text))
    named = [token for token in re.findall(r"[a-z]+|[0-9]+", word) if token not in ("de", "of", "st", "nd", "rd", "th")]
    if match := re.fullmatch(r"([0-9]{4})[/.-]([0-9]{1,2})[/.-]([0-9]{1,2})|([12][0-9]{3})([01][0-9])([0-9]{2})", word):
        year, month, day = (int(part) for part in match.groups() if part)
    elif match := _NUMERIC_DATE.fullmatch(word):
        day, month, year = map(int, match.groups())
        if not order and day != month and max(day, month) <= 12:
            raise Unreadable(
                "can be read day first or month first. Say which with --date-order dmy or mdy.",
                Remedy(["--date-order", "ORDER"], {"date_order": "dmy"}),
            )
        day, month = (month, day) if order == "mdy" else (day, month)
    elif len(named) == 3 and len(months := [MONTHS[token] for token in named if token in MONTHS]) == 1:
        numbers = sorted(int(token) for token in named if token.isdigit() and len(token) < 5)
        (day, year), month = numbers if len(numbers) == 2 else (0, 0), months[0]
    else:
        year = month = day = 0
    try:
        if FIRST_YEAR <= year <= LAST_YEAR:
            return date(year, month, day)
    except ValueError:
        pass
    raise Unreadable("is not a date. Write it as 2019-01-01, with the year in full.")


def guess_label(text: str, labels: tuple[str, ...]) -> str | None:
    """Tell which label a text could be. A total, or an unknown, could be any."""
    text = unmarked(text)
    if special_meaning(text):
        return ANY_LABEL
    readers = {"time": read_year, "age": read_age, "month": read_month, "date": lambda text: read_date(text, "dmy")}
    if "sex" in labels and (bare_words(text) in SEXES or bare_words(text) == "m"):
        return "sex"
    if "triangle" in labels and bare_words(text) in TRIANGLES:
        return "triangle"
    for name, reader in readers.items():
        with suppress(Unreadable):
            if (name := name.replace("date", "time")) in labels and reader(text):
                return name
    is_cause = chapter_of(text) or is_all_causes(text) or re.fullmatch(r"[A-Z][0-9]{2} ?- ?[A-Z][0-9]{2}", text)
    return "cause" if "cause" in labels and is_cause else None
