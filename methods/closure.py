"""Close a life table: replace its unreliable oldest ages by a curve.

A closure keeps the table's own probabilities of dying up to the last trusted age, the *cut*. It follows a curve from
there to the table's last age, *omega*, at which everyone dies.

Each closure takes q at single ages from 0, one population to a row, and returns q from 0 to omega. Above the cut, q
never falls and never passes 1. A population that a method cannot close gets NaN there.

In the formulas, x is age, q is the probability of dying and m is the central death rate. Deaths are taken to fall in
the middle of each year of age, so that q = m / (1 + m / 2).
"""

from dataclasses import dataclass

import numpy as np

from . import _special as special
from .arrays import Array, MethodError, divide, weighted_line
from .heligman_pollard import fit_heligman_pollard
from .life_table import abridged_ages, life_expectancy, survivors
from .rates import central_m, central_q

# Coale and Kisker's death rate at age 110. The value for both sexes together is the mean of their two.
M110 = {"male": 1.0, "female": 0.8, "total": 0.9}
# IBGE's blended closures keep the table's own q up to the first age, and Heligman and Pollard's up to the second.
BLEND_AGES = (79, 84)

# An open group's rates are extrapolated from this many years of age below it, but from no age below the second.
_YEARS_EXTRAPOLATED_FROM = 20
_YOUNGEST_EXTRAPOLATED_FROM = 60
# The years lived in their last year of age by those who die in it.
_HALF_YEAR = np.array(0.5)
# Kannisto's model counts age from here, as the Human Mortality Database's protocol does.
_KANNISTO_ORIGIN = 80
# IBGE's logistic extension is steered by one point at this age, the middle of 115-119.
_ANCHOR_AGE = 117.5


@dataclass(frozen=True)
class Closure:
    """Closed probabilities of dying, as every closure returns them.

    Attributes
    ----------
    qx : ndarray, shape (..., omega + 1)
        Probabilities of dying at each age from 0 to omega. The last is 1.
    cut : ndarray of int, shape (...)
        Each population's last trusted age.
    parameters : dict of str to ndarray of shape (...)
        The curve's parameters, by their symbols in the closure's formula.
    open_mx : ndarray of shape (...), or None
        The death rate from omega on, if the table ends in an open group.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.closure import geometric
    >>> qx = 2e-5 * 1.1 ** np.arange(100)[None]
    >>> closed = geometric(qx, omega=110, cut=85)
    >>> closed.qx.shape, closed.cut, list(closed.parameters)
    ((1, 111), array([85]), ['ratio'])
    """

    qx: Array
    cut: Array
    parameters: dict[str, Array]
    open_mx: Array | None = None


