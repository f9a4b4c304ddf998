"""Ways to carry a table from its last trusted age, the cut, to its last age, omega.

Each takes q at single ages from 0, one population to a row, and gives q from 0 to omega. Above the cut, q never
falls and never passes 1. A population that a method cannot close gets NaN there.
"""

from dataclasses import dataclass

import numpy as np

from . import _special as special
from .arrays import Array, MethodError, divide, weighted_line
from .heligman_pollard import fit_heligman_pollard
from .life_table import abridged_ages, life_expectancy, survivors
from .rates import central_m, central_q

# Coale and Kisker's m110. The value for both sexes is the mean of the two.
M110 = {"male": 1.0, "female": 0.8, "total": 0.9}
# IBGE's blends keep the table's own q to this age, and Heligman and Pollard's to the next.
BLEND_AGES = (79, 84)


@dataclass(frozen=True)
class Closure:
    qx: Array
    cut: Array
    parameters: dict[str, Array]
    # The death rate from omega on, where the table ends in an open group.
    open_mx: Array | None = None


def _require(qx: Array, age: int, omega: int, name: str) -> None:
    if qx.shape[-1] <= age:
        raise MethodError(f"{name} needs single ages up to {age}, and they end at {qx.shape[-1] - 1}")
    if omega <= age:
        raise MethodError(f"{name} needs an omega above {age}, and it is {omega}")


def _join(qx: Array, tail: Array, cut: int, **parameters: Array) -> Closure:
    """Put `tail`, for the ages above the cut, after the table's own q."""
    tail = np.where((np.diff(tail) >= -1e-12).all(-1, keepdims=True), np.minimum(tail, 1.0), np.nan)
    # A curve that starts below the last trusted q waits at that level, unless that q is far out of line.
    floor = np.fmin(qx[..., cut], 1.5 * tail[..., 0])[..., None]
    closed = np.concatenate([qx[..., :cut], floor, np.maximum(tail, floor)], axis=-1)
    closed[..., -1] = 1.0
    return Closure(closed, np.full(qx.shape[:-1], cut), parameters)


def _log_quadratic(qx: Array, first: int, omega: int) -> tuple[Array, Array]:
    """Fit ln q = c (omega - x)^2 from age `first`. Give c and R squared."""
    q = qx[..., first:omega]
    used = (q > 0) & (q < 1)
    z, y = used * (omega - first - np.arange(q.shape[-1])) ** 2.0, np.log(np.where(used, q, 1.0))
    count = used.sum(-1)
    c = np.where(count >= 3, divide((z * y).sum(-1), (z * z).sum(-1)), np.nan)
    spread = (y**2).sum(-1) - divide(y.sum(-1) ** 2, count)
    return c, 1 - divide(((y - c[..., None] * z) ** 2).sum(-1), spread)


def denuit_goderniaux(qx: Array, omega: int, cut: int | None, fit_from: int = 75) -> Closure:
    """Fit ln q = c (omega - x)^2, and smooth five ages either side of the cut by a geometric mean of five.

    With `cut` None, it is the age in 70..95 from which the fit has the best R squared. INE methodology, equation 13.
    """
    _require(qx, fit_from + 2, omega, "Denuit and Goderniaux's closure")
    last = min(qx.shape[-1], omega) - 1
    if cut is None:
        candidates = np.arange(70, min(95, last - 2) + 1)
        cs, fits = np.stack([_log_quadratic(qx, int(age), omega) for age in candidates], axis=-1)
        best = np.nan_to_num(fits, nan=-np.inf).argmax(-1)[..., None]
        cuts, c = candidates[best[..., 0]], np.take_along_axis(cs, best, -1)[..., 0]
    else:
        cuts, c = np.full(qx.shape[:-1], min(cut, last)), _log_quadratic(qx, fit_from, omega)[0]
    first = int(cuts.min()) - 7
    ages = np.arange(first, omega + 1)
    own = np.full((*qx.shape[:-1], len(ages)), np.nan)
    own[..., : last + 1 - first] = qx[..., first : last + 1]
    distance = ages - cuts[..., None]
    trusted = (distance <= 0) & (own > 0) & (own < 1)
    logs = np.where(trusted, np.log(np.where(trusted, own, 1.0)), c[..., None] * (omega - ages) ** 2)
    padded = np.concatenate([logs[..., :1], logs[..., :1], logs, logs[..., -1:], logs[..., -1:]], axis=-1)
    smooth = sum(padded[..., i : i + len(ages)] for i in range(5)) / 5
    old = np.where(distance < -5, own, np.exp(np.where(distance <= 5, smooth, logs)))
    old[..., -1] = 1.0
    old = np.where(distance >= 0, np.minimum.accumulate(old[..., ::-1], axis=-1)[..., ::-1], old)
    return Closure(np.concatenate([qx[..., :first], old], axis=-1), cuts, {"c": c})


