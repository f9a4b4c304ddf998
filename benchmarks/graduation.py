"""Compare the speed and the fit of tabua's graduation with those of SciPy's BFGS, run on one model at a time.

    python benchmarks/graduation.py [N]

The data are Portugal's NUTS II regions: 224 populations, each of one region, year and sex. With N, only every Nth is
used. Both sides fit the same Gompertz-Makeham models GM(r,s). They minimise the same loss from the same starting
values, and choose a model by the same rules.
"""

import sys
import time
from typing import NamedTuple

import numpy as np
import pandas as pd
from real_data import PORTUGAL
from scipy.optimize import OptimizeResult, minimize
from tabua.methods.arrays import Array
from tabua.methods.graduation import (
    MODELS,
    Experience,
    GMFit,
    choose,
    experience,
    gm_q,
    gompertz_start,
    graduate,
    is_plausible,
)

# BFGS often stops on "precision loss" at a true optimum. Such a stop counts as converged if its next step would lower
# the loss by less than the first of these, and no element of its gradient is as large as the second.
NEGLIGIBLE_GAIN = 1e-3
NEGLIGIBLE_GRADIENT = 0.1
# The polynomial's coefficients are about this small. If they are not scaled, BFGS is slower and fits worse.
POLYNOMIAL_SCALE = 1e-4
# The loss of parameters that give negative odds of dying. It turns the search back.
INFEASIBLE_LOSS = 1e12
# The exponent is capped, so that a wild step cannot overflow.
LARGEST_EXPONENT = 50


class BfgsFit(NamedTuple):
    """One model, fitted to one population from one start."""

    loss: float
    # The polynomial's r coefficients, and then the exponent's s.
    theta: Array
    converged: bool


def read_populations() -> Experience:
    """Return the deaths and the exposure at ages 1 to 99 of each NUTS II region, sex and year."""
    ages = [str(age) for age in range(1, 100)]
    keys = ["region", "sex", "year"]
    death_rows = pd.read_csv(PORTUGAL / "deaths-nuts2.csv")
    deaths_by_age = death_rows.pivot(index=keys, columns="age", values="deaths")[ages]

    population_rows = pd.read_csv(PORTUGAL / "population-nuts2.csv")
    population_rows["year"] = population_rows["date"].str[:4].astype(int)
    at_year_start = population_rows.pivot(index=keys, columns="age", values="population")[ages]
    at_year_end = at_year_start.groupby(level=["region", "sex"]).shift(-1)
    person_years = (at_year_start + at_year_end).loc[deaths_by_age.index] / 2

    deaths = deaths_by_age.fillna(0).to_numpy(float)
    initial_exposure = person_years.to_numpy() + deaths / 2
    return experience(deaths, initial_exposure, bounds=np.arange(1, 101))


def has_converged(result: OptimizeResult) -> bool:
    """Tell whether BFGS reached an optimum, even if it reported a loss of precision there."""
    if result.success:
        return True
    if result.nit == 0:
        return False
    expected_gain = result.jac @ result.hess_inv @ result.jac / 2
    return 0 <= expected_gain < NEGLIGIBLE_GAIN and np.abs(result.jac).max() < NEGLIGIBLE_GRADIENT


def fit_by_bfgs(start: Array, r: int, basis: Array, deaths: Array, exposure: Array) -> BfgsFit:
    """Fit GM(r,s) to one population by binomial likelihood, with an analytic gradient. `start` has r + s values."""
    s = len(start) - r
    scale = np.where(np.arange(r + s) < r, POLYNOMIAL_SCALE, 1.0)
    polynomial_basis = basis[:, :r] * POLYNOMIAL_SCALE
    exponent_basis = basis[:, :s]

    def loss_and_gradient(theta: Array) -> tuple[float, Array]:
        exponential = np.exp(np.minimum(exponent_basis @ theta[r:], LARGEST_EXPONENT))
        odds = polynomial_basis @ theta[:r] + exponential
        if odds.min() <= 0:
            return INFEASIBLE_LOSS, np.zeros(len(theta))
        loss = exposure @ np.log1p(odds) - deaths @ np.log(odds)
        # The derivative of the loss by the odds at each age.
        slope = exposure / (1 + odds) - deaths / odds
        gradient = np.concatenate([slope @ polynomial_basis, (slope * exponential) @ exponent_basis])
        return float(loss), gradient

    result = minimize(loss_and_gradient, start / scale, jac=True, method="BFGS")
    return BfgsFit(result.fun, result.x * scale, has_converged(result))


def nested_starts(theta_by_model: dict[tuple[int, int], Array], r: int, s: int) -> list[Array]:
    """Return starts for GM(r,s): the solution of each model with one term fewer, with a zero for the new term."""
    starts = []
    if s > 2:
        starts.append(np.append(theta_by_model[r, s - 1], 0.0))
    if r > 0:
        starts.append(np.insert(theta_by_model[r - 1, s], r - 1, 0.0))
    return starts


def lowest_bic_by_bfgs(data: Experience, row: int, simplest_start: Array) -> float:
    """Fit every model to one population, and return the lowest BIC of the fits that converged and are plausible."""
    deaths = data.deaths[row]
    exposure = data.exposure[row]
    log_observations = np.log((exposure > 0).sum())
    theta_by_model: dict[tuple[int, int], Array] = {}
    lowest_bic = np.inf
    for r, s in MODELS:
        starts = nested_starts(theta_by_model, r, s) or [simplest_start]
        fits = [fit_by_bfgs(start, r, data.basis, deaths, exposure) for start in starts]
        theta_by_model[r, s] = min(fits, key=lambda fit: fit.loss).theta
        for fit in fits:
            if fit.converged and is_plausible(gm_q(fit.theta, r, data.basis), data.ages):
                lowest_bic = min(lowest_bic, 2 * fit.loss + (r + s) * log_observations)
    return lowest_bic


def baseline_bic(data: Experience) -> Array:
    """Return the BIC of the model that BFGS chooses for each population."""
    simplest_starts = gompertz_start(data)
    return np.array([lowest_bic_by_bfgs(data, row, start) for row, start in enumerate(simplest_starts)])


def chosen_bic(fits: list[GMFit], chosen: Array) -> Array:
    """Return the BIC of the model that tabua chose for each population. It is infinite where none was chosen."""
    return np.array([fits[model].bic[row] if model >= 0 else np.inf for row, model in enumerate(chosen)])


def main(every: str = "1") -> None:
    data = read_populations()
    data = data.take(np.arange(0, len(data.deaths), int(every)))
    # The first call loads the compiled code, so it is not timed.
    graduate(data.take(np.arange(1)))

    start = time.perf_counter()
    fits = graduate(data)
    chosen = choose(fits)
    tabua_seconds = time.perf_counter() - start

    start = time.perf_counter()
    baseline = baseline_bic(data)
    bfgs_seconds = time.perf_counter() - start

    ratio = bfgs_seconds / tabua_seconds
    print(f"{len(baseline)} populations: tabua {tabua_seconds:.2f} s, BFGS {bfgs_seconds:.1f} s, ratio {ratio:.0f}")
    excess = chosen_bic(fits, chosen) - baseline
    is_as_good = excess <= 0.1
    print(f"BIC at most 0.1 above the baseline's: {is_as_good.sum()} ({is_as_good.mean():.1%})")
    print(f"BIC more than 0.1 below it: {(excess < -0.1).sum()}; largest excess {excess.max():.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