def denuit_goderniaux(qx: Array, omega: int, cut: int | None, fit_from: int = 75) -> Closure:
    """Close a table by Denuit and Goderniaux's curve, ``ln q = c (omega - x)^2``.

    The curve is fitted by least squares. The five ages on either side of the cut are then smoothed by a geometric
    moving mean of five ages, so that the table has no step there.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        Probabilities of dying at single ages from 0.
    omega : int
        The last age of the closed table.
    cut : int or None
        The last trusted age. If None, each population's cut is the age from 70 to 95 from which the curve fits with
        the best R squared, and the curve is the one fitted from that age.
    fit_from : int, optional
        The first age to which the curve is fitted, when `cut` is an age.

    Returns
    -------
    Closure
        The closed table, with the parameter ``c``.

    Raises
    ------
    MethodError
        If `qx` ends before age ``fit_from + 2``, or `omega` is not above that age.

    References
    ----------
    .. [1] INE, methodological document for life tables, version 2.0, equation 13.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.closure import denuit_goderniaux
    >>> qx = 2e-5 * 1.1 ** np.arange(100)[None]
    >>> denuit_goderniaux(qx, omega=112, cut=85).qx[0, [70, 90, 100, 112]].round(3)
    array([0.016, 0.199, 0.62 , 1.   ])
    """
    _require_ages(qx, fit_from + 2, omega, "Denuit and Goderniaux's closure")
    last_observed_age = min(qx.shape[-1], omega) - 1
    if cut is None:
        cuts, c = _best_fitting_cut(qx, last_observed_age, omega)
    else:
        cuts = np.full(qx.shape[:-1], min(cut, last_observed_age))
        c, _ = _fit_log_quadratic(qx, fit_from, omega)

    # Smoothing begins five ages below the cut, and the moving mean there reaches two ages further down.
    first_age = int(cuts.min()) - 7
    ages = np.arange(first_age, omega + 1)
    years_past_cut = ages - cuts[..., None]
    observed_q = _pad_with_nan(qx[..., first_age : last_observed_age + 1], len(ages))

    is_trusted = (years_past_cut <= 0) & (observed_q > 0) & (observed_q < 1)
    observed_log_q = np.log(np.where(is_trusted, observed_q, 1.0))
    curve_log_q = c[..., None] * (omega - ages) ** 2
    log_q = np.where(is_trusted, observed_log_q, curve_log_q)

    smoothed_log_q = np.where(years_past_cut <= 5, _moving_mean_of_five(log_q), log_q)
    old_age_q = np.where(years_past_cut < -5, observed_q, np.exp(smoothed_log_q))
    old_age_q[..., -1] = 1.0

    # From the cut on, q must not fall, so no age may exceed any older one.
    lowest_from_here_on = np.minimum.accumulate(old_age_q[..., ::-1], axis=-1)[..., ::-1]
    old_age_q = np.where(years_past_cut >= 0, lowest_from_here_on, old_age_q)
    return Closure(np.concatenate([qx[..., :first_age], old_age_q], axis=-1), cuts, {"c": c})


def _fit_log_quadratic(qx: Array, first_age: int, omega: int) -> tuple[Array, Array]:
    """Fit ln q = c (omega - x)^2 from `first_age`. Return c and R squared, which are NaN with under three ages."""
    q = qx[..., first_age:omega]
    is_used = (q > 0) & (q < 1)
    years_to_omega = omega - first_age - np.arange(q.shape[-1])

    # This is the regression of y on z through the origin. Unused ages are zero in both, so they add to no sum.
    z = np.where(is_used, years_to_omega**2.0, 0.0)
    y = np.log(np.where(is_used, q, 1.0))
    n_used = is_used.sum(-1)
    slope = divide((z * y).sum(-1), (z * z).sum(-1))
    c = np.where(n_used >= 3, slope, np.nan)

    total_squares = (y**2).sum(-1) - divide(y.sum(-1) ** 2, n_used)
    residual_squares = ((y - c[..., None] * z) ** 2).sum(-1)
    return c, 1 - divide(residual_squares, total_squares)


def _best_fitting_cut(qx: Array, last_observed_age: int, omega: int) -> tuple[Array, Array]:
    """Return the age from 70 to 95 from which Denuit and Goderniaux's curve fits best, and that fit's c."""
    candidate_ages = np.arange(70, min(95, last_observed_age - 2) + 1)
    fits = [_fit_log_quadratic(qx, int(age), omega) for age in candidate_ages]
    c_by_candidate = np.stack([c for c, _ in fits], axis=-1)
    r_squared_by_candidate = np.stack([r_squared for _, r_squared in fits], axis=-1)
    best = np.nan_to_num(r_squared_by_candidate, nan=-np.inf).argmax(-1)[..., None]
    return candidate_ages[best[..., 0]], np.take_along_axis(c_by_candidate, best, -1)[..., 0]


def _moving_mean_of_five(values: Array) -> Array:
    """Return the mean of the five ages around each age. The first and last values are repeated beyond the ends."""
    n_ages = values.shape[-1]
    first = values[..., :1]
    last = values[..., -1:]
    padded = np.concatenate([first, first, values, last, last], axis=-1)
    shifted = [padded[..., shift : shift + n_ages] for shift in range(5)]
    return np.asarray(sum(shifted) / 5)


