"""Turn a commentary's Markdown into HTML that is safe to put in a page."""

from markupsafe import Markup


def commentary_html(text: str) -> Markup:
    """Render Markdown. Any HTML in it is shown as text, and a link cannot run a script."""
    from markdown_it import MarkdownIt  # slow to import

    # A picture would make each reader's browser contact another site.
    markdown = MarkdownIt("commonmark", {"html": False}).disable("image")
    tokens = markdown.parse(text)
    for token in tokens:
        # The commentary is one section of a page, so its headings all rank below that section's.
        if token.type in ("heading_open", "heading_close"):
            token.tag = "h3"
    return Markup(markdown.renderer.render(tokens, markdown.options, {}))
