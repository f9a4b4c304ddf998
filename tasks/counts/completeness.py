"""Estimate how complete death registration is, by every method that the data allow, and choose one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...methods import completeness as formulas
from ...methods.arrays import Array, MethodError, regroup
from ...methods.completeness import Completeness
from ...methods.life_table import LifeTable
from ...methods.model_tables import family_from_rows, west
from ...schemas.errors import InputError
from ...schemas.findings import Notes
from ...schemas.frames import Counts, Deaths, FactorPoints, Factors, Findings, Frame, GivenFactors, Population
from ...schemas.grids import Grid, Who, grids
from ...schemas.periods import Period, decimal_year
from ...schemas.plan import Correction
from ..lineage.step import step
from ..select.groupings import AGES, boundaries, by_age
from .assemble import given_sexes

# Ages are badly reported beyond this, so they are one group.
_LAST_OPEN = 85


@dataclass(frozen=True)
class _Evidence:
    """Yearly deaths and populations in five-year groups, or why there are none."""

    deaths: Array
    populations: list[Array]
    years_apart: Array
    ages: tuple[int, int]
    models: LifeTable
    old_age: int

    @property
    def fitted(self) -> Array:
        return formulas.fitted_groups(self.deaths.shape[-1], *self.ages)


def _one_census(method: Callable[..., Completeness]) -> Callable[[_Evidence], Completeness]:
    return lambda e: method(e.deaths, *e.populations, e.fitted)


def _two_censuses(method: Callable[..., Completeness]) -> Callable[[_Evidence], Completeness]:
    return lambda e: method(e.deaths, *e.populations, e.years_apart, e.fitted)


# Each method, with the number of censuses that it needs.
ESTIMATORS: dict[str, tuple[int, Callable[[_Evidence], Completeness]]] = {
    "growth-balance": (1, _one_census(formulas.growth_balance)),
    "preston-coale": (1, _one_census(formulas.preston_coale)),
    "courbage-fargues": (1, lambda e: formulas.courbage_fargues(e.deaths, e.populations[0], e.models, e.old_age)),
    "ggb": (2, _two_censuses(formulas.ggb)),
    "seg": (2, _two_censuses(formulas.seg)),
    "ggb-seg": (2, _two_censuses(formulas.ggb_seg)),
}
# Deaths, each census, the years between them, and the ages at which a group may begin.
_Series = tuple[Array, list[Array], float, Array]


def _five_year_starts(allowed: Array) -> Array:
    """Give 0, 5, 10, ... as far as the groups allow."""
    starts = np.arange(0, _LAST_OPEN + 1, 5)
    return starts[np.logical_and.accumulate(allowed[starts])]


def _intercensal(deaths: Frame, censuses: Frame) -> dict[Who, _Series]:
    if deaths.empty:
        return {}
    tables = []
    for rows, time, value in ((deaths, "year", "deaths"), (censuses, "date", "population")):
        groups = rows.groupby(["region", "sex", time])
        index, series = groups.ngroup().to_numpy(), {}
        counts, allowed = by_age(rows, value, index, len(groups))[:, :-1], boundaries(rows, index, len(groups))
        for at, (region, sex, when) in enumerate(groups.size().index):
            series.setdefault((region, sex), []).append((when, counts[at], allowed[at]))
        tables.append(series)
    return {
        who: (
            np.mean([counts for _, counts, _ in years], axis=0),
            [counts for _, counts, _ in tables[1][who]],
            decimal_year(tables[1][who][1][0]) - decimal_year(tables[1][who][0][0]),
            np.all([allowed for _, _, allowed in years + tables[1][who]], axis=0),
        )
        for who, years in tables[0].items()
    }


def _of_period(grid: Grid, row: int, years: int) -> _Series:
    deaths, people = np.zeros((2, len(AGES)))
    deaths[grid.ages], people[grid.ages] = grid["registered"][row] / years, grid["person_years"][row] / years
    return deaths, [people], 0.0, np.isin(AGES, grid.ages)


def _models(settings: Correction, sex: str) -> LifeTable:
    if not settings.family:
        return west().table(sex)
    try:
        return family_from_rows(**{name: np.array(v) for name, v in settings.family.columns.items()}).table(sex)
    except MethodError as error:
        raise InputError(f"{settings.family.file}: {error}.") from None


def _estimate(
    series: dict[Who, _Series], censuses: int, period: Period, settings: Correction, points: list[tuple]
) -> dict[Who, dict[str, tuple[float, float, str]]]:
    """Give each method's factor and intercept, or why it has none. Populations that are alike are one batch."""
    alike: dict[tuple, list[Who]] = {}
    for who, (_, _, _, allowed) in series.items():
        ages = settings.choice(*who, str(period), "ages")[0] or settings.ages
        alike.setdefault((who[1], len(_five_year_starts(allowed)), ages), []).append(who)
    results: dict[Who, dict[str, tuple[float, float, str]]] = {who: {} for who in series}
    for (sex, groups, ages), members in alike.items():
        starts = 5 * np.arange(groups)
        deaths, people, years = (np.array([series[who][part] for who in members]) for part in range(3))
        people = list(regroup(people, AGES, starts).swapaxes(0, 1))
        evidence = _Evidence(
            regroup(deaths, AGES, starts), people, years, ages, _models(settings, sex), settings.old_age
        )
        for name, estimator in ((name, entry[1]) for name, entry in ESTIMATORS.items() if entry[0] == censuses):
            by_model = name == "courbage-fargues"
            try:
                with np.errstate(all="ignore"):
                    found = estimator(evidence)
            except MethodError as error:
                for who in members:
                    results[who][name] = (np.nan, np.nan, str(error))
                continue
            cause = "its level lies outside the model tables" if by_model else "the data give it no rising line"
            used = starts >= 5 if by_model else evidence.fitted
            for row, who in enumerate(members):
                factor = found.factor[row] if 0 < found.factor[row] < np.inf else np.nan
                results[who][name] = (factor, found.intercept[row], "" if factor > 0 else cause)
                plotted = zip(starts, found.x[row], found.y[row], used, strict=True)
                points += [(*who, name, *point) for point in plotted if np.isfinite(point[1] + point[2])]
    return results


