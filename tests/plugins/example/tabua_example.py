"""A plug-in with one declaration of each sort. The methods are simple ones, made up so that tests can check them."""

import numpy as np
import pandas as pd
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


class SurvivalTo65(plugins.IndicatorRows):
    """The share of those born who reach 65."""

    region: str
    sex: str = plugins.sex_column()
    share: float = plugins.proportion()


@plugins.indicator(
    "survival-to-65",
    rows=SurvivalTo65,
    decimals={"share": 3},
    texts={"en": {"title": "Survival to 65", "caption": "The share of those born who would reach 65."}},
)
def survival_to_65(*, tables: pd.DataFrame) -> pd.DataFrame:
    """Read the survivors at 65 from each life table."""
    at_65 = tables[tables["age"] == 65]
    return at_65[["region", "sex"]].assign(share=at_65["lx"] / 100_000)


class NetMigration(plugins.IndicatorRows):
    """A period's arrivals less its departures."""

    region: str
    people: float


@plugins.indicator("net-migration", rows=NetMigration, decimals={"people": 0})
def net_migration(*, migrants: pd.DataFrame) -> pd.DataFrame:
    """Add up the migrants of both sexes and all ages."""
    both_sexes = migrants[migrants["sex"] == "total"]
    people = both_sexes["arrivals"] - both_sexes["departures"]
    return people.groupby(both_sexes["region"]).sum().reset_index(name="people")