def geometric(qx: Array, omega: int, cut: int) -> Closure:
    """Let q grow by a constant ratio from the cut, to reach 1 at omega. INE, tables for 1949-1952, part I.C."""
    _require(qx, cut, omega, "The geometric closure")
    ratio = np.where((qx[..., cut] > 0) & (qx[..., cut] < 1), qx[..., cut], np.nan) ** (1 / (omega - cut))
    return _join(qx, ratio[..., None] ** (omega - np.arange(cut + 1, omega + 1)), cut, ratio=ratio)


def kannisto(qx: Array, omega: int, cut: int, fit_from: int = 80) -> Closure:
    """Fit logit(m) = a + b (x + 0.5 - 80) by Poisson likelihood, with the table's own person-years as exposure."""
    _require(qx, max(cut, fit_from + 2), omega, "Kannisto's closure")
    usable = (qx[..., fit_from:] >= 0) & (qx[..., fit_from:] < 1)
    q = np.where(usable, qx[..., fit_from:], 0.0)
    x, mx = np.arange(fit_from, qx.shape[-1]) + 0.5 - 80, central_m(q, 0.5)
    exposure = survivors(q)[..., :-1] * (1 - q / 2) * usable
    a, b = weighted_line(x, special.logit(mx.clip(1e-6, 0.9)), exposure * mx)
    for _ in range(25):  # Fisher scoring
        line = (a[..., None] + b[..., None] * x).clip(-20, 20)
        m = special.expit(line)
        a, b = weighted_line(x, line + (mx - m) / (m * (1 - m)), exposure * m * (1 - m) ** 2)
    tail = special.expit(a[..., None] + b[..., None] * (np.arange(cut + 1, omega + 1) + 0.5 - 80))
    return _join(qx, central_q(tail, np.array(0.5), 1.0), cut, a=a, b=b)


def first_modelled_age(fewest_deaths: Array, first: int = 80, last: int = 95, enough: float = 100) -> Array:
    """Give the Human Mortality Database's age Y: the first from 80 with at most 100 deaths, and 95 at the latest.

    `fewest_deaths` is by single age from 0, and is the smaller of the two sexes' counts.
    """
    ages = np.arange(fewest_deaths.shape[-1])
    return np.where((fewest_deaths <= enough) & (ages >= first), ages, len(ages)).min(-1).clip(max=last)


def kannisto_from_counts(
    qx: Array, deaths: Array, exposure: Array, *, cut: Array, omega: int, fit_from: int = 80
) -> Closure:
    """Fit logit(m) = a + b (x + 0.5 - 80) to deaths and exposures by Poisson likelihood, and use it above the cut.

    The table ends in an open group at omega. Human Mortality Database, Methods Protocol, version 6.
    """
    _require(deaths, fit_from + 2, omega, "Kannisto's closure")
    x, lived = np.arange(fit_from, deaths.shape[-1]) + 0.5 - 80, exposure[..., fit_from:]
    mx = divide(deaths[..., fit_from:], lived, 0.0)
    a, b = weighted_line(x, special.logit(mx.clip(1e-6, 0.9)), lived * mx)
    for _ in range(50):  # Fisher scoring
        line = (a[..., None] + b[..., None] * x).clip(-20, 20)
        m = special.expit(line)
        a, b = weighted_line(x, line + (mx - m) / (m * (1 - m)), lived * m * (1 - m) ** 2)
    ages = np.arange(omega + 1)
    model = np.where(b[..., None] > 0, special.expit(a[..., None] + b[..., None] * (ages + 0.5 - 80)), np.nan)
    own = np.full(model.shape, np.nan)
    own[..., : qx.shape[-1]] = qx[..., : omega + 1]
    cut = np.minimum(cut, qx.shape[-1] - 1)
    closed = np.where(ages <= cut[..., None], own, central_q(model, np.array(0.5), 1.0))
    closed[..., -1] = 1.0
    return Closure(closed, cut, {"a": a, "b": b}, open_mx=model[..., -1])


def coale_kisker(qx: Array, omega: int, m110: float) -> Closure:
    """Let the growth of m with age fall linearly from k85 = ln(m88 / m81) / 7, so that m reaches `m110` at 110."""
    _require(qx, 88, omega, "Coale and Kisker's closure")
    mx = central_m(np.where((qx > 0) & (qx < 1), qx, np.nan), 0.5)
    m81, m84, m88 = (mx[..., age] for age in (81, 84, 88))
    k85 = np.log(m88 / m81) / 7
    s = -(np.log(m84 / m110) + 26 * k85) / 325
    # The parabola in ln m may turn before omega; m then stays at its peak.
    growth = np.maximum(k85[..., None] + s[..., None] * np.arange(omega - 84), 0.0)
    mx = np.where(k85 > 0, m84, np.nan)[..., None] * np.exp(np.cumsum(growth, axis=-1))
    return _join(qx, central_q(mx, np.array(0.5), 1.0), 84, k85=k85, s=s)


