"""Separate age 0 from a first age group of 0-4, for the methods that need an infant rate."""

import numpy as np

from ...methods.arrays import MethodError, divide
from ...methods.model_tables import west
from ...methods.rates import coale_demeny_a
from ...schemas.grids import Grid
from .fit_methods import ParentSchedule

# Age 0 is one of the group's five years of age, and ages 1 to 4 are the other four.
_SHARES_OF_PERSON_YEARS = np.array([0.2, 0.8])


def split_infants(rates: Grid, parent: ParentSchedule) -> Grid:
    """Divide a first group of 0-4 into 0 and 1-4, as the parent's table does, or else as the West model table does."""
    if rates.ends[0] == 1:
        return rates
    if rates.ends[0] != 5:
        raise MethodError("the first age group must be 0 or 0-4")
    q_under_five = rates["qx"][:, 0]
    parent_q_under_five = 1 - (1 - parent.qx[:, :5]).prod(-1)
    parent_share = divide(parent.qx[:, 0], parent_q_under_five)
    infant_share = np.where(np.isfinite(parent_share), parent_share, west().infant_share(q_under_five, rates.sex))
    q0 = infant_share * q_under_five
    q1_to_4 = 1 - divide(1 - q_under_five, 1 - q0)
    two_groups = {
        "deaths": rates["deaths"][:, :1] * np.stack([infant_share, 1 - infant_share], axis=-1),
        "person_years": rates["person_years"][:, :1] * _SHARES_OF_PERSON_YEARS,
        "qx": np.stack([q0, q1_to_4], axis=-1),
        "ax": np.stack(coale_demeny_a(q0, rates.sex), axis=-1),
    }
    columns = {name: np.concatenate([young, rates[name][:, 1:]], axis=-1) for name, young in two_groups.items()}
    return rates.with_ages(np.insert(rates.ages, 1, 1)).with_columns(**columns)
