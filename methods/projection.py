"""Project probabilities of dying into the future, as pension funds do.

An *improvement scale* is the share by which each age's probability of dying falls in a year.
"""

import numpy as np

from .arrays import Array, MethodError, weighted_line


def project(qx: Array, scale: Array, years: Array | float) -> Array:
    """Return probabilities of dying after some years of improvement, ``q (1 - scale)^years``.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        The probabilities of dying in the base year.
    scale : ndarray, shape (..., n_ages)
        The improvement scale.
    years : float, or ndarray of shape (n_ages,)
        The years since the base year. One number projects every age to the same calendar year. A number for each age
        follows one generation through its life.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The projected probabilities, which are at most 1.

    References
    ----------
    .. [1] Previc, collection on life tables.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.projection import project
    >>> project(np.array([0.010, 0.020]), scale=np.array([0.02, 0.01]), years=10).round(4)
    array([0.0082, 0.0181])
    """
    return np.minimum(qx * (1 - scale) ** years, 1.0)


def improvement_scale(years: Array, qx: Array, window: int = 11) -> Array:
    """Estimate an improvement scale from the life tables of several periods.

    A line in time is fitted to ln q at each age, and the slopes are smoothed by a moving mean over age. Age 0 is not
    smoothed, since infant mortality follows its own course.

    Parameters
    ----------
    years : ndarray, shape (n_tables,)
        The year to which each table refers.
    qx : ndarray, shape (n_tables, n_ages)
        Probabilities of dying at single ages from 0. Zeros are left out.
    window : int, optional
        The number of ages in the moving mean.

    Returns
    -------
    ndarray, shape (n_ages,)
        The yearly fall in q, as a share. It is negative where mortality rises.

    Raises
    ------
    MethodError
        If there are fewer than three different years, or too few deaths for a slope at age 0 or in some window.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.projection import improvement_scale
    >>> qx = np.array([[0.004, 0.001, 0.002, 0.003]]) * np.array([[1.0], [0.9], [0.81]])
    >>> improvement_scale(np.array([2010, 2015, 2020]), qx, window=3).round(4)
    array([0.0209, 0.0209, 0.0209, 0.0209])
    """
    if len(set(years.tolist())) < 3:
        raise MethodError(f"an improvement scale needs the tables of at least 3 periods, and there are {len(years)}")

    q_by_age_and_year = qx.T
    is_positive = q_by_age_and_year > 0
    log_q = np.log(np.where(is_positive, q_by_age_and_year, 1.0))
    _, slope = weighted_line(years, log_q, is_positive.astype(float))

    # The moving mean begins at age 1, and skips the ages that have no slope.
    has_slope = np.isfinite(slope)
    sum_in_window = np.convolve(np.where(has_slope, slope, 0.0)[1:], np.ones(window), "same")
    count_in_window = np.convolve(has_slope[1:].astype(float), np.ones(window), "same")
    if not has_slope[0] or not count_in_window.all():
        raise MethodError("too many ages have no deaths to estimate an improvement scale")
    smooth_slope = np.append(slope[0], sum_in_window / count_in_window)
    return -np.expm1(smooth_slope)
