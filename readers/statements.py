"""What a file's titles and notes say of it. Each function gives what it finds, with the line that says so."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from .labels import is_all_causes
from .normalisation import bare_words, fold_text
from .vocabulary import MONTHS, SEXES, header_of

# What a table can be of. Rates come first, since "death rates" are not deaths.
_SUBJECTS = {
    "rates": r"(\w+ )?(rates?|ratios?)\b|(taxas?|tasas?|coeficientes?|quocientes?)( \w+)? de \w+|probabilit\w+ of \w+",
    "life expectancy": r"life expectanc\w+|(esperanca|esperanza|expectativa) de vida",
    "deaths": r"deaths?|obitos?|defunciones|mortes|muertes|fallecid[oa]s|dod[ae]|gestorbene|deces|decessi|kuolleet",
    "population": r"population|populacao|poblacion|folkmangd|befolkning|bevolkerung|popolazione|habitantes",
    "exposure": r"exposures?|person years",
    "births": r"births|nascimentos|nados vivos|nascidos vivos|nascim|nacimientos|fodda",
    "emigrants": r"emigra\w+",
    "immigrants": r"i[mn]?migra\w+",
    "migration": r"migra\w+",
    "marriages": r"marriages|casamentos|matrimonios|divorces|divorcios",
    "hospital admissions": r"admissions|internacoes",
}
_SUBJECT = re.compile("|".join(rf"\b({words.replace('(', '(?:')})\b" for words in _SUBJECTS.values()))
# After these words a title lists its dimensions.
_BY = r" (?:by|por|p|efter|segundo|segun|nach|par|selon) "
_SOME_CAUSES = (
    r"\b(cancers?|neoplas\w+|tumou?re?s?|circulator\w+|cardiovascular\w*|respirator\w+|covid|suicid\w+|homicid\w+"
    r"|ac+ident\w+|external causes|causas (externas|evitaveis)|avoidable|diabetes|dementia|alcohol\w*|drugs?|influenza"
    r"|pneumonia|diseases?|doencas?|enfermedad\w*|stroke|due to(?! rounding)|caused by|[a-z][0-9]{2} [a-z][0-9]{2})\b"
)
_SOME_PEOPLE = (
    r"\b(infants?|infantis|neonat\w+|perinat\w+|fo?eta(l|is)|stillbirths?|matern\w+|idade fertil|foreign\w*"
    r"|estrangeir\w+|extranjer\w+|of i[mn]?migrants|citizens|nationals|urban[ao]?|rural|indigen\w+|married|widowed"
    r"|in hospitals?|care homes?|excess|working age)\b"
)
# The further dimensions whose values are each a part of the people, or of the deaths.
PARTS = re.compile(
    r"\b(causes?|causas?|icd ?(10)?|cid ?(10)?|citizen\w*|cidadania|na[ct]ionali\w+|c birth|(country|place) of birth"
    r"|birthplace|naturalidade|(pais|lugar) de nac\w+|place of (death|occurrence)|local (de )?ocorrencia|marital|marsta"
    r"|estado civil|civilstand|educa\w+|escolaridade|isced\w*|raca|race|ethnic\w*|etnia|occupation|ocupacao|religion"
    r"|situacao do domicilio|natureza|forma de declaracao|(type|manner) of death|tipo de obito|resid|agedef)\b"
)
_OTHER_AGE = (
    r"\b(age (reached|attained)|idade atingida|edad alcanzada|uppnadd alder|alder vid arets slut|cohort [0-9]x[0-9]"
    r"|age (at|on) (the )?(end of|start of|beginning of|31 dec|1 jan)\w*|idade em 31 de dezembro)\b"
)
_ROUNDED_AGE = r"\bage (at )?(next|nearest) birthday\b"
_PER = r"\b(per|por|p) (cada )?(1|10|100) ?000\b|\b(per|por) (thousand|mil|cem mil)\b"
_IN_THOUSANDS = r"\b(in thousands|em milhares|en miles)\b"
_SEX_WORDS = {
    "male": r"males?|men|homens|masculin[oa]s?|hombres|varones",
    "female": r"females?|women|mulheres|fem[ei]nin[oa]s?|mujeres",
    "total": r"both sexes|ambos (os |los )?sexos",
}
_REMARK = re.compile(
    r"#|\(?[0-9a-z*]\)? |[0-9]{1,2}\. |(sources?|notes?|fontes?|fuentes?|notas?|legenda|copyright|©|contact)\b"
)
# A date that is not the data's own.
_OF_THE_FILE = (
    r"\b(last (modified|update\w*)|updated?|extracted|downloaded|published|released?|generated|created|exported"
    r"|atualiza\w+|extraid\w+|revis\w+|edition|version|as of)\b.*"
)
_NOT_A_PERIOD = r"\b(nuts|tabela|table|quadro|base|censos?|census)\W{1,3}[0-9]+|\b[0-9]{4} (census|based)"
_YEAR = r"\b(1[89][0-9]{2}|20[0-9]{2})"


class Stated(NamedTuple):
    what: str
    line: str


class Years(NamedTuple):
    first: int
    last: int
    line: str


@dataclass
class Statements:
    """`titles` say what the table is. `notes` are prose, which names many things. `keyed` are as `Sex: Male`."""

    titles: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    keyed: dict[str, Stated] = field(default_factory=dict)

    def add(self, lines: list[str], *, are_below: bool = False) -> None:
        in_notes = False
        for line in filter(None, (" ".join(line[:1000].split()) for line in lines)):
            key, _, value = (part.strip(" ,") for part in line.partition(":"))
            name = _key_of(key) if value and len(key) < 40 else None
            is_remark = bool(_REMARK.match(fold_text(line)))
            if name and len(value.split()) <= (6 if in_notes else 200):
                self.keyed[name] = Stated(value, line)
            elif is_remark or in_notes or (are_below and not _SUBJECT.match(bare_words(line))):
                self.notes.append(line)
                if line.startswith("#") and not are_below:
                    self.add([line.lstrip("# ")])
            else:
                self.titles.append(line)
            in_notes = in_notes or (is_remark and (are_below or line.rstrip(":").isalpha()))

    def subjects(self) -> list[Stated]:
        """Of "deaths in the population", only the first word counts. Of "births and deaths", both do."""
        found = []
        for line in self.titles:
            for phrase in re.split(r"[:,&]| - | (?:and|e|y) ", re.split(_BY, _words(line, keep=":,&-"))[0]):
                if match := _SUBJECT.search(phrase):
                    found.append(Stated(list(_SUBJECTS)[(match.lastindex or 1) - 1], line))
        return found

    def some_causes(self) -> Stated | None:
        if (cause := self.keyed.get("cause")) and not is_all_causes(cause.what):
            return cause
        return _first(_SOME_CAUSES, {line: _stated_part(line) for line in self.titles})

    def some_people(self) -> Stated | None:
        for name, said in self.keyed.items():
            is_part = PARTS.search(name) or (name == "age" and re.match(r"[^0]*[1-9]", said.what))
            if is_part and name != "cause" and not is_all_causes(said.what) and not said.what.lower().startswith("all"):
                return said
        return _first(_SOME_PEOPLE, {line: re.split(_BY, _stated_part(line))[0] for line in self.titles})

    def lists_causes(self) -> bool:
        return any(re.search(rf"{_BY}.*\b(causes?|causas?|dodsorsak)\b", _words(line)) for line in self.titles)

    def other_age(self, *, of_events: bool) -> Stated | None:
        lines = [*self.titles, *self.notes, *(said.line for said in self.keyed.values())]
        return _first(f"{_OTHER_AGE}|{_ROUNDED_AGE}" if of_events else _ROUNDED_AGE, {x: _words(x) for x in lines})

    def not_plain_units(self) -> Stated | None:
        titles = {line: _words(line) for line in self.titles}
        return _first(_PER, titles) or _first(_IN_THOUSANDS, titles | {line: _words(line) for line in self.notes})

    def is_rounded(self) -> bool:
        return any(
            re.search(r"\b(round(ed|ing)|arredond|redonde)", fold_text(line)) for line in self.titles + self.notes
        )

    def sex(self) -> Stated | None:
        if keyed := self.keyed.get("sex"):
            named = {SEXES.get(bare_words(word)) for word in re.split(r",| e | and ", keyed.what)}
            return Stated("total", keyed.line) if {"male", "female"} <= named else keyed
        only = [line for line in self.notes if re.search(r"\b(men|women|males|females) only\b", fold_text(line))]
        found = [Stated(sex, line) for line in self.titles + only for sex in sexes_in(line)]
        return found[0] if len({said.what for said in found}) == 1 else None

    def years(self) -> list[Years]:
        keyed = self.keyed.get("time")
        found = []
        for line in [keyed.line] if keyed else self.titles:
            text = re.sub(f"{_OF_THE_FILE}|{_NOT_A_PERIOD}", "", fold_text(line))
            span = rf"{_YEAR}(?: ?(?:-|/|to|a|and|e|,) ?{_YEAR}|[-/]([0-9]{{2}})(?![-/0-9]))*\b"
            for match in re.finditer(span, text):
                last = match[2] or (match[1][:2] + match[3] if match[3] else match[1])
                found.append(Years(int(match[1]), max(int(match[1]), int(last)), line))
        return found

    def day(self) -> Stated | None:
        """Give the day of the year that a population is for, as 07-01."""
        found = {}
        for line in (line for line in self.titles if _SUBJECT.search(_words(line))):
            text = re.sub(_OF_THE_FILE, "", _words(line))
            if re.search(r"\b(mid (year|[0-9]{4})|midyear|meio do ano)\b", text):
                found["07-01"] = line
            for day, month in re.findall(r"\b([0-9]{1,2})(?:st|th|o)? (?:de |of )?([a-z]{4,})", text):
                with suppress(ValueError, KeyError):
                    found[f"{date(2001, MONTHS[month], int(day)):%m-%d}"] = line
        return Stated(*found.popitem()) if len(found) == 1 else None

    def phrases(self) -> list[Stated]:
        """Give the pieces of the titles that could each be a place's name."""
        pieces = r"[,;:()]| [-–] | (?:in|em|en|for) "
        return [
            Stated(piece.strip(), line) for line in self.titles for piece in re.split(pieces, line) if piece.strip()
        ]


