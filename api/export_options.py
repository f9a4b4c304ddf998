"""What can be asked of an export: its rows, its ages, and the other side of a comparison."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypedDict

from ..flows import analysis
from ..outputs.exports.age_labels import with_age_labels
from ..outputs.exports.export import Export
from ..readers.read import read_file
from ..schemas.ages import MAX_AGE, SEXES
from ..schemas.errors import InputError
from ..schemas.periods import STAGES, Period
from ..schemas.regions import Hierarchy
from ..schemas.rows import Frame
from ..schemas.settings.fields import TableFile
from ..schemas.settings.production import AnalysisSettings
from ..sql.runs import Run, latest_run
from ..sql.store import Store
from ..tasks.runs.results import RunResults
from .reading import Source, as_files, read_options

OneOrMore = str | Sequence[str] | None


class Asking(TypedDict, total=False):
    """The flags of `tabua export`."""

    region: OneOrMore
    sex: OneOrMore
    age: int | str | Sequence[int | str] | None
    # For a decomposition: a period, a region or a sex; and the age whose life expectancy is split.
    against: str | int | None
    of_age: int | None
    # For standardised rates: a file or frame of age,population.
    standard: Source | None


def ages_in(asking: Asking) -> tuple[int, ...]:
    given = asking.get("age")
    items = [] if given is None else [given] if isinstance(given, int | str) else given
    texts = [text.strip() for item in items for text in str(item).split(",")]
    if odd := [text for text in texts if not re.fullmatch(r"[0-9]{1,3}", text) or int(text) > MAX_AGE]:
        raise InputError(f'"{odd[0]}" is not an age. Write it as 67, or as 0,65,67.')
    return tuple(map(int, texts))


def check_asked(what: str, asking: Asking, *, is_release: bool) -> None:
    for flag, owner in (("against", "decomposition"), ("of_age", "decomposition"), ("standard", "standardised-rates")):
        if asking.get(flag) is not None and (what != owner or is_release):
            raise InputError(f"--{flag.replace('_', '-')} is for the {owner} of a run.")


def _holds(label: object, ages: tuple[int, ...]) -> bool:
    match = re.fullmatch(r"([0-9]+)(?:-([0-9]+)|(\+))?", str(label))
    return bool(match) and any(
        int(match[1]) <= age <= (MAX_AGE if match[3] else int(match[2] or match[1])) for age in ages
    )


def filtered(export: Export, asking: Asking, *, period: OneOrMore = None) -> Export:
    """Keep the rows of some regions, sexes or periods, and of the age groups that hold some ages."""
    rows, wanted = export.rows, {"region": asking.get("region"), "sex": asking.get("sex"), "period": period}
    for name, values in wanted.items():
        if values and name in rows and len(rows):
            values = [values] if isinstance(values, str) else values
            if absent := set(values) - set(rows[name]):
                raise InputError(f'These figures have no rows for the {name} "{min(absent)}".')
            rows = rows[rows[name].isin(values)]
    if ages := ages_in(asking):
        labels = rows["age"].unique() if "age" in rows else []
        if absent_ages := [age for age in ages if not any(_holds(label, (age,)) for label in labels)]:
            raise InputError(f"These figures have no rows for age {absent_ages[0]}.")
        rows = rows[rows["age"].isin([label for label in labels if _holds(label, ages)])]
    return replace(export, rows=rows.reset_index(drop=True))


def standardised_rates(store: Store, run: Run, settings: AnalysisSettings, asking: Asking) -> Frame:
    if (standard := asking.get("standard")) is not None:
        columns_named: dict[str, str] = dict.fromkeys(("weight", "standard", "standard population"), "population")
        with as_files([standard], "standard") as (path,):
            rows = read_file(path, "standard", None, read_options({"columns": columns_named}, [standard]))[0].rows
        if rows.duplicated("age").any() or not rows["population"].sum() > 0:
            raise InputError(f"{path.name}: a standard is one population by age, for everyone. Keep one.")
        columns: Any = {name: rows[name].astype(float).tolist() for name in ("age", "population")}
        settings = settings.model_copy(update={"standard": TableFile(file=path.name, columns=columns)})
    return analysis.standardised_rates(store, run, settings)


def _earlier_run(store: Store, run: Run, against: str) -> Run:
    try:
        period = str(Period.parse(against))
    except InputError:
        raise InputError(f'--against "{against}" is no period, no sex, and no region of {run}.') from None
    stages = [(run.stage,), STAGES[1:], ()]
    tries = [
        latest_run(store, period, each, classification=name) for name in (run.classification, None) for each in stages
    ]
    if not (found := next(filter(None, tries), None)):
        raise InputError(f"There is no run of {period} yet. Make one with `tabua run {period}`.")
    return found


def decomposition(store: Store, run: Run, settings: AnalysisSettings, asking: Asking) -> Frame:
    """Split each population's life expectancy, less that of another period, of another region or of the other sex."""
    if not (against := str(asking.get("against") or "")):
        raise InputError("A decomposition needs its other side. Give --against a period, a region or a sex.")
    layout, other = RunResults.from_run(store, run).regions, run
    shares = dict(zip(layout["region"], layout["shares"], strict=True))
    heads = list(dict.fromkeys(shares.values()))
    if against in shares:
        pairs = [(head, sex, shares[against], sex) for head in heads for sex in SEXES]
    elif against in SEXES:
        pairs = [(head, sex, head, against) for head in heads for sex in SEXES[:2] if sex != against]
    else:
        other = _earlier_run(store, run, against)
        theirs = RunResults.from_run(store, other).regions
        their_shares, tree, their_tree = (
            dict(theirs[["region", "shares"]].to_numpy()),
            Hierarchy(layout),
            Hierarchy(theirs),
        )
        same = tree.same_territory(their_tree) if other.classification == run.classification else set()
        codes = tree.counterparts(their_tree) | {code: code for code in same}
        pairs = [(head, sex, their_shares[codes[head]], sex) for head in heads if head in codes for sex in SEXES]
    age, frame = asking.get("of_age") or 0, Frame(pairs, columns=["region", "sex", "other_region", "other_sex"])
    rows = analysis.decomposition(store, run, other, settings, pairs=frame, age=age) if pairs else Frame()
    if rows.empty:
        raise InputError(
            f"No two tables of {run} and {against} can be compared at age {age}. It must begin an age group."
        )
    return with_age_labels(rows[rows["region"] != against])[["region", "sex", "age", "cause", "years"]]
