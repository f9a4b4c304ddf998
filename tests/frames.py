"""Small frames whose truth is known, for testing one step at a time."""

import numpy as np
import pandas as pd
from tabua.schemas.ages import OPEN_END
from tabua.schemas.plan import Plan
from tabua.schemas.registry import CLOSURES
from tabua.schemas.settings.tables import ClosureSettings

SINGLE, FIVES = np.arange(101), np.array([0, 1, *range(5, 90, 5)])
PLAN = Plan()


def makeham(ages):
    return 3e-4 + 2e-5 * 1.1 ** np.asarray(ages, float)


def by_age(ages, *, region="A", sex="female", **columns):
    """Give one population's rows, in groups that begin at `ages`. The last is open."""
    ages = np.asarray(ages)
    return pd.DataFrame({"region": region, "sex": sex, "age": ages, "age_end": [*ages[1:], OPEN_END], **columns})


def counts(ages, registered, person_years, **columns):
    no_cohorts = dict.fromkeys(["lower", "upper", "unsplit_lower", "unsplit_upper", "entrants"], np.nan)
    return by_age(ages, registered=registered, person_years=person_years, **no_cohorts | columns)


def rates(mx, person_years=1e5, **who):
    """Give rates by single age, with just the deaths that they imply."""
    ages = np.arange(len(mx))
    qx, ax = np.append((mx / (1 + mx / 2))[:-1], 1.0), np.append(np.full(len(mx) - 1, 0.5), 1 / mx[-1])
    return by_age(ages, deaths=mx * person_years, person_years=person_years, mx=mx, qx=qx, ax=ax, **who)


def schedule(mx, method="crude", **who):
    return rates(mx, **who)[["region", "sex", "age", "age_end", "qx", "ax"]].assign(method=method)


def batch_regions(*regions, parent="", **columns):
    defaults = {"parent": parent, "triangles_from": "", "has_dependants": False}
    return pd.DataFrame({"region": regions or ["A"], **defaults | columns})


def level_method(name, **settings):
    plan = Plan(**settings)
    return plan.declared(name).with_settings(plan.settings_of(name))


def closure(method="denuit-goderniaux", **settings):
    return CLOSURES[method].with_settings(ClosureSettings(method=method, **settings))
