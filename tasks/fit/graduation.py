"""Methods that smooth a population's own rates."""

import numpy as np

from ...methods import _special as special
from ...methods import graduation as gm
from ...methods.arrays import Array, MethodError, divide
from ...methods.goodness_of_fit import fit_tests
from ...methods.heligman_pollard import PARAMETERS, fit_heligman_pollard, keep_groups
from ...methods.king_karup import king_karup
from ...methods.laws import fit_law
from ...methods.model_tables import west
from ...methods.rates import coale_demeny_a
from ...methods.ungrouping import single_age_q, ungroup
from ...schemas.grids import Grid, with_open_group_from
from ...schemas.rows import Frame
from ...schemas.settings.tables import GraduationSettings
from ...schemas.stages import FIT_TESTS, GM_TERMS
from .fit_methods import INTERPOLATED, FitContext, FittedCurve, ParentSchedule, fit_method


def split_infants(rates: Grid, standard: ParentSchedule) -> Grid:
    """Divide a first group of 0-4 into 0 and 1-4, as the parent's table does, or else the West table."""
    if rates.ends[0] == 1:
        return rates
    if rates.ends[0] != 5:
        raise MethodError("the first age group must be 0 or 0-4")
    dead = rates["qx"][:, 0]
    share = divide(standard.qx[:, 0], 1 - (1 - standard.qx[:, :5]).prod(-1))
    share = np.where(np.isfinite(share), share, west().infant_share(dead, rates.sex))
    q0 = share * dead
    halves = {
        "deaths": rates["deaths"][:, :1] * np.stack([share, 1 - share], -1),
        "person_years": rates["person_years"][:, :1] * np.array([0.2, 0.8]),
        "qx": np.stack([q0, 1 - divide(1 - dead, 1 - q0)], -1),
        "ax": np.stack(coale_demeny_a(q0, rates.sex), -1),
    }
    columns = {name: np.concatenate([half, rates[name][:, 1:]], axis=-1) for name, half in halves.items()}
    return rates.with_ages(np.insert(rates.ages, 1, 1)).with_columns(**columns)


def _terms(r: int, s: int) -> list[str]:
    return GM_TERMS[:r] + GM_TERMS[4 : 4 + s]


def _objection(qx: Array, ages: Array) -> str:
    falls = (np.diff(qx) <= 0) & (ages[:-1] >= gm.RISING_FROM)
    return f"q falls from age {ages[falls.argmax()]}" if falls.any() else "q leaves 0 to 1"


def _candidates(rates: Grid, data: gm.Experience, fits: list[gm.GMFit], chosen: Array, least: float) -> Frame:
    with np.errstate(all="ignore"):  # a model that did not converge has no tests
        means = np.stack([data.mean_q(fit.qx) for fit in fits])
        sizes = np.array([[fit.r + fit.s] for fit in fits])
        tests = fit_tests(data.deaths, data.exposure, means, sizes, least)
    parts = []
    for index, fit in enumerate(fits):
        errors, names = fit.standard_errors, _terms(fit.r, fit.s)
        columns = {"r": fit.r, "s": fit.s, "chosen": chosen == index}
        columns |= {name: getattr(fit, name) for name in ("converged", "plausible", "loss", "bic")}
        columns |= {name: np.where(fit.converged, getattr(tests, name)[index], np.nan) for name in FIT_TESTS}
        columns["objection"] = np.array(
            [
                _objection(qx, data.ages) if odd else ""
                for qx, odd in zip(fit.qx, fit.converged & ~fit.plausible, strict=True)
            ],
            object,
        )
        columns["largest_parameter_p"] = 2 * special.ndtr(-np.abs(fit.theta / errors).min(-1))
        columns |= dict.fromkeys([*GM_TERMS, *(f"{term}_se" for term in GM_TERMS)], np.nan)
        columns |= dict(zip(names, fit.theta.T, strict=True))
        parts.append(columns | {f"{name}_se": error for name, error in zip(names, errors.T, strict=True)})
    stacked = {name: np.concatenate([np.broadcast_to(part[name], chosen.shape) for part in parts]) for name in parts[0]}
    return Frame({"region": rates.regions * len(fits), "sex": rates.sex, **stacked})


def _choose(rates: Grid, fits: list[gm.GMFit], settings: GraduationSettings) -> tuple[Array, list[str]]:
    chosen, usable = gm.choose(fits), np.stack([fit.converged & fit.plausible for fit in fits])
    notes = [
        f"The lowest BIC of the {count} models that converged and are plausible"
        if count
        else "None of the 30 models converges to a plausible curve"
        for count in usable.sum(0)
    ]
    for pin in settings.pins:
        if pin.region in rates.regions and pin.sex in (None, rates.sex):
            row, index = rates.regions.index(pin.region), gm.MODELS.index((pin.r, pin.s))
            chosen[row], notes[row] = index, f"Pinned in the plan: {pin.reason}"
            if not usable[index, row]:
                chosen[row], notes[row] = -1, f"The pinned GM({pin.r},{pin.s}) does not converge to a plausible curve"
    return chosen, notes


