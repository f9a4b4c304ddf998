import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit, ndtri
from tabua.methods.arrays import MethodError
from tabua.methods.inequality import slope_index

TRANSFORMS = {"log transform": (np.log, np.exp), "logit transform": (logit, expit)}
# The value type of a figure whose errors are normal on its own scale, as life expectancy's are.
LIFE_EXPECTANCY = 0


@pytest.fixture(scope="module")
def cases(shared):
    rows = pd.read_csv(shared / "peers/slope-index/expected.csv")
    groups = rows.groupby((rows["Quantile"] == 1).cumsum())
    return [case for _, case in groups if pd.notna(case["sii"].iloc[0])]


def index_of(case, transform=np.asarray):
    values = transform(case["Value"].to_numpy())
    return slope_index(values, case["StandardError"].to_numpy(), case["Population"].to_numpy())


def multiplier_in(description):
    for words, multiplier in {"(x 100)": 100, "(x -100)": -100, "negative multiplier": -1}.items():
        if words in description:
            return multiplier
    return 1


def test_every_reference_case_is_met(cases):
    assert len(cases) == 44
    for case in cases:
        description = case["TestDescription"].iloc[0]
        named = [pair for words, pair in TRANSFORMS.items() if words in description]
        transform, inverse = named[0] if named else (np.asarray, np.asarray)
        index = index_of(case, transform)
        gap = inverse(index.intercept + index.slope) - inverse(index.intercept)
        assert multiplier_in(description) * gap == pytest.approx(case["sii"].iloc[0], abs=1e-6), description


def test_the_limits_are_the_references_within_its_own_simulation_error(cases):
    simulated = [case for case in cases if case["ValueType"].iloc[0] == LIFE_EXPECTANCY]
    simulated = [case for case in simulated if pd.notna(case["sii_lowercl_1"].iloc[0])]
    assert len(simulated) == 10
    for case in simulated:
        first = case.iloc[0]
        tail = 0.005 if first["Confidence"] == "99" else 0.025
        z = -ndtri(tail)
        # The standard error of a simulated quantile of the normal distribution.
        simulation_error = np.sqrt(tail * (1 - tail) / first["Repetitions"] * 2 * np.pi * np.exp(z**2))
        index = index_of(case)
        limits = index.slope + z * index.error * np.array([-1, 1])
        expected = first[["sii_lowercl_1", "sii_uppercl_1"]].astype(float)
        np.testing.assert_allclose(limits, expected, atol=3 * simulation_error * index.error, rtol=0)


def test_one_group_has_no_slope():
    with pytest.raises(MethodError, match="two groups"):
        slope_index(np.array([80.0, 81.0]), np.ones(2), np.array([100, 0]))
