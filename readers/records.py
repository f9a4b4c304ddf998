"""One row per death, tabulated as it is read. No row is kept, and no message quotes one."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice, product
from typing import Any, NamedTuple

from ..schemas.ages import MAX_AGE, OPEN_END, UNKNOWN_AGE, UNKNOWN_SEX
from ..schemas.causes import ALL_CAUSES
from ..schemas.errors import InputError
from ..schemas.kinds import KINDS
from ..schemas.messages import format_list
from ..schemas.regions import UNKNOWN_RESIDENCE, Hierarchy, plain_region_code
from ..schemas.rows import Frame
from . import vocabulary as words
from .coding import SKIPPED, aliased, region_reader, sex_reader
from .formats import sim
from .labels import Unreadable, date_order_of, meaning_of_m, read_age, read_date
from .messages import row_error
from .options import ReadOptions
from .questions import Remedy, ask
from .region_matching import RegionMatcher
from .sheets import HEAD_ROWS
from .streams import Rows
from .unplaced import said_of_unplaced, smallest_total

_FIELDS = ("birth_date", "death_date", "sex", "region", "age", "cause", "type")
_NOT_KNOWN = ("", "-", "?", ".", ":", "na", "n/a", "null")
# With this many deaths in a year, an empty month or sex is no accident of a small place.
_MANY = 120


class Header(NamedTuple):
    row: int
    columns: dict[str, int]
    is_sim: bool = False


@dataclass(frozen=True)
class Tabulated:
    counts: dict[str, Frame]
    how: list[str]
    warnings: list[str]


def find_header(rows: Iterator[Sequence[str]], options: ReadOptions) -> Header | None:
    """Give the header's row and columns, if the file has a row for each death."""
    for number, row in enumerate(islice(rows, HEAD_ROWS), 1):
        if of_sim := sim.columns_of(row[:200]):
            chosen = options.aliases.columns
            renamed = {
                words.header_of(cell, chosen) or "": at for at, cell in enumerate(row) if words.is_among(cell, chosen)
            }
            return Header(number, of_sim | renamed, is_sim=True)
        names = [words.header_of(cell, options.aliases.columns) or "" for cell in row[:200]]
        if {"birth_date", "death_date"} & set(names) and len(row) > 1:
            return Header(number, {name: names.index(name) for name in names if name})
    return None


def _check_columns(name: str, header: Header, options: ReadOptions, *, by_cause: bool) -> None:
    has = {*header.columns, *(["birth_date"] if "age" in header.columns else [])}
    has |= {field for field, given in (("sex", options.sex), ("region", options.region)) if given}
    needed = ["birth_date", "death_date", "sex", "region", *(["cause"] if by_cause else [])]
    if lacking := [field for field in needed if field not in has]:
        flags = [word for field in lacking for word in ("--column", f"{field}=HEADER")]
        cause = (
            f"one row per death needs a column of {' and of '.join(lacking)}. Name it with --column "
            f"{lacking[0]}=HEADER."
        )
        raise ask(name, header.row, cause, Remedy(flags))
    if "deaths" in header.columns:
        cause = "it has dates of birth and also counts of deaths. Use --column ignore=HEADER on one."
        raise row_error(name, header.row, cause)


def _fields(name: str, rows: Rows, header: Header, options: ReadOptions) -> Iterator[tuple[int, dict[str, str]]]:
    columns = {field: at for field, at in header.columns.items() if field in _FIELDS}
    absent = dict.fromkeys(_FIELDS, "") | {"sex": options.sex or "", "region": options.region or ""}
    lines = rows()
    titles = next(islice(lines, header.row - 1, None))
    kept = {
        at: value
        for column, value in options.keep.items()
        for at, t in enumerate(titles)
        if words.is_among(t, [column])
    }
    if len(kept) < len(options.keep) or options.skip:
        raise row_error(
            name, header.row, "of one row per death, --keep takes a column of the header, and --skip nothing."
        )
    last = max([*columns.values(), *kept])
    for number, row in enumerate(lines, header.row + 1):
        filled = sum(map(bool, row))
        if row != titles and (
            filled > 1 or (filled and len(row) == len(titles) and row[columns["death_date"]][:1].isdigit())
        ):
            if len(row) <= last or any(row[len(titles) :]):
                raise row_error(name, number, f"it has {len(row)} cells, and the header has {len(titles)}.")
            if all(words.is_among(row[at], [value]) for at, value in kept.items()):
                yield number, absent | {field: row[at].strip() for field, at in columns.items()}