def geometric(qx: Array, omega: int, cut: int) -> Closure:
    """Close a table by letting q grow by a constant ratio from the cut, so that it reaches 1 at omega.

    The curve is ``q = ratio^(omega - x)``, through the table's own q at the cut.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        Probabilities of dying at single ages from 0.
    omega : int
        The last age of the closed table.
    cut : int
        The last trusted age.

    Returns
    -------
    Closure
        The closed table, with the parameter ``ratio``: each age's q divided by the next age's.

    Raises
    ------
    MethodError
        If `qx` ends before the cut, or `omega` is not above the cut.

    References
    ----------
    .. [1] INE, life tables for 1949-1952, part I.C.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.closure import geometric
    >>> geometric(np.array([[0.01, 0.05, 0.125]]), omega=5, cut=2).qx.round(3)
    array([[0.01 , 0.05 , 0.125, 0.25 , 0.5  , 1.   ]])
    """
    _require_ages(qx, cut, omega, "The geometric closure")
    ratio = _nan_unless_between(qx[..., cut], 0, 1) ** (1 / (omega - cut))
    curve_ages = np.arange(cut + 1, omega + 1)
    return _join_curve(qx, ratio[..., None] ** (omega - curve_ages), cut, ratio=ratio)


def kannisto(qx: Array, omega: int, cut: int, fit_from: int = 80) -> Closure:
    """Close a table by Kannisto's curve, ``logit(m) = a + b (x + 0.5 - 80)``, fitted to the table itself.

    The fit is by Poisson likelihood, with the table's own person-years as the exposure. To fit the curve to observed
    counts, use `kannisto_from_counts`.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        Probabilities of dying at single ages from 0.
    omega : int
        The last age of the closed table.
    cut : int
        The last trusted age.
    fit_from : int, optional
        The first age to which the curve is fitted. All older ages of `qx` are used, even those above the cut.

    Returns
    -------
    Closure
        The closed table, with the parameters ``a`` and ``b``.

    Raises
    ------
    MethodError
        If `qx` ends before the cut or before age ``fit_from + 2``, or `omega` is not above both.

    References
    ----------
    .. [1] Human Mortality Database, Methods Protocol, version 6.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.closure import kannisto
    >>> qx = 2e-5 * 1.1 ** np.arange(100)[None]
    >>> kannisto(qx, omega=112, cut=85).qx[0, [70, 90, 100, 112]].round(3)
    array([0.016, 0.109, 0.252, 1.   ])
    """
    _require_ages(qx, max(cut, fit_from + 2), omega, "Kannisto's closure")
    fitted_q = qx[..., fit_from:]
    is_usable = (fitted_q >= 0) & (fitted_q < 1)
    fitted_q = np.where(is_usable, fitted_q, 0.0)
    person_years = survivors(fitted_q)[..., :-1] * (1 - fitted_q / 2)
    exposure = np.where(is_usable, person_years, 0.0)

    a, b = _fit_kannisto(np.arange(fit_from, qx.shape[-1]), central_m(fitted_q, 0.5), exposure, n_steps=25)
    curve_m = _kannisto_m(a, b, np.arange(cut + 1, omega + 1))
    return _join_curve(qx, _q_from_m(curve_m), cut, a=a, b=b)


def first_modelled_age(fewest_deaths: Array, first: int = 80, last: int = 95, enough: float = 100) -> Array:
    """Return the age from which the Human Mortality Database replaces observed rates by Kannisto's curve.

    The protocol calls this age Y. It is the first age from 80 with at most 100 deaths, and 95 at the latest.

    Parameters
    ----------
    fewest_deaths : ndarray, shape (..., n_ages)
        The smaller of the two sexes' deaths, at single ages from 0.
    first, last : int, optional
        The earliest and the latest age allowed.
    enough : float, optional
        An age needs more than this many deaths to keep its observed rate.

    Returns
    -------
    ndarray of int, shape (...)
        The age Y. If every age has enough deaths, it is the age after the data end, or `last` if that is lower.

    References
    ----------
    .. [1] Human Mortality Database, Methods Protocol, version 6.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.closure import first_modelled_age
    >>> deaths = np.full(110, 500)
    >>> deaths[91:] = 60
    >>> print(first_modelled_age(deaths))
    91
    """
    n_ages = fewest_deaths.shape[-1]
    ages = np.arange(n_ages)
    has_few_deaths = (fewest_deaths <= enough) & (ages >= first)
    return np.where(has_few_deaths, ages, n_ages).min(-1).clip(max=last)