@fit_method("gm", graduates=True, section="graduation")
def gompertz_makeham(rates: Grid, context: FitContext) -> FittedCurve:
    """Keep the crude q0, and fit the rest by the best of the GM(r,s) models."""
    rates = split_infants(with_open_group_from(rates, context.settings.last_age + 1), context.parent)
    deaths = rates["deaths"][:, 1:-1]
    data = gm.experience(deaths, rates["person_years"][:, 1:-1] + deaths / 2, rates.ages[1:])
    a0, open_ex = rates["ax"][:, 0], rates["ax"][:, -1]
    if context.start:
        r, s = int(context.start["r"]), int(context.start["s"])
        fit = gm.fit_gm(data, r, s, np.tile([context.start[name] for name in _terms(r, s)], (len(deaths), 1)))
        return FittedCurve(np.append(rates["qx"][:, :1], fit.qx, axis=-1), a0, open_ex, "")
    fits = gm.graduate(data)
    chosen, notes = _choose(rates, fits, context.settings)
    qx, labels = np.full((len(deaths), len(data.ages)), np.nan), []
    parameters = {name: np.full(len(deaths), np.nan) for name in ["r", "s", *GM_TERMS]}
    for row, fit in enumerate(fits[index] for index in chosen):
        labels.append(f"GM({fit.r},{fit.s})")
        if chosen[row] >= 0:
            qx[row] = fit.qx[row]
            for name, value in zip(["r", "s", *_terms(fit.r, fit.s)], [fit.r, fit.s, *fit.theta[row]], strict=True):
                parameters[name][row] = value
    candidates = _candidates(rates, data, fits, chosen, context.settings.least_expected)
    return FittedCurve(np.append(rates["qx"][:, :1], qx, axis=-1), a0, open_ex, labels, parameters, notes, candidates)


def _single(rates: Grid, name: str) -> None:
    if not rates.has_single_ages:
        raise MethodError(f"{name} needs single ages")


@fit_method("king-karup", graduates=True, section="graduation")
def king_and_karup(rates: Grid, _: FitContext) -> FittedCurve:
    """Graduate the ages that the interpolation reaches. Younger ages stay crude, and older ones are the closure's."""
    _single(rates, "King and Karup's method")
    qx = king_karup(rates["deaths"][:, :-1], rates["person_years"][:, :-1])[:, :-13]
    rates = with_open_group_from(rates, qx.shape[-1])
    qx = np.where(np.isfinite(qx) & (qx >= 0), qx, rates["qx"][:, :-1])
    return FittedCurve(qx, rates["ax"][:, 0], rates["ax"][:, -1], "king-karup")


def _law(rates: Grid, context: FitContext, *, constant: bool) -> FittedCurve:
    """Fit Gompertz's or Makeham's law to adult ages. Younger ages stay crude, level within each group."""
    settings: GraduationSettings = context.settings
    rates = split_infants(with_open_group_from(rates, settings.last_age + 1), context.parent)
    first = int(np.searchsorted(rates.ages, settings.law_from))
    bounds, widths = rates.ages[first:], np.diff(rates.ages)[:first]
    if len(bounds) < 5:
        raise MethodError(f"the law needs at least 4 age groups from age {settings.law_from}")
    lived = ungroup(rates["person_years"][:, first:-1], bounds)
    fit = fit_law(rates["deaths"][:, first:-1], lived, bounds, constant)
    young = np.repeat(1 - (1 - rates["qx"][:, :first]) ** (1 / widths), widths, axis=-1)
    qx = np.append(young, fit.qx(np.arange(bounds[0], bounds[-1])), axis=-1)
    notes = ["" if np.isfinite(c) else "The rates give no curve that rises with age" for c in fit.c]
    return FittedCurve(qx, rates["ax"][:, 0], rates["ax"][:, -1], settings.method, vars(fit), notes)


@fit_method("gompertz", graduates=True, section="graduation")
def gompertz(rates: Grid, context: FitContext) -> FittedCurve:
    return _law(rates, context, constant=False)


@fit_method("makeham", graduates=True, section="graduation")
def makeham(rates: Grid, context: FitContext) -> FittedCurve:
    return _law(rates, context, constant=True)


@fit_method("heligman-pollard", section="heligman_pollard")
def heligman_pollard(rates: Grid, context: FitContext) -> FittedCurve:
    """Turn an abridged table into a complete one."""
    rates = split_infants(with_open_group_from(rates, 100), context.parent)
    nqx = rates["qx"][:, :-1]
    start = np.tile([context.start[name] for name in PARAMETERS], (len(nqx), 1)) if context.start else None
    fit = fit_heligman_pollard(nqx, rates.ages, start)
    qx = fit.qx(np.arange(rates.ages[-1]))
    qx = keep_groups(qx, nqx, rates.ages) if context.settings.keep_groups else qx
    parameters = dict(zip(PARAMETERS, fit.parameters.T, strict=True)) | {"misfit": fit.misfit}
    return FittedCurve(qx, rates["ax"][:, 0], rates["ax"][:, -1], "heligman-pollard", parameters)


@fit_method("crude", smooths=False)
def crude(rates: Grid, context: FitContext) -> FittedCurve:
    """Leave the rates as they are. Age groups are divided into single ages, and each keeps its own nqx."""
    if rates.has_single_ages:
        return FittedCurve(rates["qx"][:, :-1], rates["ax"][:, 0], rates["ax"][:, -1], "crude")
    rates = split_infants(rates, context.parent)
    if len(rates.ages) < 4:
        raise MethodError("single ages cannot be drawn from so few age groups")
    qx = np.append(rates["qx"][:, :1], single_age_q(rates["qx"][:, 1:-1], rates.ages[1:]), axis=-1)
    return FittedCurve(qx, rates["ax"][:, 0], rates["ax"][:, -1], INTERPOLATED)
