"""Each region's life expectancy against the country's and its parent's."""

import numpy as np

from ...methods.contrasts import error_against_whole, stands_out
from ...methods.intervals import Z95
from ...schemas.ages import HEADLINE_AGES
from ...schemas.regions import Hierarchy
from ...schemas.registry import LEVEL_METHODS
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import LifeExpectancy, LifeTables, Rates
from ..runs.results import RunResults

HIGHER, LOWER, ALIKE = "higher", "lower", "not distinguishable"
COLUMNS = ["region", "sex", "age", "against", "difference", "lower", "upper", "verdict"]


def _figures(results: RunResults, ages: list[int]) -> Frame:
    source = LifeExpectancy if set(ages) <= set(HEADLINE_AGES) else LifeTables
    tables = concat_rows(rows[rows["age"].isin(ages)] for rows in results.batches(source))
    lived = concat_rows(
        rows.groupby(["region", "sex"])[["person_years"]].sum().reset_index() for rows in results.batches(Rates)
    )
    rows = tables.assign(error=(tables["ex_upper"] - tables["ex"]) / Z95).merge(lived)
    return rows[["region", "sex", "age", "ex", "error", "person_years", "method"]]


def regional_differences(results: RunResults, ages: list[int]) -> Frame:
    """The limits are each difference's own. A verdict allows for all the populations of the region's level."""
    tree, figures = Hierarchy(results.regions), _figures(results, ages)
    shares = dict(zip(results.regions["region"], results.regions["shares"], strict=True))
    pairs = Frame(
        [
            (region, against, role, tree.level[region], shares[region] == shares[against])
            for region in tree.order[1:]
            for role, against in (("country", tree.root), ("parent", tree.parent[region]))
            if against in shares
        ],
        columns=["region", "against", "role", "level", "is_same"],
    )
    if pairs.empty:
        return Frame(columns=COLUMNS)
    wholes = figures.rename(columns={"region": "against"})
    rows = pairs.merge(figures).merge(wholes, on=["against", "sex", "age"], suffixes=("", "_whole"))
    shrunk = rows["method"].isin([name for name, method in LEVEL_METHODS.items() if method.shrinks]).to_numpy()
    share = (rows["person_years"] / rows["person_years_whole"]).clip(upper=1).to_numpy()
    error = error_against_whole(rows["error"].to_numpy(), rows["error_whole"].to_numpy(), share, shrunk=shrunk)
    rows = rows.assign(
        difference=rows["ex"] - rows["ex_whole"], error=np.where(rows["is_same"], 0.0, error), verdict=ALIKE
    )
    for _, tested in rows[~rows["is_same"]].groupby(["role", "level", "sex", "age"]):
        real = tested[stands_out(tested["difference"].to_numpy(), tested["error"].to_numpy())]
        rows.loc[real.index, "verdict"] = np.where(real["difference"] > 0, HIGHER, LOWER)
    rows = rows.assign(lower=rows["difference"] - Z95 * rows["error"], upper=rows["difference"] + Z95 * rows["error"])
    rows = rows.drop_duplicates(COLUMNS[:4]).sort_values([*COLUMNS[:3], "role"], ignore_index=True)
    return rows[COLUMNS]
