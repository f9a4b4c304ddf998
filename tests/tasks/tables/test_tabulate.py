import numpy as np
import pandas as pd
import pytest
from frames import SINGLE, by_age, schedule
from tabua.schemas.settings.tables import TableSettings
from tabua.tasks.tables.tabulate import tabulate


def tabulated(rates_by_sex, **settings):
    closed = pd.concat(schedule(np.full(101, mx), sex=sex) for sex, mx in rates_by_sex.items())
    errors = pd.concat(by_age(SINGLE, sex=sex, error=0.5, simulation_error=0.0) for sex in rates_by_sex)
    return tabulate(closed=closed, errors=errors, settings=TableSettings(**settings))


def test_a_constant_rate_gives_its_inverse_at_every_age():
    made = tabulated({"female": 0.02})
    for rows in (made.complete, made.abridged, made.expectancy):
        np.testing.assert_allclose(rows[["ex_lower", "ex", "ex_upper"]], [[49.02, 50, 50.98]] * len(rows), atol=1e-4)
    assert made.abridged["age"].tolist()[:4] == [0, 1, 5, 10] and made.expectancy["age"].tolist() == [0, 65]


def test_the_sexes_can_be_merged_by_the_ratio_at_birth():
    made = tabulated({"female": 0.02, "male": 0.025, "total": 0.5}, both_sexes="ratio-at-birth")
    assert made.expectancy.query("sex == 'total'")["ex"].iloc[0] == pytest.approx((1.06 * 40 + 50) / 2.06)
