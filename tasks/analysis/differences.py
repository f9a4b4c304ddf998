"""Compare each region's life expectancy with the country's and its parent's, and say whether it really differs."""

import numpy as np
import pandas as pd

from ...methods.arrays import divide
from ...methods.contrasts import error_against_whole, stands_out
from ...methods.intervals import Z95
from ...schemas.ages import HEADLINE_AGES
from ...schemas.regions import Hierarchy
from ...schemas.registry import LEVEL_METHODS
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import BY_AGE, CorrectionErrors, LifeExpectancy, LifeTables, Rates, RegistrationCompleteness
from ..runs.results import RunResults

# The verdicts.
HIGHER = "higher"
LOWER = "lower"
ALIKE = "not distinguishable"
COLUMNS = [*BY_AGE, "against", "difference", "lower", "upper", "verdict"]


def _figures(results: RunResults, ages: list[int]) -> Frame:
    """Return each ex at these ages, with its standard error, its method and its population's person-years."""
    model = LifeExpectancy if set(ages) <= set(HEADLINE_AGES) else LifeTables
    figures = concat_rows(rows[rows["age"].isin(ages)] for rows in results.batches(model))
    figures = figures.assign(error=(figures["ex_upper"] - figures["ex"]) / Z95)
    person_years = concat_rows(
        rows.groupby(["region", "sex"])[["person_years"]].sum().reset_index() for rows in results.batches(Rates)
    )
    figures = figures.merge(person_years, on=["region", "sex"], how="inner", validate="m:1")
    return _with_correction_errors(figures[[*BY_AGE, "ex", "error", "person_years", "method"]], results, ages)


def _with_correction_errors(figures: Frame, results: RunResults, ages: list[int]) -> Frame:
    """Add the correction's error in years and in log rates, if regions inherit it by being scaled. Otherwise add 0."""
    in_years = concat_rows(rows[rows["age"].isin(ages)] for rows in results.batches(CorrectionErrors))
    if in_years.empty or not results.plan.compatibilisation.enabled:
        return figures.assign(correction_years=0.0, correction=0.0)
    in_years = in_years[[*BY_AGE, "error"]].rename(columns={"error": "correction_years"})
    in_rates = results.rows(RegistrationCompleteness)[["region", "sex", "error"]].rename(
        columns={"error": "correction"}
    )
    figures = figures.merge(in_years, on=list(BY_AGE), how="left", validate="1:1")
    figures = figures.merge(in_rates, on=["region", "sex"], how="left", validate="m:1")
    return figures.fillna({"correction_years": 0.0, "correction": 0.0})


def _without(error: pd.Series, part: pd.Series) -> np.ndarray:
    """Take an independent part out of a standard error."""
    return np.sqrt((error**2 - part**2).clip(lower=0).to_numpy())


def _pairs_to_compare(regions: Frame) -> Frame:
    """Return two rows for each region but the country: one to compare it with the country, and one with its parent."""
    tree = Hierarchy(regions)
    representative = dict(zip(regions["region"], regions["shares"], strict=True))
    pairs = []
    for region in tree.order[1:]:
        for role, whole in (("country", tree.root), ("parent", tree.parent[region])):
            if whole in representative:
                is_same_population = representative[region] == representative[whole]
                pairs.append((region, representative[region], whole, role, tree.level[region], is_same_population))
    return Frame(pairs, columns=["region", "representative", "against", "role", "level", "is_same_population"])


def _errors_of_differences(rows: Frame) -> np.ndarray:
    """Return each difference's standard error, allowing for the deaths that a region shares with the whole."""
    shrinking_methods = [name for name, method in LEVEL_METHODS.items() if method.shrinks]
    is_shrunk = rows["method"].isin(shrinking_methods).to_numpy()
    share = (rows["person_years"] / rows["person_years_whole"]).clip(upper=1).to_numpy()
    # An error in the whole's correction moves both figures alike, so it drops out of their difference.
    share_inherited = divide(rows["correction_whole"].to_numpy(), rows["correction"].to_numpy(), 0.0).clip(max=1)
    own_error = _without(rows["error"], rows["correction_years"] * share_inherited)
    whole_error = _without(rows["error_whole"], rows["correction_years_whole"])
    errors = error_against_whole(own_error, whole_error, share, shrunk=is_shrunk)
    return np.where(rows["is_same_population"], 0.0, errors)


def _verdicts(rows: Frame) -> pd.Series:
    """Test the differences. The regions of one level are tested together, for each sex and age."""
    verdicts = pd.Series(ALIKE, index=rows.index)
    for _, tested in rows[~rows["is_same_population"]].groupby(["role", "level", "sex", "age"]):
        significant = tested[stands_out(tested["difference"].to_numpy(), tested["error"].to_numpy())]
        verdicts.loc[significant.index] = np.where(significant["difference"] > 0, HIGHER, LOWER)
    return verdicts


def _one_verdict_for_each_territory(rows: Frame) -> pd.Series:
    """Give each region its representative's verdict against the country.

    A region with a single sub-region is tested at two levels. The lower level has more regions and so a stricter test,
    which could otherwise give the same figure two verdicts.
    """
    keys = ["representative", "role", "sex", "age"]
    is_against_country = rows["role"] == "country"
    deciding = rows.loc[is_against_country & (rows["region"] == rows["representative"]), [*keys, "verdict"]]
    decided = rows[keys].merge(deciding, on=keys, how="left", validate="m:1")["verdict"]
    return decided.set_axis(rows.index).fillna(rows["verdict"])


def regional_differences(results: RunResults, ages: list[int]) -> Frame:
    """Return each region's ex at these ages minus the country's, and minus its parent's.

    The 95% limits are for each difference by itself. The verdict is stricter, since it allows for the number of regions
    that are tested in the level. A territory that is at several levels has the verdict of the highest.
    """
    pairs = _pairs_to_compare(results.regions)
    if pairs.empty:
        return Frame(columns=COLUMNS)
    figures = _figures(results, ages)
    wholes = figures.rename(columns={"region": "against"})
    # A region has two pairs, and a figure for each sex and age.
    rows = pairs.merge(figures, on="region", how="inner", validate="m:m")
    rows = rows.merge(wholes, on=["against", "sex", "age"], how="inner", validate="m:1", suffixes=("", "_whole"))
    rows["difference"] = rows["ex"] - rows["ex_whole"]
    rows["error"] = _errors_of_differences(rows)
    rows["lower"] = rows["difference"] - Z95 * rows["error"]
    rows["upper"] = rows["difference"] + Z95 * rows["error"]
    rows["verdict"] = _verdicts(rows)
    rows["verdict"] = _one_verdict_for_each_territory(rows)
    # Where the parent is the country, the two pairs are the same.
    rows = rows.drop_duplicates([*BY_AGE, "against"])
    return rows.sort_values([*BY_AGE, "role"], ignore_index=True)[COLUMNS]
