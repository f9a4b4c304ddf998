"""Write a plan as TOML, and its settings as a page of the manual."""

import textwrap
from collections.abc import Iterator
from typing import Any, get_args

import tomlkit
from pydantic.fields import FieldInfo
from tomlkit.items import Table

from .plan import Plan
from .plan_file import preset
from .plan_versions import PRESETS
from .registry import LEVEL_METHODS, NameIn
from .settings.fields import PlanSection, TableFile, affected_by
from .settings.tables import GRADUATE

_COMMENT_WIDTH = 118


def _choices(annotation: Any) -> Iterator[str]:
    """Yield the words that a type annotation allows."""
    if isinstance(annotation, str):
        yield annotation
    elif isinstance(annotation, NameIn):
        yield from annotation.choices
    else:
        for argument in get_args(annotation):
            yield from _choices(argument)


def _describe(field: FieldInfo) -> str:
    """Return a setting's description, followed by its choices if it has a few."""
    choices = []
    for annotation in (field.annotation, *field.metadata):
        choices += _choices(annotation)
    if len(choices) < 2 or isinstance(field.default, dict):
        return field.description or ""
    return f"{field.description} One of: {', '.join(choices)}."


def _inline(value: Any) -> Any:
    """Return a value as TOML that stays on its key's line."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items() if item is not None})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(_inline(item) for item in value)
        return array
    return tomlkit.item(value)


def _section_table(section: PlanSection) -> Table:
    """Write each setting under its description. An empty one is written as a commented example."""
    table = tomlkit.table()
    for key, value in section.model_dump(mode="json").items():
        field = type(section).model_fields[key]
        for line in textwrap.wrap(_describe(field), _COMMENT_WIDTH, break_on_hyphens=False):
            table.add(tomlkit.comment(line))
        if field.examples and value in (None, "", [], {}):
            table.add(tomlkit.comment(f"{key} = {_inline(field.examples[0]).as_string()}"))
        elif isinstance(getattr(section, key), TableFile):
            table.add(key, value["file"])
        elif isinstance(value, dict) and value:
            for inner, item in value.items():
                table.add(tomlkit.key([key, inner]), item)
        else:
            table.add(key, _inline(value))
    return table


def _unused_sections(plan: Plan) -> set[str]:
    """Name the sections that have no effect under the plan's methods."""
    method_sections = {plan.declared(name).section for name in (GRADUATE, *LEVEL_METHODS)}
    unused = method_sections - {plan.declared(name).section for name in plan.levels.every_method}
    switches = {
        "correction": plan.correction.active,
        "small_areas": plan.correction.active,
        "under_five": plan.under_five.correct,
        "compatibilisation": plan.compatibilisation.enabled,
        "provisional": bool(plan.calendar.provisional),
        "pension": "pension-age" in plan.analysis.in_release,
    }
    return unused | {name for name, is_on in switches.items() if not is_on}


def plan_text(plan: Plan) -> str:
    """Write the sections that the plan uses, and any other in which it departs from its preset."""
    document = tomlkit.document()
    document.add(
        tomlkit.comment("The plan: every choice that affects a number. Each run stores the plan that it used.")
    )
    document.add("version", tomlkit.item(plan.version))
    base = preset(plan.preset) if plan.preset else None
    if plan.preset:
        document.add(
            tomlkit.comment("The preset supplies any setting that is left out here. The manual lists them all.")
        )
        document.add("preset", tomlkit.item(plan.preset))
    unused = _unused_sections(plan)
    parts = [document.as_string()]
    for name in Plan.section_fields():
        section = getattr(plan, name)
        if name not in unused or section != getattr(base, name, None):
            table = _section_table(section)
            _add_emptied_settings(table, section, getattr(base, name, section))
            parts.append(f"# {section.__doc__}\n{tomlkit.dumps({name: table})}")
    if plan.sources:
        parts.append(tomlkit.dumps(plan.model_dump(mode="json", include={"sources"}, exclude_defaults=True)))
    return "\n".join(parts)


def _add_emptied_settings(table: Table, section: PlanSection, base: PlanSection) -> None:
    """Write out each list that the plan has emptied. If it were left out, the preset's list would apply again."""
    for key, value in section:
        if value in ([], {}) and getattr(base, key) and key not in table:
            table.add(key, _inline(value))


def _cell(value: Any) -> str:
    """Write a preset's value for the manual's table."""
    if value in (None, [], {}):
        return ""
    text = _inline(value).as_string()
    return f"`{text}`" if len(text) <= 70 else "see its file"


def settings_page() -> str:
    """List every setting, with each preset's value, as Markdown."""
    values = [preset(name).settings() for name in PRESETS]
    lines = []
    for name, section in Plan.section_fields().items():
        lines += [f"### `{name}`", "", section.default.__doc__, ""]
        lines.append(f"| Key | Meaning | Affects | {' | '.join(PRESETS)} |")
        lines.append("|---" * (3 + len(PRESETS)) + "|")
        for key, field in type(section.default).model_fields.items():
            example = f" For example `{_inline(field.examples[0]).as_string()}`." if field.examples else ""
            cells = [_cell(settings[f"{name}.{key}"]) for settings in values]
            affects = affected_by(field).name.lower()
            lines.append(f"| `{key}` | {_describe(field)}{example} | {affects} | {' | '.join(cells)} |")
        lines.append("")
    return "\n".join(lines)