def _conventions(
    fields: Iterator[tuple[int, dict[str, str]]], options: ReadOptions
) -> tuple[str | None, list[str], set[str]]:
    """Look through the file for what shows its order of day and month, what M means, and its regions' level."""
    order, sexes, regions = options.date_order, set[str](), set[str]()
    for number, texts in fields:
        died, sex = texts["death_date"], texts["sex"]
        order = order or date_order_of(died) or date_order_of(texts["birth_date"])
        if len(sexes) < 100 and len(regions) < 100_000:
            sexes.add(sex)
            regions.add(texts["region"])
        if number > 10_000 and (order or died[:4].isdigit()) and (len(sex) > 1 or sex.isdigit() or meaning_of_m(sexes)):
            break
    return order, sorted(sexes), regions


def _reader(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """Read each distinct text once. What is not known gives None."""

    @lru_cache(100_000)
    def cached(text: str) -> Any:
        found = (
            None if words.fold_text(text) in _NOT_KNOWN or words.special_meaning(text) == words.UNKNOWN else read(text)
        )
        return None if found in (words.TOTAL, words.UNKNOWN) else found

    return cached


def _frames(
    deaths: Counter[tuple], months: Counter[tuple], causes: Counter[tuple], warnings: list[str]
) -> dict[str, Frame]:
    regions, years, sexes = ({key[part] for key in months} for part in range(3))
    unfinished = set()
    for year in sorted(years):
        seen = {month for _, y, _, month in months if y == year}
        if sum(count for key, count in months.items() if key[1] == year) < _MANY:
            continue
        if min(seen) > 1 or max(seen) < 12:
            unfinished.add(year)
            warnings.append(
                f"{year} has only months {min(seen)} to {max(seen)}, so only its monthly deaths are stored."
            )
        for region, sex in product(regions, sexes):
            if not any(months[region, year, sex, month] for month in seen):
                deaths[region, year, sex, 0, 1, ""] = 0
            months.update({(region, year, sex, month): 0 for month in range(min(seen), max(seen) + 1)})
    counted = {
        "deaths": {key: n for key, n in deaths.items() if key[1] not in unfinished},
        "monthly-deaths": {(*key, 0, OPEN_END): n for key, n in months.items()},
        "causes": {key: n for key, n in causes.items() if key[1] not in unfinished},
    }
    return {
        kind: Frame(
            [(*key, float(n), 0) for key, n in sorted(counts.items())],
            columns=[*KINDS[kind].keys, "deaths", "source_row"],
        )
        for kind, counts in counted.items()
        if counts
    }


def _single_age(text: str) -> int | None:
    group = None if words.special_meaning(text) else read_age(text)
    if isinstance(group, tuple) and group[1] != group[0] + 1:
        raise Unreadable("is a group. Give each death's age in completed years.")
    return group[0] if isinstance(group, tuple) else None


def _code_of_cause(text: str) -> str:
    """Only a code's first three characters are kept, which is all that any grouping of causes needs."""
    if not (code := re.fullmatch(r"([A-Z][0-9]{2})\.?[0-9X]{0,2}", text.upper().strip("*+"))):
        raise Unreadable("is not a code of ICD-10, such as I21 or I21.9.")
    return code[1]


def _with_states(read: Callable[[str], str], places: RegionMatcher) -> Callable[[str], str]:
    """SIM names municipalities. Where a state has none among the regions, their deaths are its own."""

    def read_municipality(text: str) -> str:
        state = places.find(text[:2]) if len(text) in (6, 7) and text.isdigit() else None
        return state if state and not places.tree.sub_regions[state] else read(text)

    return read_municipality


def _readers(
    name: str, rows: Rows, header: Header, tree: Hierarchy, options: ReadOptions
) -> dict[str, Callable[[str], Any]]:
    order, sexes, regions = _conventions(_fields(name, rows, header, options), options)
    places = RegionMatcher(tree)
    places.learn(regions)
    day, region = partial(read_date, order=order), region_reader(places, options, set())
    readers: dict[str, Callable[[str], Any]] = {"birth_date": day, "death_date": day, "region": region}
    readers |= {"sex": sex_reader(sexes, options)} | ({} if "birth_date" in header.columns else {"age": _single_age})
    if header.is_sim:
        readers = {"birth_date": sim.read_birth, "death_date": sim.read_day, "age": sim.read_age}
        readers |= {"sex": aliased(sex_reader(sexes, options), sim.SEXES), "region": _with_states(region, places)}
    return {field: _reader(read) for field, read in readers.items()}


def _values(name: str, number: int, readers: dict[str, Callable[[str], Any]], texts: dict[str, str]) -> dict[str, Any]:
    values = {}
    for field, read in readers.items():
        try:
            values[field] = read(texts[field])
        except Unreadable as error:
            cause = "is not one of the ingested regions. Correct it, or use --alias." if field == "region" else error
            cause = f"its {field.replace('_', ' ')} {cause}"
            raise (ask(name, number, cause, error.remedy) if error.remedy else row_error(name, number, cause)) from None
    if not values["death_date"] and values["region"] != SKIPPED:
        raise row_error(name, number, "it has no date of death. Fill it in, or remove the row.")
    return values


def _age_and_triangle(name: str, number: int, death: dict[str, Any], noted: Counter[str]) -> tuple[int, str]:
    """Where the dates and a stated age disagree, the age serves, as it does in the register's own tables."""
    born, died, stated = death["birth_date"], death["death_date"], death.get("age")
    had_birthday = born and (died.month, died.day) >= (born.month, born.day)
    age = died.year - born.year - (not had_birthday) if born else stated
    if stated is not None and age != stated:
        noted["Deaths whose dates do not give their stated age, stored at that age"] += 1
        born, age = None, stated
    if age is not None and not 0 <= age <= MAX_AGE:
        raise row_error(name, number, f"its death is before its birth, or over {MAX_AGE} years after. Correct it.")
    return UNKNOWN_AGE if age is None else age, "" if not born else "lower" if had_birthday else "upper"


def _check_flags(name: str, deaths: Counter[tuple], tree: Hierarchy, options: ReadOptions) -> None:
    region = RegionMatcher(tree).find(options.region) if options.region else None
    heads = {tree.representative[plain_region_code(key[0])] for key in deaths}
    against = {
        "--region": region and any(tree.representative[region] not in (head, *tree.ancestors(head)) for head in heads),
        "--year": options.year and {str(key[1]) for key in deaths} != {options.year},
        "--sex": options.sex in ("male", "female") and {"male", "female"} <= {key[2] for key in deaths},
    }
    if flags := [flag for flag, is_against in against.items() if is_against]:
        raise InputError(
            f"{name}: some of its rows contradict {format_list(flags)}. That is for a file with no such column."
        )


def _place_the_unknown(deaths: Counter[tuple], tree: Hierarchy) -> None:
    nowhere = smallest_total(tree, {key[0] for key in deaths} - {""}) + UNKNOWN_RESIDENCE
    for key in [key for key in deaths if not key[0]]:
        deaths[nowhere, *key[1:]] += deaths.pop(key)


def _said_of_unknowns(rows: Frame) -> list[str]:
    ageless = rows.loc[rows["age"] == UNKNOWN_AGE, "deaths"].sum()
    return ([f"Deaths of unknown age, stored as such: {ageless:,.0f}."] if ageless else []) + said_of_unplaced(rows)


def tabulate(
    name: str, rows: Rows, header: Header, tree: Hierarchy, options: ReadOptions, *, by_cause: bool
) -> Tabulated:
    _check_columns(name, header, options, by_cause=by_cause)
    readers = _readers(name, rows, header, tree, options) | ({"cause": _reader(_code_of_cause)} if by_cause else {})
    deaths, months, causes, noted = Counter(), Counter(), Counter(), Counter()
    for number, texts in _fields(name, rows, header, options):
        if header.is_sim and texts["type"] == sim.FOETAL:
            noted["Foetal deaths, left out"] += 1
            continue
        death = _values(name, number, readers, texts)
        region, sex, died = death["region"], death["sex"], death["death_date"]
        if region == SKIPPED:
            noted["Deaths in regions that were not ingested, left out"] += 1
            continue
        age, triangle = _age_and_triangle(name, number, death, noted)
        group = (age, age + 1 if age != UNKNOWN_AGE else UNKNOWN_AGE)
        deaths[region or "", died.year, sex or UNKNOWN_SEX, *group, triangle] += 1
        if sex and region and not region.endswith(UNKNOWN_RESIDENCE):
            months[region, died.year, sex, died.month] += 1
            for cause in filter(None, [ALL_CAUSES, death["cause"]]) if by_cause else ():
                causes[region, died.year, sex, cause, *group] += 1
        elif by_cause:
            noted["Deaths of unknown sex or residence, left out"] += 1
    if not months:
        raise row_error(name, header.row, "there are no deaths of known sex and residence under the header.")
    _place_the_unknown(deaths, tree)
    _check_flags(name, deaths, tree, options)
    warnings = [f"{what}: {count:,}." for what, count in noted.items()]
    counts = _frames(deaths, months, causes, warnings)
    if "deaths" in counts and not by_cause:
        warnings += _said_of_unknowns(counts["deaths"])
    if by_cause and "causes" not in counts:
        raise InputError(f"{name}: it has no whole year of deaths, so their causes cannot be stored.")
    how = [f"one row per death, tabulated to {'age and cause' if by_cause else 'age, Lexis triangle and month'}"]
    how[:0] = ["the format of Brazil's SIM"] if header.is_sim else []
    return Tabulated(counts, [*how, "the rows themselves are not stored"], warnings)
