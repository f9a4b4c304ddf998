"""Hold runs against figures that were made elsewhere, such as by an office's old system."""

from typing import NamedTuple

from ...readers.published import PublishedFigures
from ...readers.region_matching import RegionMatcher
from ...schemas.ages import age_label
from ...schemas.errors import InputError
from ...schemas.messages import format_list
from ...schemas.regions import Hierarchy
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import FUNCTIONS, AbridgedTables, LifeTables
from ..runs.results import RunResults

_WHO = ["period", "region", "sex"]
# These are of an exact age, so they can be compared whatever the width of its group.
_AT_AN_AGE = ("lx", "Tx", "ex")
# What arithmetic in doubles may add to a difference.
_NOISE = 1e-9


class ExternalComparison(NamedTuple):
    """`figures` has each of the file's beside ours. One `agrees` if ours rounds to it."""

    name: str
    figures: Frame
    summary: Frame
    # The file's figures for which the runs have none, by cause.
    unmatched: dict[str, int]


def _ours(results: RunResults) -> Frame:
    tables = concat_rows([results.rows(LifeTables), results.rows(AbridgedTables)]).assign(period=results.period)
    rows = tables.melt([*_WHO, "age", "age_end"], FUNCTIONS, var_name="function", value_name="tabua")
    return rows.assign(width=rows["age_end"].where(~rows["function"].isin(_AT_AN_AGE), 0)).drop(columns="age_end")


def _labelled(published: PublishedFigures, runs: list[RunResults]) -> Frame:
    """Give the file's rows with our codes and periods."""
    rows, tree = published.rows, Hierarchy(runs[-1].regions)
    if (rows["period"] == "").any() and len(runs) > 1:
        raise InputError(f"{published.name}: it has no column of period, so it can be held against one run only.")
    places = RegionMatcher(tree)
    codes = {text: places.find(text) or text if text else tree.root for text in rows["region"].unique()}
    periods = rows["period"].replace("", runs[0].period).str.replace(r"\s*[-–/]\s*", "-", regex=True)
    width = rows["age_end"].where(~rows["function"].isin(_AT_AN_AGE), 0)
    return rows.assign(region=rows["region"].map(codes), period=periods, width=width)


def _unmatched(rows: Frame, ours: Frame) -> dict[str, int]:
    found = {}
    for column, said in (("period", "of other periods"), ("region", "of other regions"), ("sex", "of another sex")):
        is_other = ~rows[column].isin(ours[column].unique())
        if is_other.any():
            found[f"{said} ({format_list(rows.loc[is_other, column].unique(), 4)})"] = int(is_other.sum())
        rows = rows[~is_other]
    return found | (
        {f"with no like row in the run (ages {format_list(rows['age'].unique(), 4)})": len(rows)} if len(rows) else {}
    )


def compare_with_external(runs: list[RunResults], published: PublishedFigures) -> ExternalComparison:
    if len({results.period for results in runs}) < len(runs):
        raise InputError("Two of the runs are of one period. Name one for each.")
    keys = [*_WHO, "age", "width", "function"]
    ours = concat_rows(map(_ours, runs)).drop_duplicates(keys)
    both = _labelled(published, runs).merge(ours, how="left", on=keys, validate="m:1").rename(columns={"value": "file"})
    unmatched, both = _unmatched(both[both["tabua"].isna()], ours), both[both["tabua"].notna()]
    if both.empty:
        raise InputError(
            f"{published.name}: none of its figures is one of the run's. They are {format_list(unmatched)}."
        )
    both["difference"] = both["tabua"] - both["file"]
    both["agrees"] = both["difference"].abs() <= 0.5 * 10.0 ** -both["function"].map(published.decimals) + _NOISE
    both = both.assign(order=both["function"].map(FUNCTIONS.index)).sort_values([*_WHO, "order", "age"])
    both["age"] = list(map(age_label, both["age"], both["age_end"]))
    figures = both[[*_WHO, "age", "function", "file", "tabua", "difference", "agrees", "row"]].reset_index(drop=True)
    summary = []
    for function, rows in figures.groupby("function", sort=False):
        sizes = rows["difference"].abs()
        worst = rows.iloc[int(sizes.argmax())]
        where = ", ".join([*worst[_WHO], f"age {worst['age']}"])
        summary.append((function, len(rows), int(rows["agrees"].sum()), sizes.mean(), worst["difference"], where))
    columns = ["function", "figures", "agree", "mean_distance", "largest", "where"]
    return ExternalComparison(published.name, figures, Frame(summary, columns=columns), unmatched)
