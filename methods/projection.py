"""Projected and generational mortality from an improvement scale, as Previc's collection describes them."""

import numpy as np

from .arrays import Array, MethodError, weighted_line


def project(qx: Array, scale: Array, years: Array | float) -> Array:
    """Give q (1 - s)^years. One number of years gives a projected table; one for each age, a generational one."""
    return np.minimum(qx * (1 - scale) ** years, 1.0)


def improvement_scale(years: Array, qx: Array, window: int = 11) -> Array:
    """Estimate each age's yearly fall in q from tables (rows), by a line in ln q, averaged over `window` ages.

    Age 0 stands alone, since infant mortality follows its own course.
    """
    if len(set(years.tolist())) < 3:
        raise MethodError(f"an improvement scale needs the tables of at least 3 periods, and there are {len(years)}")
    positive = qx.T > 0
    slope = weighted_line(years, np.log(np.where(positive, qx.T, 1.0)), 1.0 * positive)[1]
    known = np.isfinite(slope)
    total, count = (np.convolve(v[1:], np.ones(window), "same") for v in (np.where(known, slope, 0.0), 1.0 * known))
    if not known[0] or not count.all():
        raise MethodError("too many ages have no deaths to estimate an improvement scale")
    return -np.expm1(np.append(slope[0], total / count))
