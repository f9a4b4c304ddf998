"""What the report and the site share: templates that escape all text, and tables of cells."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

TEMPLATES = Path(__file__).with_name("templates")


@dataclass(frozen=True)
class Table:
    """The first cell of each row heads it. The first `text` columns are set to the left, and the rest to the right."""

    caption: str
    columns: list[str]
    rows: list[list[Any]]
    text: int = 1
    # A class of the style sheet for some rows, by their place.
    marks: dict[int, str] = field(default_factory=dict)


@cache
def templates() -> Any:
    import jinja2  # slow to import

    loader = jinja2.FileSystemLoader(TEMPLATES)
    return jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )


def render(name: str, **values: Any) -> bytes:
    return templates().get_template(name).render(values).encode()
