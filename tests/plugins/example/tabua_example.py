"""A plug-in with one declaration of each sort. The methods are simple ones, made up so that tests can check them."""

import numpy as np
from tabua import plugins
from tabua.methods.completeness import preston_coale


@plugins.closure("plateau", title="a plateau")
def plateau(data: plugins.ClosureInput) -> plugins.Closure:
    """Keep the probability of dying constant above the cut age."""
    ages = np.arange(data.omega + 1)
    qx = data.qx[:, np.minimum(ages, data.cut)]
    qx[:, -1] = 1.0
    return plugins.Closure(qx, cut=np.full(len(qx), data.cut), parameters={"level": qx[:, data.cut]})


@plugins.fit_method("below-parent", uses_parent=True)
def below_parent(rates: plugins.Grid, context: plugins.FitContext) -> plugins.FittedCurve:
    """Set the probabilities of dying a tenth below the parent's."""
    parent = context.parent
    return plugins.FittedCurve(0.9 * parent.qx, parent.a0, parent.e100, "below-parent")


@plugins.estimator("preston-coale-young")
def preston_coale_young(data: plugins.CensusData) -> plugins.Completeness:
    """Apply Preston and Coale's method to no age group above 45-49."""
    ages = 5 * np.arange(data.deaths.shape[-1])
    return preston_coale(data.deaths, data.censuses[0], data.is_fitted & (ages < 50))


@plugins.input_kind()
class Migrants(plugins.InputRows, name="migrants"):
    """The people who arrived in a region in a year, and those who left it."""

    region: str
    year: int
    sex: str = plugins.sex_column()
    age: int = plugins.age_column()
    age_end: int
    arrivals: float = plugins.non_negative()
    departures: float = plugins.non_negative()