def kannisto_from_counts(
    qx: Array, deaths: Array, exposure: Array, *, cut: Array, omega: int, fit_from: int = 80
) -> Closure:
    """Close a table as the Human Mortality Database does, by Kannisto's curve fitted to deaths and exposures.

    The curve is ``logit(m) = a + b (x + 0.5 - 80)``, and the fit is by Poisson likelihood. The table ends in an open
    group at omega. As in the protocol, nothing smooths the step from the observed q to the curve.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        Probabilities of dying at single ages from 0.
    deaths, exposure : ndarray, shape (..., n_counted_ages)
        Deaths and person-years at single ages from 0.
    cut : ndarray of int, shape (...)
        Each population's last trusted age, usually one less than `first_modelled_age`.
    omega : int
        The first age of the open group.
    fit_from : int, optional
        The first age to which the curve is fitted.

    Returns
    -------
    Closure
        The closed table, with the parameters ``a`` and ``b`` and the open group's death rate. A population whose
        curve does not rise with age gets NaN above the cut.

    Raises
    ------
    MethodError
        If `deaths` end before age ``fit_from + 2``, or `omega` is not above that age.

    References
    ----------
    .. [1] Human Mortality Database, Methods Protocol, version 6.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.closure import kannisto_from_counts
    >>> mx = 2e-5 * 1.1 ** np.arange(100)[None]
    >>> exposure = np.full((1, 100), 1000.0)
    >>> closed = kannisto_from_counts(mx / (1 + mx / 2), mx * exposure, exposure, cut=np.array([94]), omega=110)
    >>> closed.parameters["b"].round(3), closed.open_mx.round(3)
    (array([0.109]), array([0.516]))
    """
    _require_ages(deaths, fit_from + 2, omega, "Kannisto's closure")
    fitted_exposure = exposure[..., fit_from:]
    observed_m = divide(deaths[..., fit_from:], fitted_exposure, 0.0)
    a, b = _fit_kannisto(np.arange(fit_from, deaths.shape[-1]), observed_m, fitted_exposure, n_steps=50)

    ages = np.arange(omega + 1)
    curve_m = np.where(b[..., None] > 0, _kannisto_m(a, b, ages), np.nan)
    observed_q = _pad_with_nan(qx, len(ages))
    cut = np.minimum(cut, qx.shape[-1] - 1)
    closed_q = np.where(ages <= cut[..., None], observed_q, _q_from_m(curve_m))
    closed_q[..., -1] = 1.0
    return Closure(closed_q, cut, {"a": a, "b": b}, open_mx=curve_m[..., -1])


def _fit_kannisto(ages: Array, observed_m: Array, exposure: Array, n_steps: int) -> tuple[Array, Array]:
    """Return the a and b of Kannisto's curve that maximise the Poisson likelihood.

    Each step of Fisher scoring is a weighted regression, as in a generalised linear model.
    """
    x = ages + 0.5 - _KANNISTO_ORIGIN
    # Start from a line through the observed logits, weighted by deaths. Clipping keeps every logit finite.
    a, b = weighted_line(x, special.logit(observed_m.clip(1e-6, 0.9)), exposure * observed_m)
    for _ in range(n_steps):
        logit_m = (a[..., None] + b[..., None] * x).clip(-20, 20)
        m = special.expit(logit_m)
        working_response = logit_m + (observed_m - m) / (m * (1 - m))
        working_weights = exposure * m * (1 - m) ** 2
        a, b = weighted_line(x, working_response, working_weights)
    return a, b


def _kannisto_m(a: Array, b: Array, ages: Array) -> Array:
    """Return the death rates on Kannisto's curve."""
    return special.expit(a[..., None] + b[..., None] * (ages + 0.5 - _KANNISTO_ORIGIN))


