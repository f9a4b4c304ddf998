"""Graduation against SciPy's BFGS, one model at a time, on the 224 NUTS II populations (region, year, sex).

Both sides minimise the same loss from the same nested starts, and choose by the same rules.
"""

import sys
import time

import numpy as np
import pandas as pd
from real_data import PORTUGAL
from scipy.optimize import minimize
from tabua.methods.arrays import Array
from tabua.methods.graduation import (
    MODELS,
    Experience,
    choose,
    experience,
    gm_q,
    gompertz_start,
    graduate,
    is_plausible,
)

# BFGS often ends on "precision loss" at a true optimum. Such an end counts if its next step promises this little.
PROMISED_GAIN = 1e-3
# The polynomial's terms are about this small. Unscaled, BFGS is slower and fits worse.
POLYNOMIAL_SCALE = 1e-4


def populations() -> Experience:
    ages = [str(age) for age in range(1, 100)]
    deaths = pd.read_csv(PORTUGAL / "deaths-nuts2.csv").pivot(index=["region", "sex", "year"], columns="age")["deaths"]
    people = pd.read_csv(PORTUGAL / "population-nuts2.csv")
    people["year"] = people["date"].str[:4].astype(int)
    by_year = people.pivot(index=["region", "sex", "year"], columns="age", values="population")[ages]
    person_years = (by_year + by_year.groupby(level=["region", "sex"]).shift(-1)).loc[deaths.index] / 2
    died = deaths[ages].fillna(0).to_numpy(float)
    return experience(died, person_years.to_numpy() + died / 2, np.arange(1, 101))


def bfgs(start: Array, r: int, basis: Array, deaths: Array, exposure: Array) -> tuple[float, Array, bool]:
    scale = np.where(np.arange(len(start)) < r, POLYNOMIAL_SCALE, 1.0)
    polynomial, exponent = basis[:, :r] * POLYNOMIAL_SCALE, basis[:, : len(start) - r]

    def loss(theta: Array) -> tuple[float, Array]:
        growth = np.exp(np.minimum(exponent @ theta[r:], 50))
        gm = polynomial @ theta[:r] + growth
        if gm.min() <= 0:
            return 1e12, np.zeros(len(theta))
        pull = exposure / (1 + gm) - deaths / gm
        gradient = np.concatenate([pull @ polynomial, (pull * growth) @ exponent])
        return exposure @ np.log1p(gm) - deaths @ np.log(gm), gradient

    result = minimize(loss, start / scale, jac=True, method="BFGS")
    at_rest = result.nit > 0 and 0 <= result.jac @ result.hess_inv @ result.jac / 2 < PROMISED_GAIN
    return result.fun, result.x * scale, result.success or (at_rest and np.abs(result.jac).max() < 0.1)


def baseline_bic(data: Experience) -> Array:
    basis, first, best = data.basis, gompertz_start(data), np.full(len(data.deaths), np.inf)
    for row, (deaths, exposure) in enumerate(zip(data.deaths, data.exposure, strict=True)):
        solved: dict[tuple[int, int], Array] = {}
        for r, s in MODELS:
            starts = [np.append(solved[r, s - 1], 0.0)] if s > 2 else []
            starts += [np.insert(solved[r - 1, s], r - 1, 0.0)] if r > 0 else []
            results = [bfgs(start, r, basis, deaths, exposure) for start in starts or [first[row]]]
            solved[r, s] = min(results, key=lambda result: result[0])[1]
            for loss, theta, converged in results:
                if converged and is_plausible(gm_q(theta, r, basis), data.ages):
                    best[row] = min(best[row], 2 * loss + (r + s) * np.log((exposure > 0).sum()))
    return best


def main(every: int = 1) -> None:
    data = populations()
    data = data.take(np.arange(0, len(data.deaths), every))
    graduate(data.take(np.arange(1)))  # loads the compiled code
    began = time.perf_counter()
    fits = graduate(data)
    chosen = choose(fits)
    ours = time.perf_counter() - began
    began = time.perf_counter()
    baseline = baseline_bic(data)
    theirs = time.perf_counter() - began
    gap = np.array([fits[model].bic[row] if model >= 0 else np.inf for row, model in enumerate(chosen)]) - baseline
    print(f"{len(gap)} populations: tabua {ours:.2f} s, BFGS {theirs:.1f} s, ratio {theirs / ours:.0f}")
    print(f"BIC at most 0.1 above the baseline's: {(gap <= 0.1).sum()} ({(gap <= 0.1).mean():.1%})")
    print(f"BIC more than 0.1 below it: {(gap < -0.1).sum()}; largest excess {gap.max():.3f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
