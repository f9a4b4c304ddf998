"""The fitting methods that work from a population's own rates. The formulas and references are in `methods`."""

from dataclasses import replace

import numpy as np

from ...methods import graduation as gm
from ...methods.arrays import Array, MethodError
from ...methods.heligman_pollard import PARAMETERS, fit_heligman_pollard, keep_groups
from ...methods.king_karup import king_karup
from ...methods.laws import fit_law
from ...methods.ungrouping import single_age_q, ungroup
from ...schemas.grids import Grid, with_open_group_from
from ...schemas.settings.tables import GraduationSettings
from ...schemas.stages import GM_TERMS
from .fit_methods import INTERPOLATED, FitContext, FittedCurve, fit_method
from .gm_candidates import NO_MODEL, choose_models, tabulate_candidates, term_names
from .infants import split_infants

# King's pivots do not reach this many of the oldest single ages.
_BEYOND_LAST_PIVOT = 13
# A law has up to three parameters, so it needs more age groups than that.
_FEWEST_GROUPS_FOR_A_LAW = 4
# Heligman and Pollard's law is fitted to the ages below this.
_HELIGMAN_POLLARD_END = 100
# Interpolation needs this many age groups, with age 0 and the open group.
_FEWEST_GROUPS_TO_DIVIDE = 4


def _with_crude_ends(qx: Array, rates: Grid, label: str | list[str]) -> FittedCurve:
    """Return a curve that takes a0, and life expectancy in the open group, from the crude rates."""
    return FittedCurve(qx, a0=rates["ax"][:, 0], open_ex=rates["ax"][:, -1], label=label)


def _after_crude_q0(qx_from_age_one: Array, rates: Grid) -> Array:
    return np.append(rates["qx"][:, :1], qx_from_age_one, axis=-1)


def _starting_values(start: dict[str, float], names: list[str], rates: Grid) -> Array:
    """Return the named parameters of the first fit, once for each of a bootstrap's draws."""
    return np.tile([start[name] for name in names], (len(rates.regions), 1))


def _refit_chosen_model(rates: Grid, data: gm.Experience, start: dict[str, float]) -> FittedCurve:
    """Fit a bootstrap's draws by the one model that was chosen for the real deaths."""
    r = int(start["r"])
    s = int(start["s"])
    fit = gm.fit_gm(data, r, s, _starting_values(start, term_names(r, s), rates))
    return _with_crude_ends(_after_crude_q0(fit.qx, rates), rates, f"GM({r},{s})")


def _fit_best_model(rates: Grid, data: gm.Experience, settings: GraduationSettings) -> FittedCurve:
    fits = gm.graduate(data)
    choice = choose_models(rates, fits, settings)
    n_regions = len(rates.regions)
    qx = np.full((n_regions, len(data.ages)), np.nan)
    labels = [""] * n_regions
    parameters = {name: np.full(n_regions, np.nan) for name in ["r", "s", *GM_TERMS]}
    for row, position in enumerate(choice.positions):
        if position == NO_MODEL:
            continue
        fit = fits[position]
        qx[row] = fit.qx[row]
        labels[row] = f"GM({fit.r},{fit.s})"
        parameters["r"][row] = fit.r
        parameters["s"][row] = fit.s
        for name, value in zip(term_names(fit.r, fit.s), fit.theta[row], strict=True):
            parameters[name][row] = value
    curve = _with_crude_ends(_after_crude_q0(qx, rates), rates, labels)
    candidates = tabulate_candidates(rates, data, fits, choice, settings.least_expected)
    return replace(curve, parameters=parameters, notes=choice.reasons, candidates=candidates)


@fit_method("gm", graduates=True, section="graduation")
def gompertz_makeham(rates: Grid, context: FitContext) -> FittedCurve:
    """Keep the crude q0, and fit the other ages by the best of the GM(r,s) models."""
    rates = with_open_group_from(rates, context.settings.last_age + 1)
    rates = split_infants(rates, context.parent)
    deaths = rates["deaths"][:, 1:-1]
    initial_exposure = rates["person_years"][:, 1:-1] + deaths / 2
    data = gm.experience(deaths, initial_exposure, rates.ages[1:])
    if context.start:
        return _refit_chosen_model(rates, data, context.start)
    return _fit_best_model(rates, data, context.settings)