def himes_preston_condran(qx: Array, standard_mx: Array, omega: int, cut: int, fit_from: int = 75) -> Closure:
    """Fit logit(m) = alpha + beta logit(standard m) up to the cut, and follow the standard from there.

    `standard_mx` is by single age from 0, and NaN where unknown. Past its last m below 0.95, its logit goes on in
    the straight line of the ten ages before.
    """
    _require(qx, max(cut, fit_from + 2), omega, "Himes, Preston and Condran's closure")
    ages = np.arange(omega + 1)
    standard = np.full((*standard_mx.shape[:-1], omega + 1), np.nan)
    standard[..., : standard_mx.shape[-1]] = standard_mx[..., : omega + 1]
    y = special.logit(np.where((standard > 0) & (standard < 0.95), standard, np.nan))
    end = np.where(np.isfinite(y), ages, 0).max(-1, keepdims=True)
    slope = weighted_line(ages, y, np.isfinite(y) * (ages > end - 10.0))[1]
    y = np.where(ages > end, np.take_along_axis(y, end, -1) + slope[..., None] * (ages - end), y)
    own = qx[..., fit_from : cut + 1]
    observed = special.logit(central_m(np.where((own > 0) & (own < 0.65), own, np.nan), 0.5))
    fitted_to = y[..., fit_from : cut + 1]
    alpha, beta = weighted_line(fitted_to, observed, 1.0 * np.isfinite(observed + fitted_to))
    mx = special.expit(alpha[..., None] + beta[..., None] * np.maximum.accumulate(y[..., cut + 1 :], axis=-1))
    return _join(qx, central_q(mx, np.array(0.5), 1.0), cut, alpha=alpha, beta=beta)


def heligman_pollard(qx: Array, omega: int, cut: int) -> Closure:
    """Fit Heligman and Pollard's law to the table's age groups up to the cut, and follow it from there."""
    _require(qx, cut, omega, "Heligman and Pollard's closure")
    bounds = abridged_ages(cut + 1)
    fit = fit_heligman_pollard(1 - np.multiply.reduceat(1 - qx[..., : bounds[-1]], bounds[:-1], axis=-1), bounds)
    return _join(qx, fit.qx(np.arange(cut + 1, omega + 1)), cut, G=fit.parameters[..., 6], H=fit.parameters[..., 7])


def logistic(qx: Array, omega: int, age: int, ex: Array) -> Closure:
    """Extend the table from `age` so that life expectancy there is `ex`: IBGE's extension that keeps T80.

    A line in logit(m) is fitted to the three five-year groups below `age` and one point at 117.5, which is moved
    until the extension gives `ex`.
    """
    _require(qx, age - 1, omega - 1, "The logistic closure")
    q = qx[..., age - 15 : age]
    lx = survivors(q)[..., :-1]
    died, lived = ((lx * values).reshape(*q.shape[:-1], 3, 5).sum(-1) for values in (q, 1 - q / 2))
    mx = divide(died, lived)
    known = special.logit(np.where((mx > 0) & (mx < 1), mx, np.nan))
    x, ages = np.array([age - 12.5, age - 7.5, age - 2.5, 117.5]), np.arange(age, omega + 1)

    def extend(point: Array) -> tuple[Closure, Array]:
        a, b = weighted_line(x, np.concatenate([known, point[..., None]], -1), np.ones(4))
        tail = central_q(special.expit(a[..., None] + np.maximum(b, 0)[..., None] * (ages + 0.5)), np.array(0.5), 1.0)
        closure = _join(qx[..., age - 1 : age], tail, 0, a=a, b=b)
        return closure, life_expectancy(closure.qx[..., 1:], np.array(0.5), ages)[..., 0]

    low, high = known.mean(-1), np.full(q.shape[:-1], 30.0)
    for _ in range(42):
        middle = (low + high) / 2
        too_long = extend(middle)[1] > ex
        low, high = np.where(too_long, middle, low), np.where(too_long, high, middle)
    closure, reached = extend(low)
    tail = np.where((np.abs(reached - ex) < 1e-6)[..., None], closure.qx[..., 1:], np.nan)
    return Closure(np.concatenate([qx[..., :age], tail], -1), np.full(q.shape[:-1], age - 1), closure.parameters)


def follow_standard(qx: Array, standard: Array, cut: int) -> Closure:
    """Carry on a table that was fitted to a closed `standard`, at the ratio of their hazards at its last age.

    Fitting the closure's curve a second time would move even a table that equals its standard.
    """
    last = qx.shape[-1] - 1
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.log1p(-qx[..., last].clip(0, 1)) / np.log1p(-standard[..., last])
    ratio = np.where(standard[..., last] < 1, ratio, 1.0)
    closed = np.concatenate([qx, 1 - (1 - standard[..., last + 1 :]) ** ratio[..., None]], axis=-1)
    closed[..., cut:] = np.maximum.accumulate(closed[..., cut:], axis=-1)
    return Closure(closed, np.full(qx.shape[:-1], cut), {"hazard_ratio": ratio})