def _choose(who: Who, found: dict[str, tuple], period: Period, settings: Correction, notes: Notes) -> tuple[str, str]:
    """Give the method to use, and why. A factor from the plan is added to `found`."""
    factor, reason = settings.choice(*who, str(period), "factor")
    if factor:
        found["plan"] = (factor, np.nan, "")
        return "plan", f"Set in the plan: {reason}"
    method, reason = settings.choice(*who, str(period), "method")
    wanted = [method] if method else settings.methods
    chosen = next((name for name in wanted if found[name][0] > 0), "none")
    if chosen not in wanted:
        causes = "; ".join(f"{name}: {found[name][2]}" for name in wanted)
        notes.error(*who, "completeness", f"The plan's methods give no factor ({causes}). Choose another, or give one.")
        return chosen, "No method in the plan gives a factor"
    return (
        chosen,
        f"Chosen in the plan: {reason}" if method else f"The first of {', '.join(wanted)} that the data allow",
    )


def _remark(who: Who, found: dict[str, tuple], chosen: str, limit: float, notes: Notes) -> None:
    causes: dict[str, list[str]] = {}
    for name in ESTIMATORS:
        causes.setdefault(found[name][2], []).append(name)
    estimates = {name: found[name][0] for name in causes.pop("", [])}
    for cause, names in causes.items():
        notes.warn(*who, "no-estimate", f"No estimate by {', '.join(names)}: {cause}.")
    if estimates and max(estimates.values()) > (1 + limit) * min(estimates.values()):
        low, high = (pick(estimates, key=estimates.__getitem__) for pick in (min, max))
        message = f"The factors run from {estimates[low]:.2f} ({low}) to {estimates[high]:.2f} ({high})."
        notes.warn(*who, "methods-disagree", message)
    if found[chosen][0] < 1:
        message = (
            f"By {chosen}, completeness is {1 / found[chosen][0]:.1%}. That is above 100%, so nothing is corrected."
        )
        notes.warn(*who, "over-complete", message)


@step(Counts, Deaths, Population, GivenFactors, returns=(Factors, FactorPoints, Findings))
def estimate_completeness(
    counts: Frame, deaths: Frame, censuses: Frame, given: Frame, period: Period, settings: Correction
) -> tuple[Frame, Frame, Frame]:
    """`deaths` are those of the years between the two `censuses`. A method with no estimate has a note, and NaN."""
    own = {
        (region, grid.sex): _of_period(grid, row, period.length)
        for grid in grids(given_sexes(counts))
        for row, region in enumerate(grid.regions)
    }
    points, rows, notes = [], [], Notes()
    single, double = (
        _estimate(s, n, period, settings, points) for n, s in ((1, own), (2, _intercensal(deaths, censuses)))
    )
    factors = (
        given.groupby(["region", "sex"]).agg(factor=("factor", "mean"), method=("method", "first")).to_dict("index")
    )
    for who in own:
        found = dict.fromkeys(ESTIMATORS, (np.nan, np.nan, "it needs two censuses, and there is one"))
        found |= single[who] | double.get(who, {}) | {"none": (1.0, np.nan, "")}
        ingested = factors.get(who, {"factor": np.nan, "method": "no factor has been ingested"})
        found["given"] = (ingested["factor"], np.nan, ingested["method"])
        chosen, why = _choose(who, found, period, settings, notes)
        _remark(who, found, chosen, settings.disagreement, notes)
        ages, reason = settings.choice(*who, str(period), "ages")
        for name, (factor, intercept, note) in found.items():
            fitted = "{}-{}".format(*ages or settings.ages) if name in ESTIMATORS and name != "courbage-fargues" else ""
            said = [note, why if name == chosen else "", f"Ages set in the plan: {reason}" if ages and fitted else ""]
            if name != "none" or chosen == "none":
                rows.append((*who, name, factor, name == chosen, fitted, intercept, ". ".join(filter(None, said))))
    return Frame(rows, columns=list(Factors.columns)), Frame(points, columns=list(FactorPoints.columns)), notes.frame()
