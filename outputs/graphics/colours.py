"""The colours of charts and maps, by the CSS classes that give them. The style sheet and the PDF both read these."""

SERIES_COLOURS = {"a": "#1b5e8a", "b": "#b8500f", "c": "#4fa88b", "d": "#7b3294", "grey": "#7b8691", "white": "#ffffff"}
# Seven steps of ColorBrewer's YlGnBu, by Cynthia Brewer. Lighter is lower for every kind of colour vision.
MAP_COLOURS = {
    "c0": "#ffffcc",
    "c1": "#c7e9b4",
    "c2": "#7fcdbb",
    "c3": "#41b6c4",
    "c4": "#1d91c0",
    "c5": "#225ea8",
    "c6": "#0c2c84",
}
COLOURS = SERIES_COLOURS | MAP_COLOURS
