"""Turn a commentary's Markdown into HTML that is safe to put in a page, or into plain data for a PDF."""

from typing import TYPE_CHECKING, Any

from markupsafe import Markup

if TYPE_CHECKING:
    from markdown_it import MarkdownIt
    from markdown_it.tree import SyntaxTreeNode


def _parser() -> "MarkdownIt":
    """Return a parser that takes any HTML for text, and refuses a link that could run a script."""
    from markdown_it import MarkdownIt  # slow to import

    # A picture would make each reader's browser contact another site.
    return MarkdownIt("commonmark", {"html": False}).disable("image")


def commentary_html(text: str) -> Markup:
    """Render Markdown as HTML."""
    markdown = _parser()
    tokens = markdown.parse(text)
    for token in tokens:
        # The commentary is one section of a page, so its headings all rank below that section's.
        if token.type in ("heading_open", "heading_close"):
            token.tag = "h3"
    return Markup(markdown.renderer.render(tokens, markdown.options, {}))


def _as_data(node: "SyntaxTreeNode") -> dict[str, Any]:
    children = [_as_data(child) for child in node.children]
    return {"type": node.type, "text": node.content, "attributes": node.attrs, "children": children}


def commentary_tree(text: str) -> list[dict[str, Any]]:
    """Return Markdown's blocks. Each has its `type`, such as "paragraph", its `text`, `attributes` and `children`."""
    from markdown_it.tree import SyntaxTreeNode

    return [_as_data(block) for block in SyntaxTreeNode(_parser().parse(text)).children]