@fit_method("king-karup", graduates=True, section="graduation")
def king_and_karup(rates: Grid, context: FitContext) -> FittedCurve:
    """Graduate the ages that the interpolation reaches. Younger ages stay crude, and older ones are the closure's."""
    if not rates.has_single_ages:
        raise MethodError("King and Karup's method needs single ages")
    graduated = king_karup(rates["deaths"][:, :-1], rates["person_years"][:, :-1])
    graduated = graduated[:, :-_BEYOND_LAST_PIVOT]
    rates = with_open_group_from(rates, graduated.shape[-1])
    is_usable = np.isfinite(graduated) & (graduated >= 0)
    qx = np.where(is_usable, graduated, rates["qx"][:, :-1])
    return _with_crude_ends(qx, rates, "king-karup")


def _fit_adult_law(rates: Grid, context: FitContext, *, has_constant: bool) -> FittedCurve:
    """Fit Gompertz's law, or Makeham's with its constant, to adults. Younger ages stay crude, level within a group."""
    settings: GraduationSettings = context.settings
    rates = with_open_group_from(rates, settings.last_age + 1)
    rates = split_infants(rates, context.parent)
    first_adult = int(np.searchsorted(rates.ages, settings.law_from))
    bounds = rates.ages[first_adult:]
    if len(bounds) - 1 < _FEWEST_GROUPS_FOR_A_LAW:
        raise MethodError(f"the law needs at least {_FEWEST_GROUPS_FOR_A_LAW} age groups from age {settings.law_from}")
    person_years = ungroup(rates["person_years"][:, first_adult:-1], bounds)
    fit = fit_law(rates["deaths"][:, first_adult:-1], person_years, bounds, has_constant)
    adult_qx = fit.qx(np.arange(bounds[0], bounds[-1]))

    widths = np.diff(rates.ages)[:first_adult]
    yearly_q_by_group = 1 - (1 - rates["qx"][:, :first_adult]) ** (1 / widths)
    young_qx = np.repeat(yearly_q_by_group, widths, axis=-1)

    curve = _with_crude_ends(np.append(young_qx, adult_qx, axis=-1), rates, settings.method)
    notes = ["" if np.isfinite(c) else "The rates give no curve that rises with age" for c in fit.c]
    return replace(curve, parameters={"A": fit.A, "B": fit.B, "c": fit.c}, notes=notes)


@fit_method("gompertz", graduates=True, section="graduation")
def gompertz(rates: Grid, context: FitContext) -> FittedCurve:
    return _fit_adult_law(rates, context, has_constant=False)


@fit_method("makeham", graduates=True, section="graduation")
def makeham(rates: Grid, context: FitContext) -> FittedCurve:
    return _fit_adult_law(rates, context, has_constant=True)


@fit_method("heligman-pollard", section="heligman_pollard")
def heligman_pollard(rates: Grid, context: FitContext) -> FittedCurve:
    """Turn an abridged table into a complete one, by Heligman and Pollard's law."""
    rates = with_open_group_from(rates, _HELIGMAN_POLLARD_END)
    rates = split_infants(rates, context.parent)
    nqx = rates["qx"][:, :-1]
    start = _starting_values(context.start, list(PARAMETERS), rates) if context.start else None
    fit = fit_heligman_pollard(nqx, rates.ages, start)
    qx = fit.qx(np.arange(rates.ages[-1]))
    if context.settings.keep_groups:
        qx = keep_groups(qx, nqx, rates.ages)
    parameters = dict(zip(PARAMETERS, fit.parameters.T, strict=True))
    parameters["misfit"] = fit.misfit
    return replace(_with_crude_ends(qx, rates, "heligman-pollard"), parameters=parameters)


@fit_method("crude", smooths=False)
def crude(rates: Grid, context: FitContext) -> FittedCurve:
    """Leave the rates as they are. Age groups are divided into single ages, and each keeps its own nqx."""
    if rates.has_single_ages:
        return _with_crude_ends(rates["qx"][:, :-1], rates, "crude")
    rates = split_infants(rates, context.parent)
    if len(rates.ages) < _FEWEST_GROUPS_TO_DIVIDE:
        raise MethodError("single ages cannot be drawn from so few age groups")
    qx_from_age_one = single_age_q(rates["qx"][:, 1:-1], rates.ages[1:])
    return _with_crude_ends(_after_crude_q0(qx_from_age_one, rates), rates, INTERPOLATED)
