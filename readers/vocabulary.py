"""The words that offices use for columns and labels, in English, Portuguese and Spanish."""

import re
from collections.abc import Iterable

from ..schemas.stages import FUNCTIONS
from .normalisation import bare_words, fold_text

TOTAL, UNKNOWN = "\0total", "\0unknown"


def _words(**meanings: str) -> dict[str, str]:
    return {word.strip(): meaning for meaning, words in meanings.items() for word in words.split(",")}


# Where a file has two headers for one column, the one that comes first here is used.
HEADERS = _words(
    region="region, region code, code, codigo, cod, geo, geocod, geo code, nuts, nuts code, regiao, uf, unidade da "
    "federacao, regiao unidade da federacao, local de residencia, residencia, residence, region of residence, regiao "
    "de residencia, municipio, municipality, concelho, estado, state, provincia, comunidad autonoma, territorio, "
    "area, geography, country, pais, geopolitical entity",
    name="name, region name, nome, nombre, designacao, label",
    parent="parent, parent region, parent code, pai, padre, superior",
    level="level, nivel",
    time="date, reference date, data, data de referencia, fecha, year, ano, anio, time, time period, period, periodo, "
    "periodo de referencia, periodo de referencia dos dados, ano do obito, year of death",
    month="month, mes, mes do obito",
    sex="sex, sexo, gender, genero",
    age="age, age group, age class, ages, idade, idades, grupo etario, grupo de idade, grupos de idade, faixa etaria, "
    "edad, grupo de edad, edad simple",
    triangle="triangle, lexis, lexis triangle, triangulo",
    cohort="cohort, coorte, cohorte, geracao, year of birth, birth year, ano de nascimento",
    method="method, metodo",
    deaths="deaths, death, number of deaths, obitos, numero de obitos, obitos p residenc, mortes, defunciones, muertes",
    population="population, pop, resident population, populacao, populacao residente, poblacion, habitantes, "
    "person years, exposure, exposures, exposicao",
    births="births, live births, nascimentos, nados vivos, nascidos vivos, nacimientos",
    factor="factor, fator, correction factor, fator de correcao",
    qx="qx, nqx",
    women="women",
    born="born, children ever born, filhos nascidos vivos, filhos tidos, hijos nacidos vivos",
    surviving="surviving, children surviving, filhos sobreviventes, sobreviventes, hijos sobrevivientes",
    improvement="improvement, scale, melhoria",
    value="value, obs value, valor, count, number, n, quantidade",
    birth_date="date of birth, birth date, birthdate, birth, dob, data de nascimento, data nascimento, dtnasc, "
    "nascimento, fecha de nacimiento, fecha nacimiento",
    death_date="date of death, death date, deathdate, dod, data de obito, data do obito, data obito, dtobito, "
    "fecha de defuncion, fecha defuncion",
    ignore="unit, unit of measure, unidade, flag, flags, flag and footnotes, obs flag, conf status, note, notes, "
    "nota, notas, source, fonte, freq, dataflow, last update, comment, comments",
)
# These were not known to the first rules of reading.
LATER_HEADERS = _words(
    region="municipios, municipio de residencia, codmunres, provincias, comunidades y ciudades autonomas, kommun, "
    "grande regiao, local de residencia da mae, area code, location code, iso3",
    time="tid, ar, jahr, annee, anno, vuosi, jaar, ano de ocorrencia, ano do nascimento",
    month="mes de ocorrencia, meses, month of death",
    sex="kon, kjonn, geschlecht, sexe, sesso, sukupuoli, geslacht",
    age="alder, alter, eta, ika, leeftijd, faixa etaria det, faixa etaria detalhada, faixa etaria ops, grupos etarios, "
    "age groups, age at death, idade do falecido, idade do falecido a",
    cause="cause, causes, cause of death, underlying cause, causa, causas, causa de morte, causa basica, causabas, "
    "causa de muerte, icd, icd10, icd 10, cid, cid10, cid 10, cie 10, capitulo cid 10, dodsorsak, todesursache",
)
SEXES = _words(
    male="male, males, man, men, boys, h, homem, homens, masc, masculino, hombre, hombres, varones, v, "
    "menn, miehet, mannlich, manner, hommes, maschi, mannen",
    female="female, females, woman, women, girls, f, fem, mulher, mulheres, feminino, femenino, mujer, mujeres, "
    "kvinnor, kvinner, kvinder, naiset, weiblich, frauen, femmes, femmine, vrouwen",
    total="t, hm, h m, mf, m f, both, both sexes, ambos, ambos os sexos, ambos sexos, ambos los sexos, persons",
)
TRIANGLES = _words(lower="lower, tl, l, inferior", upper="upper, tu, u, superior")
_TOTALS = r"(grand |sub ?)?total(s| geral| general)?|tot|all( ages)?|tod[oa]s( [al]*s (idades|edades))?|soma|sum"
_UNKNOWNS = (
    r"(\d+ )?(idade |age |sexo |municipio )?(unknown|unk|ign|ignorad[oa]s?|desconhecid[oa]|desconocid[oa]|not stated"
    r"|no consta|nao (especificad|informad|declarad)[oa])( .*)?"
)
_MONTHS = (
    "january janeiro enero jan ene",
    "february fevereiro febrero feb fev",
    "march marco marzo mar",
    "april abril apr abr",
    "may maio mayo mai",
    "june junho junio jun",
    "july julho julio jul",
    "august agosto aug ago",
    "september setembro septiembre sep sept set",
    "october outubro octubre oct out",
    "november novembro noviembre nov",
    "december dezembro diciembre dec dez dic",
)
MONTHS = {word: number for number, words in enumerate(_MONTHS, 1) for word in words.split()}
# A header that says that its numbers are not plain counts.
SCALED = re.compile(r"thousand|million|milhar|milhoes|\bmil\b|miles\b|\b1[ .,]?000|'000|\b000s|%|percent|‰")

