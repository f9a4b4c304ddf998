"""Hold what a file says of itself against the kind and the flags that it is offered with."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date

from ..schemas.kinds import InputKind
from ..schemas.regions import Hierarchy
from .formats.format import Format
from .labels import Unreadable, read_sex, read_year
from .long import Long
from .messages import quote
from .options import ReadOptions
from .questions import Contradiction
from .region_matching import RegionMatcher
from .sheets import Cells
from .statements import Stated
from .vocabulary import TOTAL, special_meaning

# A mid-year population is one of person-years, near enough.
_ALSO = {"exposure": "population"}
# 30 June and 1 July are the same day, to a population.
_SAME_DAY = 3


def _says(said: Stated) -> str:
    return f"it says {quote(said.line, 110)}"


def _of_content(long: Long, kind: InputKind) -> Iterator[str]:
    said, wanted = long.said, {*kind.values, *(_ALSO.get(value) for value in kind.values)}
    if not kind.is_additive or kind.has_mothers_ages:
        return
    subjects = said.subjects()
    if subjects and not long.names_its_values and not wanted & {subject.what for subject in subjects}:
        yield f"it holds {subjects[0].what}, not {kind.name}: {_says(subjects[0])}."
    if scaled := said.not_plain_units():
        yield f"its numbers are not plain counts: {_says(scaled)}. Get the counts."
    if "cause" not in kind.labels and "cause" not in long.taken:
        if cause := said.some_causes():
            yield f"it holds only some causes of death: {_says(cause)}. Get all causes, or ingest it as causes."
        elif said.lists_causes():
            long.warnings.append("Its title says that it is by cause, and it has no such column. Is it all causes?")
    if part := said.some_people():
        yield f"it holds only a part of the whole: {_says(part)}. Get the total."
    if "age" in long.labels and (age := said.other_age(of_events="deaths" in kind.values)):
        yield f"its ages are not completed years at the event: {_says(age)}. Get the same counts by age last birthday."


def _sex_of(text: str, m: str | None = None) -> str | None:
    with suppress(Unreadable):
        return read_sex(text, m)
    return None


def _of_sex(long: Long, kind: InputKind, options: ReadOptions) -> Iterator[str]:
    said = long.said.sex()
    # The women in a title of births or children are their mothers.
    if not said or ("sex" not in long.said.keyed and (kind.serves_either_sex or kind.has_mothers_ages)):
        return
    sex = _sex_of(said.what)
    if "sex" in long.labels:
        others = {_sex_of(text) for text in long.labels["sex"].distinct()} & {"male", "female"}
        if sex in ("male", "female") and others and sex not in others:
            yield f"its rows are {others.pop()}, but {_says(said)}."
    elif not options.sex:
        long.supply("sex", said.what)
    elif sex and _sex_of(options.sex) not in (sex, None):
        yield f"--sex is {options.sex}, but the file is {'of both sexes' if sex == 'total' else sex}: {_says(said)}."


def _of_time(long: Long, kind: InputKind, options: ReadOptions) -> Iterator[str]:
    if "time" in long.labels:
        return
    years, keyed = long.said.years(), long.said.keyed.get("time") or long.said.keyed.get("date")
    single = {each.first for each in years if each.first == each.last}
    if years and not single and (kind.time == "year" or keyed):
        first, last, line = years[0]
        flag = f", and --year is {options.year}" if options.year else ""
        yield f"it adds up the years {first}-{last}{flag}: it says {quote(line, 110)}. Get each year by itself."
    elif not options.year and keyed:
        long.supply("time", keyed.what)
    elif not options.year and len(single) == 1:
        long.hints["time"] = str(single.pop())
    elif years and options.year and options.year[:4].isdecimal():
        fitting = [each for each in years if each.first == each.last or kind.time == "date"]
        if not any(each.first <= int(options.year[:4]) <= each.last for each in fitting):
            yield f"--year is {options.year}, but it says {quote(fitting[0].line, 110)}."


def _day_of_year(day: str) -> int | None:
    with suppress(ValueError):
        return date.fromisoformat(f"2000-{day}").toordinal()
    return None


def _is_year(text: str) -> bool:
    with suppress(Unreadable):
        return read_year(text) != TOTAL
    return False


def _of_day(long: Long, options: ReadOptions, form: Format) -> Iterator[str]:
    times = long.labels["time"].distinct() if "time" in long.labels else [options.year or ""]
    if options.reference_day and form.reference_day and any(map(_is_year, times)):
        given, own = _day_of_year(options.reference_day), _day_of_year(form.reference_day)
        if given and own and abs(given - own) > _SAME_DAY:
            why = _says(said) if (said := long.said.day()) else f"so are all those of {form.name}"
            yield f"--reference-day is {options.reference_day}, but its population is for {form.reference_day}: {why}."


def _take_total_of_parts(long: Long, places: RegionMatcher) -> None:
    """A table of one region may list its parts, which need not be ingested, and their total."""
    cells = long.labels["region"]
    is_total = cells.where(lambda text: special_meaning(text) == TOTAL)
    if is_total.any() and not any(places.find(text) for text in cells.distinct() if not special_meaning(text)):
        long.keep_rows(is_total)
        del long.labels["region"]
        long.how.append("none of its places is an ingested region, so their total is taken for --region")


def _of_region(long: Long, tree: Hierarchy, options: ReadOptions, form: Format) -> Iterator[str]:
    places, keyed = RegionMatcher(tree), long.said.keyed.get("region")
    if "region" in long.labels and options.region and not options.aliases.region:
        _take_total_of_parts(long, places)
    if "region" in long.labels:
        return
    keyed = keyed or (Stated(form.region, form.region) if form.region else None)
    phrases = [Stated(text.strip(), keyed.line) for text in [keyed.what, *keyed.what.split(",")]] if keyed else []
    phrases = phrases or [said for said in long.said.phrases() if not said.what.isdigit()]
    named = {tree.representative[code]: said for said in phrases if (code := places.find(said.what))}
    if not options.region and keyed:
        long.supply("region", keyed.what)
    elif not options.region and named:
        long.hints["region"] = max(named, key=tree.level.__getitem__)
    elif options.region and (code := places.find(options.region)):
        # A title may name the country, or other places beside the table's own. A line such as "Region: A" may not.
        head = tree.representative[code]
        allowed = {head} if keyed else {*named} if head in named else {*tree.ancestors(head)}
        if other := [said for each, said in named.items() if each not in allowed]:
            yield f"--region is {options.region}, but {_says(other[0])}."
        elif keyed and not named and not form.region:
            long.warnings.append(f"It is stored for {code}, as --region says, although {_says(keyed)}.")


def weigh(long: Long, kind: InputKind, tree: Hierarchy | None, options: ReadOptions, form: Format) -> Format:
    """Take from the titles what the columns lack, and refuse a file that they contradict. Give the format, added to."""
    if kind.time == "date" and (day := long.said.day()) and not form.reference_day:
        form = replace(form, reference_day=day.what)
        long.how.append(f"the day {day.what} from the title")
    if "cause" in kind.labels and "cause" not in long.labels and (cause := long.said.keyed.get("cause")):
        long.supply("cause", cause.what)
    # A cube of births or of months, with no dimension of sex, is of both. A life table's counts may be of either.
    has_sex = "sex" in long.labels or long.said.sex() or options.sex
    if long.is_cube and not has_sex and ("age" not in kind.labels or "age" in kind.optional_labels):
        long.labels["sex"] = Cells.constant("total", len(long.rows))
    long.doubts += [*_of_content(long, kind), *_of_sex(long, kind, options)]
    if tree:
        long.doubts += [*_of_time(long, kind, options), *_of_region(long, tree, options, form)]
        long.doubts += _of_day(long, options, form) if kind.time == "date" else []
    else:
        given = {"region": options.region, "time": options.year}
        for name, said in long.said.keyed.items():
            if name in given and name not in long.labels and not given[name]:
                long.supply(name, said.what)
    long.warnings += overridden(long.name, long.doubts, options)
    return replace(form, rounded=form.rounded or long.said.is_rounded())


def overridden(name: str, doubts: list[str], options: ReadOptions) -> list[str]:
    """Refuse a file that is in doubt, unless the user overrides that. Then give the doubts, as warnings."""
    if doubts and not options.override.strip():
        advice = "If you know that the numbers are right all the same, say why with --override REASON."
        raise Contradiction("\n  ".join([f"{name}: {doubts[0]}", *(f"Also, {doubt}" for doubt in doubts[1:]), advice]))
    return [f"Overridden: {doubt}" for doubt in doubts]