def coale_kisker(qx: Array, omega: int, m110: float) -> Closure:
    """Close a table by Coale and Kisker's method, in which the growth of m with age slows steadily from 85.

    The growth at age x is ``k(x) = ln(m(x) / m(x - 1)) = k85 + s (x - 85)``, where ``k85 = ln(m88 / m81) / 7``, and
    s is such that m reaches `m110` at age 110. The cut is always 84.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        Probabilities of dying at single ages from 0.
    omega : int
        The last age of the closed table.
    m110 : float
        The death rate at age 110. `M110` has the usual values.

    Returns
    -------
    Closure
        The closed table, with the parameters ``k85`` and ``s``.

    Raises
    ------
    MethodError
        If `qx` ends before age 88, or `omega` is not above 88.

    References
    ----------
    .. [1] IBGE's model 2, in Previc's collection on life tables.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.closure import M110, coale_kisker
    >>> qx = 2e-5 * 1.1 ** np.arange(100)[None]
    >>> coale_kisker(qx, omega=112, m110=M110["male"]).qx[0, [70, 90, 100, 110]].round(3)
    array([0.016, 0.107, 0.279, 0.667])
    """
    _require_ages(qx, 88, omega, "Coale and Kisker's closure")
    m81 = central_m(_nan_unless_between(qx[..., 81], 0, 1), 0.5)
    m84 = central_m(_nan_unless_between(qx[..., 84], 0, 1), 0.5)
    m88 = central_m(_nan_unless_between(qx[..., 88], 0, 1), 0.5)
    k85 = np.log(m88 / m81) / 7
    # Summing k(x) over the 26 ages from 85 to 110 shows that ln(m110 / m84) = 26 k85 + 325 s.
    s = -(np.log(m84 / m110) + 26 * k85) / 325

    # The growth may reach zero before omega. The rate then stays at its peak.
    years_past_85 = np.arange(omega - 84)
    growth = np.maximum(k85[..., None] + s[..., None] * years_past_85, 0.0)
    starting_m = np.where(k85 > 0, m84, np.nan)
    curve_m = starting_m[..., None] * np.exp(np.cumsum(growth, axis=-1))
    return _join_curve(qx, _q_from_m(curve_m), 84, k85=k85, s=s)


def himes_preston_condran(qx: Array, standard_mx: Array, omega: int, cut: int, fit_from: int = 75) -> Closure:
    """Close a table by Himes, Preston and Condran's model, ``logit(m) = alpha + beta logit(standard m)``.

    The line is fitted by least squares from `fit_from` to the cut, and applied to the standard above the cut.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        Probabilities of dying at single ages from 0.
    standard_mx : ndarray, shape (..., n_standard_ages)
        The standard's death rates at single ages from 0, with NaN where they are unknown. Past its last rate below
        0.95, the standard's logit is continued with the slope of its last ten ages.
    omega : int
        The last age of the closed table.
    cut : int
        The last trusted age.
    fit_from : int, optional
        The first age to which the line is fitted.

    Returns
    -------
    Closure
        The closed table, with the parameters ``alpha`` and ``beta``.

    Raises
    ------
    MethodError
        If `qx` ends before the cut or before age ``fit_from + 2``, or `omega` is not above both.

    References
    ----------
    .. [1] IBGE's use of the model, in Previc's collection on life tables.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.closure import himes_preston_condran
    >>> qx = 2e-5 * 1.1 ** np.arange(90)[None]
    >>> standard_mx = 3e-5 * 1.1 ** np.arange(105)[None]
    >>> himes_preston_condran(qx, standard_mx, omega=112, cut=85).qx[0, [70, 90, 100, 112]].round(3)
    array([0.016, 0.106, 0.276, 1.   ])
    """
    _require_ages(qx, max(cut, fit_from + 2), omega, "Himes, Preston and Condran's closure")
    standard_logit = _extended_standard_logit(standard_mx, omega)

    # At a q of 2/3, m is 1 and its logit is infinite, so ages close to that are left out.
    fitted_ages = slice(fit_from, cut + 1)
    observed_m = central_m(_nan_unless_between(qx[..., fitted_ages], 0, 0.65), 0.5)
    observed_logit = special.logit(observed_m)
    is_usable = np.isfinite(observed_logit) & np.isfinite(standard_logit[..., fitted_ages])
    alpha, beta = weighted_line(standard_logit[..., fitted_ages], observed_logit, is_usable.astype(float))

    rising_standard_logit = np.maximum.accumulate(standard_logit[..., cut + 1 :], axis=-1)
    curve_m = special.expit(alpha[..., None] + beta[..., None] * rising_standard_logit)
    return _join_curve(qx, _q_from_m(curve_m), cut, alpha=alpha, beta=beta)