FOOTNOTE_MARK = r" ?(\([0-9]{1,2}\)|\[([Nn]otes? )?[0-9]{1,2}\]|[¹²³⁴⁵⁶⁷⁸⁹⁰]+)$"
_FOOTNOTE = re.compile(rf"(?<=\S){FOOTNOTE_MARK}")


def special_meaning(text: str) -> str | None:
    """Tell whether a label means a total, or that the value is not known."""
    word = bare_words(text)
    return TOTAL if re.fullmatch(_TOTALS, word) else UNKNOWN if re.fullmatch(_UNKNOWNS, word) else None


def unmarked(text: str) -> str:
    """Drop a footnote's mark from the end of a label or a number."""
    return _FOOTNOTE.sub("", text)


def is_among(text: str, labels: Iterable[str]) -> bool:
    return fold_text(text) in map(fold_text, labels)


def header_of(text: str, aliases: dict[str, str], *, later_words: bool = True) -> str | None:
    """Give the column that a header names."""
    for header, column in aliases.items():
        if fold_text(header) == fold_text(text):
            return HEADERS.get(bare_words(column), column)
    word = bare_words(text[:200])
    found = HEADERS.get(bare_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]))) or HEADERS.get(word)
    if found or not later_words:
        return found
    # A footnote's number may follow, or, in a table's corner, the name of what runs across the top.
    stem = re.sub(r"(?<=[a-z]{3}) ?[0-9]$", "", bare_words(text[:200].partition("/ ")[0]))
    return LATER_HEADERS.get(word) or HEADERS.get(stem) or LATER_HEADERS.get(stem)


def column_targets() -> list[str]:
    """List the columns that `--column` can name."""
    return sorted({*HEADERS.values(), *FUNCTIONS, "cause", "exposure", "year", "date"} - {"time"})
