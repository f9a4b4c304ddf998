"""One region's series by our own charts and by Vega-Lite. It needs `pip install vl-convert-python`."""

import numpy as np
import vl_convert
from measure import seconds
from tabua.outputs.graphics.charts import draw_chart
from tabua.outputs.graphics.marks import ChartSeries

YEARS, TIMES = np.arange(2009, 2021), 100
# Two charts on each region's page, in two languages.
ON_THE_SITE = 5570 * 2 * 2


def ours(shift: float) -> str:
    lines = {name: 78 + 0.2 * (YEARS - 2009) + at + shift for at, name in enumerate("ab")}
    series = [ChartSeries(name, YEARS, ex, "periods", name, limits=(ex - 0.3, ex + 0.3)) for name, ex in lines.items()]
    return draw_chart("Life expectancy", series, ("Period", "Years"), x_labels={year: str(year) for year in YEARS})


def vega_lite(shift: float) -> str:
    points = [(int(year), name, 78 + 0.2 * at + shift) for at, year in enumerate(YEARS) for name in "ab"]
    values = [{"year": year, "line": name, "ex": ex, "low": ex - 0.3, "high": ex + 0.3} for year, name, ex in points]
    scale = {"type": "quantitative", "scale": {"zero": False}}
    layers = [
        {"mark": "errorband", "encoding": {"y": {"field": "low", **scale}, "y2": {"field": "high"}}},
        {"mark": {"type": "line", "point": True}, "encoding": {"y": {"field": "ex", **scale}}},
    ]
    shared = {"x": {"field": "year", "type": "ordinal"}, "color": {"field": "line"}}
    return vl_convert.vegalite_to_svg({"data": {"values": values}, "encoding": shared, "layer": layers})


if __name__ == "__main__":
    for draw in (ours, vega_lite):
        size = len(draw(0))  # the first also starts the library
        each = seconds(lambda draw=draw: [draw(at / 100) for at in range(TIMES)]) / TIMES
        print(
            f"{draw.__name__}: {1000 * each:.2f} ms, {size / 1000:.1f} kB; {each * ON_THE_SITE:.0f} s for 5,570 regions"
        )
