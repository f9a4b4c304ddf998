"""The note on method, which is made from the plan."""

from ...schemas.plan import Plan
from ...schemas.registry import CLOSURES
from ...tasks.select.levels import closes_age_groups
from ..language import Language


def level_title(names: list[str], level: int, say: Language) -> str:
    if not level:
        return say("the_country")
    return say.named("level", names[level]) if names[level] else say("level_number", level=level)


def _level_note(plan: Plan, level: int, title: str, say: Language) -> str:
    method = plan.declared(plan.levels.method(level)).name
    how = say(f"method_{method}") if say.knows(f"method_{method}") else say("method_other", method=method)
    note = f"{title}: {how}"
    return note if plan.levels.publishes_tables(level) else f"{note} {say('method_expectancy_only')}"


def method_note(plan: Plan, say: Language, levels: list[str], *, provisional: bool) -> list[str]:
    """Say how the plan makes its tables. `levels` are their names, where they have any."""
    notes = [say("method_table"), say(f"method_{plan.assembly.form}")]
    if plan.correction.active:
        notes.append(say("method_correction", methods=", ".join(plan.correction.methods)))
    if plan.under_five.correct:
        notes.append(say("method_under_five"))
    if plan.compatibilisation.enabled:
        notes.append(say("method_sums"))
    notes += [_level_note(plan.for_levels(levels), at, level_title(levels, at, say), say) for at in range(len(levels))]
    closure = CLOSURES[plan.closure.method]
    by_single_age = plan.assembly.form == "cohort" or closure.needs_counts or closes_age_groups(plan)
    if by_single_age and not closure.keeps_open_group:
        notes.append(say("method_closure", method=closure.title or closure.name.title(), omega=plan.closure.omega))
    if provisional:
        notes.append(say(f"method_{plan.provisional.method}"))
    notes.append(say("method_intervals"))
    if len(levels) > 1:
        notes.append(say("method_differences"))
    if plan.publication.too_wide != "publish":
        notes.append(say(f"method_{plan.publication.too_wide}", years=say.number(plan.publication.widest_interval)))
    if plan.publication.too_few != "publish":
        least = {"deaths": say.number(plan.checks.least_deaths), "years": say.number(plan.checks.least_person_years)}
        notes.append(say(f"method_few_{plan.publication.too_few}", **least))
    return notes
