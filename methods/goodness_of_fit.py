"""The tests that INE reports for a graduation."""

from dataclasses import dataclass

import numpy as np

from . import _special as special
from .arrays import Array, divide

LAGS = 10


@dataclass(frozen=True)
class FitTests:
    """Statistics and p-values. A test that has too few cells is NaN."""

    cells: Array
    deviance: Array
    chi_square: Array
    chi_square_p: Array
    signs_p: Array
    runs_p: Array
    kolmogorov_smirnov_p: Array
    portmanteau_p: Array
    ljung_box_p: Array


def pool(expected: Array, least: float) -> Array:
    """Number the cells that result from joining neighbouring ages until `least` deaths are expected in each."""
    cell = np.zeros(expected.shape, int)
    current, held = np.zeros(expected.shape[:-1], int), np.zeros(expected.shape[:-1])
    for age in range(expected.shape[-1]):
        cell[..., age] = current
        held = held + expected[..., age]
        full = held >= least
        current, held = current + full, np.where(full, 0.0, held)
    return np.minimum(cell, np.maximum(current - 1, 0)[..., None])


def sum_cells(values: Array, cell: Array) -> Array:
    """Sum into the cells of `pool`, padded with zeros to the same shape."""
    rows = np.arange(cell.size // cell.shape[-1]).reshape(*cell.shape[:-1], 1) * cell.shape[-1]
    weights = np.broadcast_to(values, cell.shape).ravel()
    return np.bincount((rows + cell).ravel(), weights, cell.size).reshape(cell.shape)


def _chi_square_p(statistic: Array, freedom: Array) -> Array:
    return np.where(freedom > 0, special.chdtrc(np.maximum(freedom, 1), statistic), np.nan)


def _runs_p(positive: Array, used: Array) -> Array:
    """Wald and Wolfowitz's test, in its normal approximation, against too few runs."""
    n, plus = used.sum(-1), positive.sum(-1)
    runs = 1 + ((positive[..., 1:] != positive[..., :-1]) & used[..., 1:]).sum(-1)
    mean = 1 + 2 * plus * (n - plus) / n
    return special.ndtr(divide(runs - mean, np.sqrt(divide((mean - 1) * (mean - 2), n - 1).clip(0))))


def _autocorrelation_p(z: Array, used: Array) -> tuple[Array, Array]:
    """Box and Pierce's portmanteau test, and Ljung and Box's."""
    n = used.sum(-1)
    centred = np.where(used, z - (z.sum(-1) / n)[..., None], 0.0)
    lags = np.minimum(LAGS, n // 4)
    portmanteau, ljung_box = np.zeros(n.shape), np.zeros(n.shape)
    for lag in range(1, LAGS + 1):
        rho = divide((centred[..., lag:] * centred[..., :-lag]).sum(-1), (centred**2).sum(-1)) * (lag <= lags)
        portmanteau += n * rho**2
        ljung_box += divide(n * (n + 2) * rho**2, n - lag, 0.0)
    return _chi_square_p(portmanteau, lags), _chi_square_p(ljung_box, lags)


def fit_tests(deaths: Array, exposure: Array, qx: Array, parameters: Array | int, least: float = 5) -> FitTests:
    """Test binomial deaths against fitted q. The deviance is by age; the other tests are on pooled cells."""
    expected = exposure * qx
    deviance = 2 * (special.rel_entr(deaths, expected) + special.rel_entr(exposure - deaths, exposure - expected))
    cell = pool(expected, least)
    cells = cell[..., -1] + 1
    used = np.arange(cell.shape[-1]) < cells[..., None]
    z = divide(sum_cells(deaths - expected, cell), np.sqrt(sum_cells(expected * (1 - qx), cell)), 0.0)
    chi_square, plus = (z**2).sum(-1), (z > 0).sum(-1)
    total, total_expected = deaths.sum(-1, keepdims=True), expected.sum(-1, keepdims=True)
    gap = np.abs(np.cumsum(divide(deaths, total) - divide(expected, total_expected), -1)).max(-1)
    return FitTests(
        cells,
        deviance.sum(-1),
        chi_square,
        _chi_square_p(chi_square, cells - parameters),
        np.minimum(1.0, 2 * special.bdtr(np.minimum(plus, cells - plus), cells, 0.5)),
        _runs_p(z > 0, used),
        special.kolmogorov(gap * np.sqrt(total[..., 0])),
        *_autocorrelation_p(z, used),
    )
