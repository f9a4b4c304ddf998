"""Have numba compile the graduation before it is first needed."""

import numpy as np

from .graduation import experience, fit_gm, gompertz_start


def compile_graduation() -> None:
    """Fit one small model, so that numba compiles the search and keeps the result on disk for other processes."""
    data = experience(np.array([10, 16, 27, 44]), np.full(4, 1000), bounds=np.arange(60, 85, 5))
    fit_gm(data, r=0, s=2, start=gompertz_start(data))
