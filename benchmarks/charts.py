"""Time the drawing of one region's chart by tabua's own SVG code and by Vega-Lite.

    pip install vl-convert-python
    python benchmarks/charts.py

Both draw two lines of made-up life expectancy, each with a band for its interval.
"""

import time
from collections.abc import Callable

import vl_convert
from tabua.outputs.graphics.charts import draw_chart
from tabua.outputs.graphics.marks import ChartSeries

YEARS = list(range(2009, 2021))
# Each line is named after its colour in the style sheet.
LINES = ("a", "b")
INTERVAL_HALF_WIDTH = 0.3
REPEATS = 100
# Brazil has 5,570 municipalities. Each has a page with two charts, in two languages.
CHARTS_ON_A_LARGE_SITE = 5570 * 2 * 2


def life_expectancy_by_line(shift: float) -> dict[str, list[float]]:
    """Return each line's made-up value in every year. `shift` is added to them all, so that no two charts are alike."""
    by_line = {}
    for position, line in enumerate(LINES):
        first_value = 78 + position + shift
        by_line[line] = [first_value + 0.2 * (year - YEARS[0]) for year in YEARS]
    return by_line


def draw_with_tabua(shift: float) -> str:
    series = []
    for line, values in life_expectancy_by_line(shift).items():
        lower = [ex - INTERVAL_HALF_WIDTH for ex in values]
        upper = [ex + INTERVAL_HALF_WIDTH for ex in values]
        series.append(ChartSeries(line, YEARS, values, mark="periods", colour=line, limits=(lower, upper)))
    chart = draw_chart("Life expectancy", series, ("Period", "Years"), x_labels={year: str(year) for year in YEARS})
    return chart.__html__()


def draw_with_vega_lite(shift: float) -> str:
    points = []
    for line, values in life_expectancy_by_line(shift).items():
        for year, ex in zip(YEARS, values, strict=True):
            limits = {"low": ex - INTERVAL_HALF_WIDTH, "high": ex + INTERVAL_HALF_WIDTH}
            points.append({"year": year, "line": line, "ex": ex, **limits})

    y_axis = {"type": "quantitative", "scale": {"zero": False}}
    bands = {"mark": "errorband", "encoding": {"y": {"field": "low", **y_axis}, "y2": {"field": "high"}}}
    lines = {"mark": {"type": "line", "point": True}, "encoding": {"y": {"field": "ex", **y_axis}}}
    encoding = {"x": {"field": "year", "type": "ordinal"}, "color": {"field": "line"}}
    return vl_convert.vegalite_to_svg({"data": {"values": points}, "encoding": encoding, "layer": [bands, lines]})


def report(name: str, draw: Callable[[float], str]) -> None:
    """Print the time and the size of one chart, and the time that a large site's charts would take."""
    # The first chart also starts the library, so it is not timed.
    kilobytes = len(draw(0)) / 1000
    start = time.perf_counter()
    for repeat in range(REPEATS):
        draw(repeat / 100)
    seconds_per_chart = (time.perf_counter() - start) / REPEATS
    site_seconds = seconds_per_chart * CHARTS_ON_A_LARGE_SITE
    print(f"{name}: {1000 * seconds_per_chart:.2f} ms, {kilobytes:.1f} kB; {site_seconds:.0f} s for 5,570 regions")


if __name__ == "__main__":
    report("tabua", draw_with_tabua)
    report("Vega-Lite", draw_with_vega_lite)