def _extended_standard_logit(standard_mx: Array, omega: int) -> Array:
    """Return the logit of a standard's rates from age 0 to omega, continued in a straight line where they end."""
    ages = np.arange(omega + 1)
    usable_m = _nan_unless_between(_pad_with_nan(standard_mx, len(ages)), 0, 0.95)
    logit_m = special.logit(usable_m)
    is_known = np.isfinite(logit_m)

    last_known_age = np.where(is_known, ages, 0).max(-1, keepdims=True)
    is_in_last_ten = is_known & (ages > last_known_age - 10)
    _, slope = weighted_line(ages, logit_m, is_in_last_ten)
    last_known_logit = np.take_along_axis(logit_m, last_known_age, -1)
    continued = last_known_logit + slope[..., None] * (ages - last_known_age)
    return np.where(ages > last_known_age, continued, logit_m)


def heligman_pollard(qx: Array, omega: int, cut: int) -> Closure:
    """Close a table by Heligman and Pollard's law, fitted to the table's age groups up to the cut.

    Parameters
    ----------
    qx : ndarray, shape (n_populations, n_ages)
        Probabilities of dying at single ages from 0. They are joined into the groups 0, 1-4, 5-9 and so on.
    omega : int
        The last age of the closed table.
    cut : int
        The last trusted age.

    Returns
    -------
    Closure
        The closed table, with the parameters ``G`` and ``H`` of the law's term for old age.

    Raises
    ------
    MethodError
        If `qx` ends before the cut, `omega` is not above the cut, or the groups do not reach age 60.

    References
    ----------
    .. [1] IBGE's use of the law, in Previc's collection on life tables.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.closure import heligman_pollard
    >>> from tabua.methods.heligman_pollard import HeligmanPollardFit
    >>> law = HeligmanPollardFit(np.array([[4e-4, 0.02, 0.1, 4e-4, 5, 25, 2e-5, 1.11]]), misfit=np.zeros(1))
    >>> heligman_pollard(law.qx(np.arange(85)), omega=112, cut=84).qx[0, [70, 90, 100, 112]].round(3)
    array([0.029, 0.194, 0.405, 1.   ])
    """
    _require_ages(qx, cut, omega, "Heligman and Pollard's closure")
    bounds = abridged_ages(cut + 1)
    group_survival = np.multiply.reduceat(1 - qx[..., : bounds[-1]], bounds[:-1], axis=-1)
    fit = fit_heligman_pollard(1 - group_survival, bounds)
    curve_q = fit.qx(np.arange(cut + 1, omega + 1))
    # G and H are the last two of the law's eight parameters.
    return _join_curve(qx, curve_q, cut, G=fit.parameters[..., -2], H=fit.parameters[..., -1])


