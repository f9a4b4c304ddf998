"""Render the Jinja templates of the report, the revision note and the site, and define the parts that they share."""

import json
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .brand import Brand
from .graphics.colours import COLOURS
from .graphics.graphic import Graphic

if TYPE_CHECKING:
    import jinja2

TEMPLATES = Path(__file__).with_name("templates")


@dataclass(frozen=True)
class HtmlTable:
    """A table of formatted cells. The first cell of each row is that row's heading."""

    caption: str
    columns: list[str]
    rows: list[list[Any]]
    # This many leading columns hold text, and are aligned left. The others hold numbers, and are aligned right.
    text_columns: int = 1
    # The CSS class of some rows, by their position. It is used only in tables that have one column of text.
    row_classes: dict[int, str] = field(default_factory=dict)
    # Sentences that go under the table.
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class GraphicWithTable:
    """A chart or a map, with the same figures as a table. The graphic is empty if there was nothing to draw."""

    graphic: Graphic
    table: HtmlTable
    # Whether the site shows the table at once. Otherwise the reader must unfold it.
    shows_table: bool = False


def format_cell(value: float, decimals: int) -> str:
    """Write a number in the English style, as 1,234.5. A missing or infinite value gives an empty cell."""
    return f"{value:,.{decimals}f}" if np.isfinite(value) else ""


def script_that_calls(function: str, argument: Any) -> bytes:
    """Return a script that hands data to a page. Unlike a JSON file, it loads from a file:// address too."""
    return f"{function}({json.dumps(argument, separators=(',', ':'))});\n".encode()


@cache
def _environment() -> "jinja2.Environment":
    import jinja2  # slow to import

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    # The style sheet needs these. A page that has the office's own brand passes that instead.
    environment.globals.update(colours=COLOURS, brand=Brand())
    return environment


def render(template: str, **values: Any) -> bytes:
    """Fill in a template, and return it as UTF-8. Every value that is not Markup is escaped."""
    return _environment().get_template(template).render(values).encode()
