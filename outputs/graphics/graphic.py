"""A chart or a map, in a form that both a web page and a PDF can show."""

from dataclasses import dataclass, field

from markupsafe import Markup

_FIGURE = Markup(
    '<figure{attributes}><figcaption>{title}</figcaption><div class="legend">{legend}</div>{body}</figure>'
)
_SVG = Markup('<svg viewBox="0 0 {width} {height}" role="{role}" aria-label="{title}">{drawing}</svg>')
# The style sheet enlarges the map while the box is ticked, so this needs no script.
_ENLARGEABLE = Markup(
    '<label class="enlarge"><input type="checkbox"> {label}</label><div class="viewport" tabindex="0">{svg}</div>'
)


@dataclass(frozen=True, kw_only=True)
class Graphic:
    """A drawing, with its title, legend and notes. It counts as false if there was nothing to draw."""

    title: str = ""
    # The SVG elements, in a space of `width` by `height` units. Their CSS classes give them their colours.
    drawing: str = ""
    width: int = 0
    height: int = 0
    # Each label of the legend, by the CSS classes of its symbol.
    legend: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    is_map: bool = False
    # The label of a box that enlarges the drawing. There is no box if this is empty.
    enlarge_label: str = ""

    def __bool__(self) -> bool:
        return bool(self.drawing)

    def __html__(self) -> Markup:
        """Return it as an HTML <figure>. A template calls this when it prints the graphic."""
        if not self:
            return Markup()
        body = _SVG.format(
            width=self.width,
            height=self.height,
            role="group" if self.is_map else "img",  # a map has links in it
            title=self.title,
            drawing=Markup(self.drawing),
        )
        if self.enlarge_label:
            body = _ENLARGEABLE.format(label=self.enlarge_label, svg=body)
        for note in self.notes:
            body += Markup('<p class="small">{}</p>').format(note)
        keys = [Markup('<span class="key {}">{}</span>').format(*entry) for entry in self.legend.items()]
        attributes = Markup(' class="map"') if self.is_map else ""
        return _FIGURE.format(attributes=attributes, title=self.title, legend=Markup(" ").join(keys), body=body)


NO_GRAPHIC = Graphic()