def sexes_in(line: str) -> list[str]:
    return [sex for sex, words in _SEX_WORDS.items() if re.search(rf"\b({words})[0-9]?\b", _words(line))]


def is_a_subject(text: str) -> bool:
    return bool(_SUBJECT.search(_words(text)))


def _key_of(key: str) -> str | None:
    name, word = header_of(key, {}), bare_words(key)
    if name == "time" and re.match("dat|fecha", word):
        return "date"  # which may be the day of the download
    if name in ("region", "sex", "time", "age", "cause"):
        return name
    if re.search(r"\b(cid|icd)\b", word):
        return "cause"
    return word if PARTS.search(word) and not is_a_subject(key) else None


def _words(line: str, keep: str = "") -> str:
    return " ".join(re.findall(rf"[^\W_]+{f'|[{keep}]' if keep else ''}", fold_text(line))) + " "


def _stated_part(line: str) -> str:
    """Leave out what a title says that it includes, since that is no limit to it."""
    text = _words(line)
    return "" if re.search(r"\b(all causes?|todas as causas)\b", text) else re.split(r"\binclu?|\bexclu?", text)[0]


def _first(pattern: str, texts: dict[str, str]) -> Stated | None:
    matches = ((re.search(pattern, text), line) for line, text in texts.items())
    return next((Stated(match[0], line) for match, line in matches if match), None)