def logistic(qx: Array, omega: int, age: int, ex: Array) -> Closure:
    """Close a table by IBGE's logistic extension, which keeps a known life expectancy at the open group's first age.

    The curve is ``logit(m) = a + b (x + 0.5)``. It is fitted to the three five-year groups below `age`, and to one
    more point at age 117.5. That point is moved until the extended table has the life expectancy `ex` at `age`. IBGE
    uses this to replace its open group 80+ by single ages without changing T80.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        Probabilities of dying at single ages from 0.
    omega : int
        The last age of the closed table.
    age : int
        The first age of the extension. The cut is the age before.
    ex : ndarray, shape (...)
        The life expectancy at `age` to keep.

    Returns
    -------
    Closure
        The closed table, with the parameters ``a`` and ``b``. A population whose `ex` no curve can match gets NaN
        from `age` on.

    Raises
    ------
    MethodError
        If `qx` ends before the cut, or `omega` is not above `age`.

    References
    ----------
    .. [1] IBGE's method, in Previc's collection on life tables.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.closure import logistic
    >>> from tabua.methods.life_table import life_expectancy
    >>> qx = 2e-5 * 1.1 ** np.arange(80)[None]
    >>> closed = logistic(qx, omega=112, age=80, ex=np.array([9.0]))
    >>> life_expectancy(closed.qx, np.array(0.5), np.arange(113))[:, 80].round(3)
    array([9.])
    """
    cut = age - 1
    _require_ages(qx, cut, omega - 1, "The logistic closure")
    group_m = _five_year_rates(qx[..., age - 15 : age])
    group_logits = special.logit(_nan_unless_between(group_m, 0, 1))
    point_ages = np.array([age - 12.5, age - 7.5, age - 2.5, _ANCHOR_AGE])
    curve_ages = np.arange(age, omega + 1)

    def extend(anchor_logit: Array) -> tuple[Closure, Array]:
        """Return the table from the cut on, and its life expectancy at `age`, for one height of the last point."""
        point_logits = np.concatenate([group_logits, anchor_logit[..., None]], axis=-1)
        a, b = weighted_line(point_ages, point_logits, np.ones(4))
        rising_slope = np.maximum(b, 0)
        curve_m = special.expit(a[..., None] + rising_slope[..., None] * (curve_ages + 0.5))
        extension = _join_curve(qx[..., cut:age], _q_from_m(curve_m), 0, a=a, b=b)
        return extension, life_expectancy(extension.qx[..., 1:], _HALF_YEAR, curve_ages)[..., 0]

    # A higher point shortens life, so bisection finds its height. 42 halvings leave a range of about 1e-11.
    low = group_logits.mean(-1)
    high = np.full(qx.shape[:-1], 30.0)
    for _ in range(42):
        middle = (low + high) / 2
        _, trial_ex = extend(middle)
        is_too_low = trial_ex > ex
        low = np.where(is_too_low, middle, low)
        high = np.where(is_too_low, high, middle)

    extension, reached_ex = extend(low)
    is_matched = np.abs(reached_ex - ex) < 1e-6
    curve_q = np.where(is_matched[..., None], extension.qx[..., 1:], np.nan)
    closed_q = np.concatenate([qx[..., :age], curve_q], axis=-1)
    return Closure(closed_q, np.full(qx.shape[:-1], cut), extension.parameters)


def _five_year_rates(qx: Array) -> Array:
    """Return the death rates of three five-year groups, from q at their fifteen single ages."""
    lx = survivors(qx)[..., :-1]
    by_group = (*qx.shape[:-1], 3, 5)
    deaths = (lx * qx).reshape(by_group).sum(-1)
    person_years = (lx * (1 - qx / 2)).reshape(by_group).sum(-1)
    return divide(deaths, person_years)


def follow_standard(qx: Array, standard: Array, cut: int) -> Closure:
    """Close a table that was fitted to a closed standard, by following that standard to its end.

    Beyond its last age, the table keeps the ratio that its hazard has to the standard's at that age. The alternative,
    to fit the closure's curve a second time, would move even a table that equals its standard.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        Probabilities of dying at single ages from 0.
    standard : ndarray, shape (..., omega + 1)
        The standard's closed probabilities of dying.
    cut : int
        The age from which q may not fall.

    Returns
    -------
    Closure
        The closed table, with the parameter ``hazard_ratio``.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.closure import follow_standard
    >>> closed = follow_standard(np.array([[0.1, 0.36]]), standard=np.array([[0.05, 0.2, 0.5, 1.0]]), cut=1)
    >>> closed.qx.round(2), closed.parameters["hazard_ratio"].round(2)
    (array([[0.1 , 0.36, 0.75, 1.  ]]), array([2.]))
    """
    last_age = qx.shape[-1] - 1
    with np.errstate(divide="ignore", invalid="ignore"):
        hazard_ratio = np.log1p(-qx[..., last_age].clip(0, 1)) / np.log1p(-standard[..., last_age])
    hazard_ratio = np.where(standard[..., last_age] < 1, hazard_ratio, 1.0)

    curve_q = 1 - (1 - standard[..., last_age + 1 :]) ** hazard_ratio[..., None]
    closed_q = np.concatenate([qx, curve_q], axis=-1)
    closed_q[..., cut:] = np.maximum.accumulate(closed_q[..., cut:], axis=-1)
    return Closure(closed_q, np.full(qx.shape[:-1], cut), {"hazard_ratio": hazard_ratio})


