"""Choose among the fitted Gompertz-Makeham models GM(r,s), and tabulate all of them with their tests."""

from typing import Any, NamedTuple

import numpy as np

from ...methods import _special as special
from ...methods import graduation as gm
from ...methods.arrays import Array
from ...methods.goodness_of_fit import fit_tests
from ...schemas.grids import Grid
from ...schemas.rows import Frame
from ...schemas.settings.tables import GraduationSettings
from ...schemas.stages import FIT_TESTS, GM_TERMS

# What `gm.choose` returns for a population that has no usable model.
NO_MODEL = -1


class ModelChoice(NamedTuple):
    """For each population, the position of its model among the fits, or `NO_MODEL`, and the reason."""

    positions: Array
    reasons: list[str]


def term_names(r: int, s: int) -> list[str]:
    """Return the names of a model's coefficients: r for the polynomial, and then s for the exponent."""
    return [f"a{power}" for power in range(r)] + [f"b{power}" for power in range(s)]


def choose_models(rates: Grid, fits: list[gm.GMFit], settings: GraduationSettings) -> ModelChoice:
    """Choose each population's model: the one that the plan pins, or else the usable one with the lowest BIC."""
    positions = gm.choose(fits)
    is_usable = np.stack([fit.converged & fit.plausible for fit in fits])
    reasons = []
    for count in is_usable.sum(0):
        if count:
            reasons.append(f"The lowest BIC of the {count} models that converged and are plausible")
        else:
            reasons.append(f"None of the {len(fits)} models converges to a plausible curve")

    for pin in settings.pins:
        if pin.region not in rates.regions or pin.sex not in (None, rates.sex):
            continue
        row = rates.regions.index(pin.region)
        pinned = gm.MODELS.index((pin.r, pin.s))
        if is_usable[pinned, row]:
            positions[row] = pinned
            reasons[row] = f"Pinned in the plan: {pin.reason}"
        else:
            positions[row] = NO_MODEL
            reasons[row] = f"The pinned GM({pin.r},{pin.s}) does not converge to a plausible curve"
    return ModelChoice(positions, reasons)


def _objections(fit: gm.GMFit, ages: Array) -> Array:
    """Say why the curve is implausible, for each population whose fit converged to such a curve."""
    objections = np.full(len(fit.qx), "", object)
    for row in np.flatnonzero(fit.converged & ~fit.plausible):
        falls = (np.diff(fit.qx[row]) <= 0) & (ages[:-1] >= gm.RISING_FROM)
        objections[row] = f"q falls from age {ages[falls.argmax()]}" if falls.any() else "q leaves 0 to 1"
    return objections


def _coefficient_columns(fit: gm.GMFit) -> dict[str, Any]:
    """Return a model's coefficients and their standard errors, with NaN for the terms that it does not have."""
    errors = fit.standard_errors
    weakest_z = np.abs(fit.theta / errors).min(-1)
    columns: dict[str, Any] = {"largest_parameter_p": 2 * special.ndtr(-weakest_z)}
    for name in GM_TERMS:
        columns[name] = np.nan
        columns[f"{name}_se"] = np.nan
    for position, name in enumerate(term_names(fit.r, fit.s)):
        columns[name] = fit.theta[:, position]
        columns[f"{name}_se"] = errors[:, position]
    return columns


def tabulate_candidates(
    rates: Grid, data: gm.Experience, fits: list[gm.GMFit], choice: ModelChoice, least_expected: float
) -> Frame:
    """Return a row of `CandidateFits` for each model and population."""
    with np.errstate(all="ignore"):  # a model that did not converge has no tests
        mean_q = np.stack([data.mean_q(fit.qx) for fit in fits])
        n_parameters = np.array([[fit.r + fit.s] for fit in fits])
        tests = fit_tests(data.deaths, data.exposure, mean_q, n_parameters, least_expected)

    # The columns are joined as arrays, since a frame for each model would be slow.
    parts_by_column: dict[str, list[Array]] = {}
    for position, fit in enumerate(fits):
        columns = {
            "r": fit.r,
            "s": fit.s,
            "chosen": choice.positions == position,
            "converged": fit.converged,
            "plausible": fit.plausible,
            "objection": _objections(fit, data.ages),
            "loss": fit.loss,
            "bic": fit.bic,
            **_coefficient_columns(fit),
        }
        for name in FIT_TESTS:
            columns[name] = np.where(fit.converged, getattr(tests, name)[position], np.nan)
        for name, values in columns.items():
            parts_by_column.setdefault(name, []).append(np.broadcast_to(values, len(rates.regions)))
    joined = {name: np.concatenate(parts) for name, parts in parts_by_column.items()}
    return Frame({"region": rates.regions * len(fits), "sex": rates.sex, **joined})
