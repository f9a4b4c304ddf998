"""Write a plan as TOML, and its settings as a page of the manual."""

import textwrap
from collections.abc import Iterator
from typing import Any, get_args

import tomlkit
from pydantic.fields import FieldInfo
from tomlkit.items import Table

from .catalogue import LEVEL_METHODS, NameIn
from .plan import GRADUATE, Plan, Section, TableFile
from .plan_file import preset
from .plan_versions import PRESETS

_WIDTH = 118


def _choices(annotation: Any) -> Iterator[str]:
    if isinstance(annotation, str):
        yield annotation
    elif isinstance(annotation, NameIn):
        yield from annotation.choices
    else:
        for argument in get_args(annotation):
            yield from _choices(argument)


def _described(field: FieldInfo) -> str:
    choices = [choice for part in (field.annotation, *field.metadata) for choice in _choices(part)]
    if len(choices) < 2 or isinstance(field.default, dict):
        return field.description or ""
    return f"{field.description} One of: {', '.join(choices)}."


def _inline(value: Any) -> Any:
    """Give a value as TOML that fits on its key's line."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items() if item is not None})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(_inline(item) for item in value)
        return array
    return tomlkit.item(value)


def _section(section: Section) -> Table:
    table = tomlkit.table()
    for key, value in section.model_dump(mode="json").items():
        field = type(section).model_fields[key]
        for line in textwrap.wrap(_described(field), _WIDTH, break_on_hyphens=False):
            table.add(tomlkit.comment(line))
        if field.examples and not value:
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
    of_methods = {plan.declared(name).section for name in (GRADUATE, *LEVEL_METHODS)}
    unused = of_methods - {plan.declared(name).section for name in plan.levels.every_method}
    switches = {
        "correction": plan.correction.active,
        "under_five": plan.under_five.correct,
        "compatibilisation": plan.compatibilisation.enabled,
        "provisional": bool(plan.calendar.provisional),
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
        document.add(tomlkit.comment("Gives each setting that is left out here. The manual lists them all."))
        document.add("preset", tomlkit.item(plan.preset))
    unused, parts = _unused_sections(plan), [document.as_string()]
    for name in Plan.section_fields():
        section = getattr(plan, name)
        if name not in unused or section != getattr(base, name, None):
            table = _section(section)
            _write_emptied(table, section, getattr(base, name, section))
            parts.append(f"# {section.__doc__}\n{tomlkit.dumps({name: table})}")
    return "\n".join(parts)


def _write_emptied(table: Table, section: Section, base: Section) -> None:
    """An empty list is shown only as an example, which would let the preset's own list back in."""
    for key, value in section:
        if value in ([], {}) and getattr(base, key) and key not in table:
            table.add(key, _inline(value))


def _cell(value: Any) -> str:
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
        lines += [f"| Key | Meaning | {' | '.join(PRESETS)} |", "|---" * (2 + len(PRESETS)) + "|"]
        for key, field in type(section.default).model_fields.items():
            example = f" For example `{_inline(field.examples[0]).as_string()}`." if field.examples else ""
            cells = [_cell(settings[f"{name}.{key}"]) for settings in values]
            lines.append(f"| `{key}` | {_described(field)}{example} | {' | '.join(cells)} |")
        lines.append("")
    return "\n".join(lines)
