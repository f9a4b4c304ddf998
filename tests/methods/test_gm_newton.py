"""The compiled search for GM(r,s). Its results are tested through `graduation`, in test_graduation.py."""

import ast
import inspect

import numpy as np
import statsmodels.api as sm
from numpy.polynomial.chebyshev import chebvander
from tabua.methods import gm_newton
from tabua.methods.gm_terms import MAX_S


def test_nothing_from_another_file_can_be_frozen_in_the_machine_code():
    """numba recompiles only when gm_newton.py changes, so it may import nothing of ours but a type for annotations."""
    imported = []
    for node in ast.walk(ast.parse(inspect.getsource(gm_newton))):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names if alias.name.startswith("tabua")]
        elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("tabua")):
            imported += [alias.name for alias in node.names]
    assert imported == ["Array"]


def test_the_search_takes_its_sizes_from_its_arguments():
    """A model that is larger than any in gm_terms.py is still the binomial regression."""
    s = MAX_S + 2
    basis = np.ascontiguousarray(chebvander(np.linspace(-1, 1, 60), 2 * s - 2))
    exposure = np.full((1, 60), 50_000.0)
    deaths = np.random.default_rng(1).poisson(exposure * np.geomspace(1e-3, 0.1, 60)).astype(float)
    start = np.zeros((1, s))
    start[0, :2] = [-4.6, 2.3]

    data = gm_newton.Observations(basis, np.arange(1, 61), np.ones((1, 60)), deaths, exposure)
    theta, _, _, converged, hessian = gm_newton.minimise(start, 0, data)

    outcome = np.stack([deaths[0], exposure[0] - deaths[0]], axis=-1)
    regression = sm.GLM(outcome, basis[:, :s], sm.families.Binomial()).fit(tol=1e-12)
    assert converged[0]
    np.testing.assert_allclose(theta[0], regression.params, atol=1e-7)
    np.testing.assert_allclose(np.linalg.inv(hessian[0]), regression.cov_params(), rtol=1e-3)
