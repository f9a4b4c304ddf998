"""Find the settings that a user has changed, but that have no effect under the plan's methods.

A setting counts as changed if its value is neither its preset's nor its default.
"""

from collections.abc import Iterator

from ...schemas.plan import Plan
from ...schemas.regions import Hierarchy
from ...schemas.registry import CLOSURES
from ...schemas.settings.correction import EVERY_REGION, GIVEN, NO_FACTOR, FactorChoice
from ...schemas.settings.tables import GRADUATE

_CLOSURES_WITHOUT_FIT_FROM = (
    "none",
    "coale-kisker",
    "heligman-pollard",
    "logistic",
    "geometric",
    "blend-heligman-pollard",
    "blend-coale-kisker",
)
_CHOICE_FIELDS = ("source", "ages", "reduction", "children_as_registered")

# The name of each section or setting that has no effect, with the reason.
Reasons = Iterator[tuple[str, str]]


def _unused_by_fits(plan: Plan) -> Reasons:
    methods = set(plan.levels.every_method)
    sections = {plan.declared(method).section for method in methods}
    for section, method in (("graduation", GRADUATE), ("brass", "brass"), ("heligman_pollard", "heligman-pollard")):
        if section not in sections:
            yield section, f"no level's method is {method}"
    graduation = plan.graduation.method
    because_of_graduation = f"graduation.method is {graduation}"
    if graduation in ("gm", "king-karup"):
        yield "graduation.law_from", because_of_graduation
    if graduation in ("gompertz", "makeham", "king-karup"):
        yield "graduation.pins", because_of_graduation
        yield "graduation.least_expected", because_of_graduation
    if not any(plan.declared(method).needs_prior for method in methods):
        yield "intervals.method", "no level's method is eb-topals"


def _unused_by_closure(plan: Plan) -> Reasons:
    closure = CLOSURES[plan.closure.method]
    because_of_closure = f"closure.method is {closure.name}"
    if closure.keeps_open_group:
        for name in ("omega", "omega_by_sex", "cut_age"):
            yield f"closure.{name}", because_of_closure
    open_age = plan.rates.open_age
    cut_age = plan.closure.cut_age
    if open_age and cut_age != "best-fit" and cut_age >= open_age and not closure.keeps_open_group:
        yield "closure.cut_age", f"rates.open_age ends the single ages at {open_age - 1}"
    if closure.name in _CLOSURES_WITHOUT_FIT_FROM:
        yield "closure.fit_from", because_of_closure
    if not closure.needs_standard:
        yield "closure.standard", because_of_closure


def _unused_by_rates(plan: Plan) -> Reasons:
    if plan.rates.early_ages != "births":
        yield "rates.separation", "rates.early_ages is not births"
        if plan.tables.both_sexes == "counts":
            yield "tables.sex_ratio_at_birth", "tables.both_sexes is counts"
    if plan.rates.a0 is not None:
        yield "rates.a0_rule", "rates.a0 is set"


def _switched_off(plan: Plan) -> Reasons:
    correction = plan.correction
    if not plan.under_five.correct:
        for name in ("mothers", "window", "asymptotes"):
            yield f"under_five.{name}", "under_five.correct is false"
    if not correction.active:
        for key in ("small_areas", "correction.ages", "correction.reduction", "correction.least_error"):
            yield key, f"correction.methods is only {NO_FACTOR}"
    if not plan.small_areas.from_level:
        yield "small_areas", "small_areas.from_level is 0"
    if not correction.in_intervals:
        for name in ("least_error", "given_error"):
            yield f"correction.{name}", "correction.in_intervals is false"


def _unused_by_factors(plan: Plan) -> Reasons:
    correction = plan.correction
    used = {*correction.methods, *(choice.method for choice in correction.choices if choice.method)}
    if any(choice.factor for choice in correction.choices):
        used.add(GIVEN)
    if "courbage-fargues" not in used:
        for name in ("old_age", "family"):
            yield f"correction.{name}", "no region's factor is by courbage-fargues"
    if used <= {NO_FACTOR, *correction.unreduced}:
        yield "correction.reduction", "every method in use is in correction.unreduced"
    if used <= {NO_FACTOR, GIVEN, "adair-lopez", "courbage-fargues"}:
        yield "correction.ages", "no method in use is fitted to a range of ages"


def _covers(later: FactorChoice, earlier: FactorChoice) -> bool:
    """Tell whether a later choice applies wherever an earlier one does."""
    has_its_region = later.region in (EVERY_REGION, earlier.region)
    return has_its_region and later.sex in (None, earlier.sex) and later.period in (None, earlier.period)


def _overridden_choices(choices: list[FactorChoice]) -> Iterator[str]:
    for position, choice in enumerate(choices):
        later_choices = [later for later in choices[position + 1 :] if _covers(later, choice)]
        fields = [name for name in _CHOICE_FIELDS if getattr(choice, name) is not None]
        if all(any(getattr(later, name) is not None for later in later_choices) for name in fields):
            cause = "a later choice replaces it" if fields else "it sets nothing"
            yield f'The choice for "{choice.region}" ({choice.reason}) has no effect, because {cause}.'


def _methods_for_small_areas(plan: Plan, tree: Hierarchy) -> Iterator[str]:
    for choice in plan.correction.choices:
        is_small_area = choice.region != EVERY_REGION and plan.has_small_areas(tree.level[choice.region])
        if is_small_area and choice.method not in (None, NO_FACTOR, GIVEN):
            yield f'The choice of {choice.method} for "{choice.region}" has no effect, because that is a small area.'


def unused_settings(plan: Plan, tree: Hierarchy) -> list[str]:
    """Return a sentence for each setting that was changed to no effect. The plan must come from `adapt_plan`."""
    preset = Plan.model_validate({"preset": plan.preset or "basic", "version": plan.version}).settings()
    defaults = Plan.model_construct().settings()
    reasons: dict[str, str] = {}
    for find in (_unused_by_fits, _unused_by_closure, _unused_by_rates, _unused_by_factors, _switched_off):
        reasons.update(find(plan))
    sentences = []
    for key, value in plan.settings().items():
        reason = reasons.get(key.partition(".")[0]) or reasons.get(key)
        if reason and value not in (preset[key], defaults[key]):
            sentences.append(f"The setting {key} has no effect on any figure, because {reason}.")
    return [*sentences, *_overridden_choices(plan.correction.choices), *_methods_for_small_areas(plan, tree)]
