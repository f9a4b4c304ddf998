"""Write the note on how a release was made.

A plan says what to do if the data allow it, so the note is written from what the run really did. That may name a
method whose plug-in is no longer installed. The note then gives the method by its name.
"""

from ...schemas.ages import HEADLINE_AGES
from ...schemas.plan import Plan
from ...schemas.registry import CLOSURES
from ...schemas.rows import FrameModel
from ...schemas.stages import ClosureParameters, ModelledAges, UnderFiveEstimates
from ..language import Language
from .published_releases import SEX_ORDER, PublishedRelease, ReleasedRegion

_DECOMPOSITION_REFERENCE = (
    "Andreev, E. M., Shkolnikov, V. M. & Begun, A. (2002). Algorithm for decomposition of differences between "
    "aggregate demographic measures and its application to life expectancies, healthy life expectancies, "
    "parity-progression ratios and total fertility rates. Demographic Research, 7, 499–522."
)
_CLOSURE_REFERENCES = {
    "denuit-goderniaux": (
        "Denuit, M. & Goderniaux, A. C. (2005). Closing and projecting lifetables using log-linear models. Bulletin "
        "of the Swiss Association of Actuaries, 1, 29–49."
    )
}
# The columns of a life table on the site. The technical note defines each.
FUNCTIONS_SHOWN = ("qx", "lx", "dx", "Lx", "Tx", "ex")


def level_title(level_names: list[str], level: int, language: Language) -> str:
    """Return what a level is called: "The country", its own name, or else its number."""
    if level == 0:
        return language.text("the_country")
    if level_names[level]:
        return language.translate_name("level", level_names[level])
    return language.text("level_number", level=level)


def _has_rows(release: PublishedRelease, model: type[FrameModel]) -> bool:
    return any(not batch.empty for batch in release.results.computed_batches(model))


def _note_on_form(release: PublishedRelease, language: Language) -> str:
    forms = set(release.forms.values())
    if forms == {"cohort"}:
        return language.text("method_cohort_only")
    # The text for the cohort form also says what is done elsewhere.
    return language.text("method_cohort" if "cohort" in forms else "method_central")


def _notes_on_corrections(release: PublishedRelease, language: Language) -> list[str]:
    plan = release.plan
    level_count = len(release.results.level_names)
    notes = []
    methods = release.correction_methods
    if methods:
        notes.append(language.text("method_corrected_by", methods=language.join_list(methods)))
        if plan.correction.interpolates:
            notes.append(language.text("method_other_years"))
    if plan.has_small_areas(level_count - 1):
        notes.append(language.text("method_small_areas"))
    if _has_rows(release, UnderFiveEstimates):
        notes.append(language.text("method_under_five"))
    if plan.compatibilisation.enabled and level_count > 1:
        notes.append(language.text("method_sums"))
    return notes


def _methods_of(region: ReleasedRegion) -> list[str]:
    """Return the methods behind a region's published figures. There may be one for each sex."""
    figures = [region.figure(sex, age) for sex in SEX_ORDER for age in HEADLINE_AGES]
    return list(dict.fromkeys(figure.method_name for figure in figures if figure))


def _describe_method(method: str, language: Language) -> str:
    if language.has_text(f"method_{method}"):
        return language.text(f"method_{method}")
    return language.text("method_other", method=method)


def note_on_region(region: ReleasedRegion, language: Language) -> str:
    """Say how one region's rates were fitted. The text is empty if it has no published figure."""
    label = language.text("method_of_period", period=region.release.period)
    sentences = [f"{label}: {_describe_method(method, language)}" for method in _methods_of(region)]
    if sentences and region.representative in region.release.regions_with_age_groups:
        sentences.append(language.text("method_groups"))
    return " ".join(sentences)


