"""Typeset a bulletin as a PDF, with Typst. Its Python package has its own fonts, and needs no other program.

The template, `templates/bulletin.typ`, gets the bulletin as JSON. So the office's text is never read as Typst's
markup. The library is large, so it is imported when it is first needed.
"""

import json
from datetime import UTC, datetime, time
from functools import cache
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from ...schemas.errors import InputError
from ..brand import Brand, Logo
from ..graphics.colours import COLOURS
from ..graphics.graphic import Graphic
from ..templating import TEMPLATES, GraphicWithTable, HtmlTable, render
from .about_release import web_address
from .bulletin import Bulletin
from .commentary import commentary_tree
from .components import Card, PageContext, Section

if TYPE_CHECKING:
    import typst

# A table with more rows than this is moved to an annex, so that it does not bury the text.
_MOST_ROWS_IN_TEXT = 40
# The language file's texts that the template uses.
_TEXT_KEYS = (
    "main_points",
    "contents",
    "commentary",
    "technical_note",
    "definitions",
    "references",
    "about",
    "annex",
    "table_in_annex",
)
# A minimal Typst document, which only loads the logo.
_LOGO_TRIAL = b"#image(bytes(json(bytes(sys.inputs.logo))))"


@cache
def _fonts() -> "typst.Fonts":
    """Return the library's own fonts. Those of the machine would make the PDF differ from one machine to another."""
    import typst

    return typst.Fonts(include_system_fonts=False)


def require_readable_logo(logo: Logo) -> None:
    """Raise InputError unless a logo really is a picture that a PDF can hold."""
    import typst

    try:
        typst.compile(_LOGO_TRIAL, font_paths=_fonts(), sys_inputs={"logo": json.dumps(list(logo.content))})
    except typst.TypstError as error:
        raise InputError(
            f"{logo.path}: it cannot be used as bulletin.logo: {error.message}. Save it again as SVG, PNG or JPEG."
        ) from None


def _plain(text: object) -> str:
    """Return the words of a text that may be HTML."""
    return text.striptags() if isinstance(text, Markup) else str(text)


def _table_data(table: HtmlTable) -> dict[str, Any]:
    rows = []
    for position, row in enumerate(table.rows):
        rows.append({"cells": [_plain(cell) for cell in row], "style": table.row_classes.get(position, "")})
    return {
        "caption": table.caption,
        "columns": table.columns,
        "text_columns": table.text_columns,
        "rows": rows,
        "notes": table.notes,
    }


def _graphic_data(graphic: Graphic) -> dict[str, Any]:
    return {
        "title": graphic.title,
        "svg": render("graphic.svg", graphic=graphic).decode(),
        "is_map": graphic.is_map,
        "legend": [{"classes": classes.split(), "label": label} for classes, label in graphic.legend.items()],
        "notes": [_plain(note) for note in graphic.notes],
    }


def _is_long(item: GraphicWithTable) -> bool:
    return len(item.table.rows) > _MOST_ROWS_IN_TEXT


def _section_data(section: Section) -> dict[str, Any]:
    items = []
    for item in section.graphics:
        graphic = _graphic_data(item.graphic) if item.graphic else None
        items.append({"graphic": graphic, "table": None if _is_long(item) else _table_data(item.table)})
    paragraphs = [_plain(paragraph) for paragraph in section.paragraphs]
    return {"heading": section.heading, "paragraphs": paragraphs, "items": items}


def _card_data(card: Card, context: PageContext) -> dict[str, Any]:
    return {
        "label": card.label,
        "value": card.value,
        "unit": context.language.text("years").lower(),
        "lines": card.lines,
    }


def _downloads_section(bulletin: Bulletin, context: PageContext) -> Section:
    """Say which files there are. A PDF may be read away from the site, so a relative link would not work."""
    text = context.language.text
    exports = context.language.join_list([title.lower() for title in bulletin.download_titles.values()])
    paragraph = f"{text('downloads_in_pdf', exports=exports)} {web_address(bulletin.release, context)}"
    return Section("downloads", text("downloads"), [paragraph])


def _bulletin_data(bulletin: Bulletin, context: PageContext, brand: Brand, *, synthetic: bool) -> dict[str, Any]:
    language = context.language
    release = bulletin.release
    office = context.plan.office.name
    sections = [*bulletin.sections, _downloads_section(bulletin, context)]
    long_tables = [item.table for section in sections for item in section.graphics if _is_long(item)]
    released = language.text("released", date=language.format_date(release.public_date))
    digest_heading = f"{release.name}, {language.text('digest')}"
    about = bulletin.about | {digest_heading: release.record.digest}
    settings = context.plan.bulletin
    if settings.licence and settings.licence_address:  # on paper, a link is of no use without its address
        about[language.text("licence")] += f" {settings.licence_address}"
    return {
        "language": language.code,
        "texts": {key: language.text(key) for key in _TEXT_KEYS},
        "colours": COLOURS | {"brand": brand.colour, "link": brand.link_colour},
        "logo": list(brand.logo.content) if brand.logo else None,
        "office": office,
        "synthetic": language.text("synthetic") if synthetic else "",
        "subject": f"{language.text('site')} · {release.country_name} · {release.period}",
        "status": f"{context.status_tags(release).striptags()} · {released}",
        "source": language.text("source", office=office),
        "dagger": language.text("dagger"),
        "title": bulletin.title,
        "notices": [_plain(notice.text) for notice in bulletin.notices],
        "main_points": bulletin.main_points,
        "cards": [_card_data(card, context) for card in bulletin.cards],
        "errata": _table_data(bulletin.errata) if bulletin.errata else None,
        "commentary": commentary_tree(bulletin.commentary),
        "sections": [_section_data(section) for section in sections],
        "method": bulletin.method,
        "definitions": list(bulletin.definitions.items()),
        "references": bulletin.references,
        "annex": [_table_data(table) for table in long_tables],
        "about": [(heading, _plain(line)) for heading, line in about.items()],
    }


def bulletin_pdf(bulletin: Bulletin, context: PageContext, brand: Brand, *, synthetic: bool) -> bytes:
    """Return a bulletin's PDF. It is dated with the day of the release, so it has the same bytes at every build."""
    import typst

    data = json.dumps(_bulletin_data(bulletin, context, brand, synthetic=synthetic))
    day = datetime.combine(bulletin.release.public_date, time(), UTC)
    return typst.compile(TEMPLATES / "bulletin.typ", font_paths=_fonts(), sys_inputs={"bulletin": data}, timestamp=day)
