"""tabua's own closures. Each passes a plan's settings to a formula in `methods.closure`, which has the references."""

from collections.abc import Callable
from dataclasses import replace

from ...methods import closure as formulas
from ...methods.arrays import MethodError
from ...methods.closure import Closure
from ...methods.life_table import life_expectancy
from .closure_methods import ClosureInput, closure

# Hardly anyone outlives this age, so an open group that begins at it or later can be fitted as a single age.
_NEARLY_SINGLE_FROM = 110


@closure("none", keeps_open_group=True)
def open_group(data: ClosureInput) -> None:
    """Keep the open group, whose person-years are L = l / m."""


@closure("denuit-goderniaux", finds_cut=True)
def denuit_goderniaux(data: ClosureInput) -> Closure:
    cut = None if data.settings.cut_age == "best-fit" else data.cut
    return formulas.denuit_goderniaux(data.qx, data.omega, cut, data.settings.fit_from)


@closure("kannisto")
def kannisto(data: ClosureInput) -> Closure:
    return formulas.kannisto(data.qx, data.omega, data.cut, data.settings.fit_from)


@closure("hmd", title="Kannisto", needs_counts=True)
def human_mortality_database(data: ClosureInput) -> Closure:
    """Fit Kannisto's model to the counts. The database's own rule sets the cut age, no higher than the plan's."""
    counts = data.counts
    if counts is None or not counts.has_single_ages:
        raise MethodError('the closure "hmd" needs deaths by single age. For age groups, use "kannisto"')
    n_ages = len(counts.ages)
    if counts.ages[-1] < _NEARLY_SINGLE_FROM:
        n_ages -= 1
    first_modelled = formulas.first_modelled_age(counts["fewest_deaths"][:, :n_ages], last=data.cut + 1)
    return formulas.kannisto_from_counts(
        data.qx,
        counts["deaths"][:, :n_ages],
        counts["person_years"][:, :n_ages],
        cut=first_modelled - 1,
        omega=data.omega,
        fit_from=data.settings.fit_from,
    )


@closure("coale-kisker")
def coale_kisker(data: ClosureInput) -> Closure:
    return formulas.coale_kisker(data.qx, data.omega, formulas.M110[data.schedule.sex])


@closure("himes-preston-condran", needs_standard=True)
def himes_preston_condran(data: ClosureInput) -> Closure:
    return formulas.himes_preston_condran(data.qx, data.standard_mx(), data.omega, data.cut, data.settings.fit_from)


@closure("heligman-pollard")
def heligman_pollard(data: ClosureInput) -> Closure:
    return formulas.heligman_pollard(data.qx, data.omega, data.cut)


@closure("logistic")
def logistic(data: ClosureInput) -> Closure:
    """Extend the table in a way that keeps its life expectancy at the first age above the cut."""
    first_modelled = data.cut + 1
    ex = life_expectancy(data.schedule["qx"], data.schedule["ax"], data.schedule.ages)
    return formulas.logistic(data.qx, data.omega, first_modelled, ex[:, first_modelled])


@closure("geometric")
def geometric(data: ClosureInput) -> Closure:
    return formulas.geometric(data.qx, data.omega, data.cut)


@closure("blend-heligman-pollard")
def blend_heligman_pollard(data: ClosureInput) -> Closure:
    """Apply IBGE's first mixed model: the table's own q up to age 79, and then Heligman and Pollard's curve."""
    last_own_age, _ = formulas.BLEND_AGES
    return formulas.heligman_pollard(data.qx, data.omega, last_own_age)


def _blend_with(second_closure: Callable[[ClosureInput], Closure], data: ClosureInput) -> Closure:
    """Apply one of IBGE's other mixed models, in which a second closure continues the curve of the first model."""
    _, last_age_of_first = formulas.BLEND_AGES
    first = blend_heligman_pollard(data)
    second = second_closure(replace(data, qx=first.qx[:, :-1], cut=last_age_of_first))
    return Closure(second.qx, first.cut, first.parameters | second.parameters)


@closure("blend-coale-kisker")
def blend_coale_kisker(data: ClosureInput) -> Closure:
    return _blend_with(coale_kisker, data)


@closure("blend-himes-preston-condran", needs_standard=True)
def blend_himes_preston_condran(data: ClosureInput) -> Closure:
    return _blend_with(himes_preston_condran, data)
