"""Let `tabua table` make tables that begin at an age above 0.

Every step works on schedules that begin at birth. So the younger ages are added, with nobody dying in them, and are
removed from the finished table. Life expectancy at an age does not depend on the ages below it.
"""

import numpy as np

from ...methods.life_table import RADIX
from ...schemas.ages import UNKNOWN_AGE
from ...schemas.errors import InputError
from ...schemas.plan import Plan
from ...schemas.registry import CLOSURES
from ...schemas.rows import Frame, concat_rows
from ...schemas.settings.tables import GRADUATE
from ...schemas.stages import BY_AGE

_POPULATION = ["region", "sex"]
# The person-years of an added age. They give it a rate of 0, and no weight in any fit or test.
NEGLIGIBLE_PERSON_YEARS = 1e-9
# These are fitted by likelihood, so they pass over the added ages.
_GRADUATIONS_BY_LIKELIHOOD = ("gm", "gompertz", "makeham")


def first_rows(rows: Frame) -> Frame:
    """Return the row of each population's youngest age. The rows must be sorted by age within each population."""
    return rows[rows["age"] != UNKNOWN_AGE].drop_duplicates(_POPULATION)


def _obstacle(first_age: int, plan: Plan, method: str, *, divides_groups: bool) -> str | None:
    """Say what a table from this age cannot have, and what to do instead, or return None if nothing is amiss."""
    closure = plan.closure
    if method not in ("crude", GRADUATE):
        return f"the method {method} needs every age. Use crude or graduate"
    if method == GRADUATE and plan.graduation.method not in _GRADUATIONS_BY_LIKELIHOOD:
        return f"the graduation {plan.graduation.method} needs every age. Set graduation.method to gm"
    if plan.tables.both_sexes == "ratio-at-birth":
        return "the sexes cannot be merged by their ratio at birth. Set tables.both_sexes to counts"
    if plan.rates.open_age and plan.rates.open_age <= first_age:
        return f"its open group cannot begin at {plan.rates.open_age}. Raise rates.open_age"
    if CLOSURES[closure.method].keeps_open_group:
        return None
    if "heligman-pollard" in closure.method:
        return f"the closure {closure.method} needs every age. Set closure.method to kannisto or none"
    if divides_groups and method == "crude":
        return "its age groups cannot be divided for a closure. Set closure.method to none, or use the method graduate"
    if first_age > closure.fit_from:
        return f"the closure is fitted from {closure.fit_from}. Raise closure.fit_from, or set closure.method to none"
    return None


def require_plan_suits_start(starts: Frame, file_name: str, plan: Plan, method: str, *, divides_groups: bool) -> None:
    """Refuse a plan that needs younger ages than some table has. `starts` comes from `first_rows`."""
    first_age = int(starts["age"].max())
    obstacle = _obstacle(first_age, plan, method, divides_groups=divides_groups) if first_age else None
    if obstacle:
        raise InputError(f"{file_name}: a table begins at age {first_age}, and {obstacle}.")


def with_younger_ages(rows: Frame, starts: Frame) -> Frame:
    """Add a row for each single age below a population's first. `starts` has that age, and those rows' values."""
    younger = starts.iloc[np.repeat(np.arange(len(starts)), starts["age"])].reset_index(drop=True)
    ages = younger.groupby(_POPULATION).cumcount()
    younger = younger.assign(age=ages, age_end=ages + 1)
    return concat_rows([younger, rows]).sort_values(list(BY_AGE), ignore_index=True)


def without_younger_ages(tables: Frame, starts: Frame) -> Frame:
    """Remove the added ages from finished tables, and let each table begin with the radix."""
    first_ages = tables[_POPULATION].merge(starts, on=_POPULATION, how="left", validate="m:1")["age"]
    tables = tables[tables["age"].to_numpy() >= first_ages.to_numpy()]
    scale = RADIX / tables.groupby(_POPULATION)["lx"].transform("first")
    return tables.assign(**{name: tables[name] * scale for name in ("lx", "dx", "Lx", "Tx")})