def _notes_on_level(release: PublishedRelease, level: int, language: Language) -> list[str]:
    """Return a note for each method that was used in a level, with the number of its regions if there are several."""
    tree = release.tree
    regions = [region for region in tree.represented_by if tree.level[region] == level]
    regions_by_method: dict[str, list[str]] = {}
    for region in regions:
        for method in _methods_of(ReleasedRegion(release, region)):
            regions_by_method.setdefault(method, []).append(region)

    notes = []
    for method, fitted in regions_by_method.items():
        label = level_title(release.results.level_names, level, language)
        if len(regions_by_method) > 1 and len(regions) > 1:
            label = language.text("method_for_some", level=label, count=len(fitted), total=len(regions))
        sentences = [f"{label}: {_describe_method(method, language)}"]
        with_age_groups = release.regions_with_age_groups.intersection(fitted)
        if with_age_groups:
            sentences.append(
                language.text("method_groups" if len(with_age_groups) == len(fitted) else "method_some_groups")
            )
        if not any(map(release.has_tables, fitted)) and not release.is_provisional:
            sentences.append(language.text("method_expectancy_only"))
        notes.append(" ".join(sentences))
    return notes


def _ends_in_fitted_curve(release: PublishedRelease) -> bool:
    """Tell whether any table was closed. The first version of tabua recorded only the closure's parameters."""
    return _has_rows(release, ModelledAges) or _has_rows(release, ClosureParameters)


def _note_on_closure(plan: Plan, language: Language) -> str:
    name = plan.closure.method
    title = CLOSURES[name].title if name in CLOSURES else ""
    return language.text("method_closure", method=title or name.title(), omega=plan.closure.omega)


def _rules_for(treatment: str, plan: Plan, language: Language) -> list[str]:
    """State the rules by which the plan will "flag" or "withhold" a figure: for a wide interval, or for few deaths."""
    rules = plan.publication
    notes = []
    if rules.too_wide == treatment:
        notes.append(language.text(f"method_{treatment}", years=language.format_number(rules.widest_interval)))
    if rules.too_few == treatment:
        deaths = language.format_number(plan.checks.least_deaths)
        person_years = language.format_number(plan.checks.least_person_years)
        notes.append(language.text(f"method_few_{treatment}", deaths=deaths, years=person_years))
    return notes


def rules_for_withholding(plan: Plan, language: Language) -> list[str]:
    return _rules_for("withhold", plan, language)


def method_note(release: PublishedRelease, language: Language) -> list[str]:
    """Return the paragraphs that say how a release's tables were made."""
    plan = release.plan
    tree = release.tree
    notes = [_note_on_form(release, language), *_notes_on_corrections(release, language)]
    for level in range(len(release.results.level_names)):
        notes += _notes_on_level(release, level, language)
    if len(tree.represented_by) < len(tree.order):
        notes.append(language.text("method_same_territory"))
    if _ends_in_fitted_curve(release):
        notes.append(_note_on_closure(plan, language))
    if release.is_provisional:
        notes.append(language.text(f"method_{plan.provisional.method}"))
    else:
        notes.append(language.text("method_intervals"))
    if plan.correction.active and plan.correction.in_intervals:
        notes.append(language.text("method_correction_error"))
    if len(tree.represented_by) > 1:
        notes.append(language.text("method_differences"))
    return notes + _rules_for("flag", plan, language) + rules_for_withholding(plan, language)


def definitions(language: Language) -> dict[str, str]:
    """Return the meaning of each term that a reader meets."""
    text = language.text
    terms = {text(key): text(f"define_{key}") for key in ("e0", "e65", "key_interval")}
    return terms | {f"{text(f'function_{name}')} ({name})": text(f"define_{name}") for name in FUNCTIONS_SHOWN}


def references(release: PublishedRelease, *, has_decomposition: bool) -> list[str]:
    """Return the papers that a release's technical note cites."""
    cited = [_DECOMPOSITION_REFERENCE] if has_decomposition else []
    if release.plan.closure.method in _CLOSURE_REFERENCES and _ends_in_fitted_curve(release):
        cited.append(_CLOSURE_REFERENCES[release.plan.closure.method])
    return cited
