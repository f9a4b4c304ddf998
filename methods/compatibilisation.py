"""Scale the deaths of sub-regions so that they add up to their parent region's. IBGE calls this compatibilisation."""

import numpy as np

from .arrays import Array, divide


def scale_to_parent(children: Array, parent: Array, floor: Array) -> Array:
    """Scale sub-regions' deaths to their parent region's total, at each age.

    A sub-region that would fall below its floor is fixed at the floor, and the others are scaled again.

    Parameters
    ----------
    children : ndarray, shape (n_sub_regions, n_ages)
        The sub-regions' deaths.
    parent : ndarray, shape (n_ages,)
        The parent region's deaths.
    floor : ndarray, shape (n_sub_regions, n_ages)
        The fewest deaths that each sub-region may end with. Use 0 for no limit.

    Returns
    -------
    ndarray, shape (n_sub_regions, n_ages)
        The scaled deaths. An age at which no such scaling meets the parent's total is NaN.

    References
    ----------
    .. [1] IBGE's method, in Previc's collection on life tables.

    Examples
    --------
    At the first age, the first sub-region may not fall below 9 deaths.

    >>> import numpy as np
    >>> from tabua.methods.compatibilisation import scale_to_parent
    >>> deaths = np.array([[10.0, 10.0], [30.0, 30.0]])
    >>> scale_to_parent(deaths, parent=np.array([20.0, 20.0]), floor=np.array([[9.0, 0.0], [0.0, 0.0]])).round(1)
    array([[ 9.,  5.],
           [11., 15.]])
    """
    is_fixed = np.zeros(children.shape, bool)
    while True:
        fixed_total = np.where(is_fixed, floor, 0.0).sum(0)
        free_total = np.where(is_fixed, 0.0, children).sum(0)
        scale = divide(parent - fixed_total, free_total, 0.0)
        scaled = np.where(is_fixed, floor, children * scale)
        # The small margin keeps rounding error from counting as a fall below the floor.
        falls_below = ~is_fixed & (scaled < floor * (1 - 1e-13))
        if not falls_below.any():
            break
        is_fixed |= falls_below

    meets_total = np.isclose(scaled.sum(0), parent, rtol=1e-12, atol=1e-12)
    has_floors = np.isfinite(floor).all(0)
    return np.where(meets_total & has_floors, scaled, np.nan)
