"""The words that offices use for columns and labels, in English, Portuguese and Spanish."""

import re
import unicodedata
from functools import lru_cache

TOTAL, UNKNOWN = "\0total", "\0unknown"


@lru_cache(100_000)
def plain(text: str) -> str:
    """Drop case, accents and invisible characters, and make dashes and spaces alike."""
    text = re.sub("[‐-―−]", "-", unicodedata.normalize("NFKD", text.replace("≥", ">=")).casefold())
    return " ".join("".join(c for c in text if unicodedata.category(c) not in ("Mn", "Cf")).split())


@lru_cache(100_000)
def bare(text: str) -> str:
    """Keep only letters and digits, and leave out anything in brackets."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", " ", plain(text))))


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
SEXES = _words(
    male="male, males, man, men, boys, h, homem, homens, masc, masculino, hombre, hombres, varones, v",
    female="female, females, woman, women, girls, f, fem, mulher, mulheres, feminino, femenino, mujer, mujeres",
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


def marker(text: str) -> str | None:
    """Tell whether a label means a total, or that the value is not known."""
    word = bare(text)
    return TOTAL if re.fullmatch(_TOTALS, word) else UNKNOWN if re.fullmatch(_UNKNOWNS, word) else None


def header_of(text: str, aliases: dict[str, str]) -> str | None:
    """Give the column that a header names."""
    for header, column in aliases.items():
        if plain(header) == plain(text):
            return HEADERS.get(bare(column), column)
    return HEADERS.get(bare(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]))) or HEADERS.get(bare(text[:200]))
