"""Exports that are derived from finished life tables: survival ratios, male excess and the force of mortality."""

import numpy as np

from ...methods import table_functions
from ...methods.arrays import regroup
from ...schemas.ages import age_label
from ...schemas.errors import InputError
from ...schemas.grids import Grid, split_into_grids
from ...schemas.rows import Frame, concat_rows
from .age_labels import with_age_labels
from .source import ExportSource

_POPULATION = ["region", "sex"]
# Survival ratios are for population projections, which advance by five years at a time.
_GROUP_WIDTH = 5


def _survival_ratios_of(tables: Grid) -> Frame:
    starts = np.arange(0, tables.ages[-1] + 1, _GROUP_WIDTH)
    if not np.isin(starts, tables.ages).all():
        raise InputError("Survival ratios need five-year age groups.")
    years_in_group = regroup(tables["Lx"], tables.ages, starts)
    years_from_group = tables["Tx"][:, np.isin(tables.ages, starts)]
    radix = tables["lx"][:, 0]
    ratios = table_functions.survival_ratios(years_in_group, years_from_group, radix, _GROUP_WIDTH)
    # Each ratio is labelled by the group that people leave. The last two groups are taken together.
    closed_groups = [age_label(age, age + _GROUP_WIDTH) for age in starts[:-2]]
    labels = ["births", *closed_groups, f"{starts[-2]}+"]
    return tables.with_ages(starts).to_frame(Px=ratios, age=np.array(labels)).drop(columns="age_end")


def survival_ratios(source: ExportSource) -> Frame:
    """Return the share of each five-year age group that lives to be in the next."""
    parts = [_survival_ratios_of(tables) for tables in split_into_grids(source.life_tables("abridged"))]
    if not parts:
        raise InputError("There are no tables to take survival ratios from. See `tabua export checks`.")
    return concat_rows(parts).dropna().sort_values(_POPULATION, kind="stable")


def male_excess(source: ExportSource) -> Frame:
    """Return men's probability of dying over women's, at each age at which neither is 1."""
    tables = source.life_tables("complete")
    keys = ["region", "age", "age_end"]

    def probabilities_of(sex: str) -> Frame:
        rows = tables[(tables["sex"] == sex) & (tables["qx"] < 1)]
        return rows[[*keys, "qx"]].rename(columns={"qx": f"{sex}_qx"})

    both = probabilities_of("male").merge(probabilities_of("female"), on=keys, how="inner", validate="1:1")
    ratio = table_functions.male_excess(both["male_qx"].to_numpy(), both["female_qx"].to_numpy())
    return with_age_labels(both.assign(ratio=ratio).dropna())


def force_of_mortality(source: ExportSource) -> Frame:
    """Return the force of mortality at each exact age, for the tables that are by single age."""
    parts = []
    for tables in split_into_grids(source.life_tables("complete")):
        if tables.has_single_ages:
            force = table_functions.force_of_mortality(tables["lx"])
            parts.append(tables.with_ages(tables.ages).to_frame(mu=force))
    if not parts:
        raise InputError("The force of mortality needs tables by single age.")
    return concat_rows(parts).dropna().drop(columns="age_end").sort_values(_POPULATION, kind="stable")