def _require_ages(values: Array, age: int, omega: int, closure_name: str) -> None:
    """Raise MethodError unless the values reach `age`, and omega lies above it."""
    if values.shape[-1] <= age:
        raise MethodError(f"{closure_name} needs single ages up to {age}, and they end at {values.shape[-1] - 1}")
    if omega <= age:
        raise MethodError(f"{closure_name} needs an omega above {age}, and it is {omega}")


def _join_curve(qx: Array, curve_q: Array, cut: int, **parameters: Array) -> Closure:
    """Join the table's own q up to the cut to a curve for the ages above it. A curve that falls becomes NaN."""
    never_falls = (np.diff(curve_q) >= -1e-12).all(-1, keepdims=True)
    curve_q = np.where(never_falls, np.minimum(curve_q, 1.0), np.nan)

    # A curve that starts below the q at the cut stays at that q until it catches up. So that one outlier cannot lift
    # many ages, the q at the cut is first limited to 1.5 times the curve's first value.
    q_at_cut = np.fmin(qx[..., cut], 1.5 * curve_q[..., 0])[..., None]
    closed_q = np.concatenate([qx[..., :cut], q_at_cut, np.maximum(curve_q, q_at_cut)], axis=-1)
    closed_q[..., -1] = 1.0
    return Closure(closed_q, np.full(qx.shape[:-1], cut), parameters)


def _q_from_m(mx: Array) -> Array:
    """Return the probabilities of dying that go with death rates at single ages."""
    return central_q(mx, _HALF_YEAR, 1.0)


def _nan_unless_between(values: Array, low: float, high: float) -> Array:
    """Replace by NaN the values that are not strictly between the limits."""
    return np.where((values > low) & (values < high), values, np.nan)


def _pad_with_nan(values: Array, n_ages: int) -> Array:
    """Return exactly `n_ages` ages, by dropping the oldest or by adding NaN after them."""
    padded = np.full((*values.shape[:-1], n_ages), np.nan)
    padded[..., : values.shape[-1]] = values[..., :n_ages]
    return padded


def extrapolated_expectancy(mx: Array, ages: Array) -> Array:
    """Return life expectancy in an open group that has no rate of its own, by continuing the rates below it.

    Kannisto's line in logit m is fitted by least squares to the last 20 years of age, or to those of them from 60 on.
    Unlike the closures, this takes age groups as well as single ages.

    Parameters
    ----------
    mx : ndarray, shape (..., n_ages - 1)
        The death rates of the closed groups. Those that are not between 0 and 1 are passed over.
    ages : ndarray, shape (n_ages,)
        The first age of each group, including the open one.

    Returns
    -------
    ndarray, shape (...)
        Life expectancy at the start of the open group. It is NaN if fewer than two rates are fitted, or if they do not
        rise with age.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.closure import extrapolated_expectancy
    >>> print(extrapolated_expectancy(np.array([0.02, 0.035, 0.06]), ages=np.array([70, 75, 80, 85])).round(1))
    7.0
    """
    open_age = ages[-1]
    is_old = ages[:-1] >= max(open_age - _YEARS_EXTRAPOLATED_FROM, _YOUNGEST_EXTRAPOLATED_FROM)
    is_fitted = is_old & (mx > 0) & (mx < 1)
    middles = (ages[:-1] + ages[1:]) / 2 - open_age
    intercept, slope = weighted_line(middles, special.logit(np.where(is_fitted, mx, 0.5)), is_fitted.astype(float))
    intercept = intercept[..., None]
    slope = np.where(slope > 0, slope, np.nan)[..., None]

    # The integral of a logistic hazard has a closed form. Survival is then summed in small steps, over a century.
    years = np.linspace(0, 100, 2001)
    with np.errstate(invalid="ignore"):
        cumulative_hazard = (np.logaddexp(0, intercept + slope * years) - np.logaddexp(0, intercept)) / slope
    return np.trapezoid(np.exp(-cumulative_hazard), years)
