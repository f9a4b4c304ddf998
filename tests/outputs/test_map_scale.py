from hypothesis import given
from hypothesis import strategies as st
from tabua.outputs.graphics.map_scale import MapScale
from tabua.outputs.language import english

FIGURES = st.lists(st.integers(6000, 9000).map(lambda hundredths: hundredths / 100), min_size=1, max_size=60)


@given(FIGURES)
def test_each_figure_lies_in_the_range_that_the_legend_gives_its_colour(figures):
    scale = MapScale.covering(figures)
    legend = scale.legend(english())
    for figure in figures:
        limits = [float(limit) for limit in legend[f"swatch {scale.colour_of(figure)}"].split("–")]
        assert limits[0] <= figure <= limits[-1]
    assert set(legend) == {f"swatch {scale.colour_of(figure)}" for figure in figures}


def test_one_extreme_figure_does_not_take_up_the_scale():
    figures = [60.0, *(78 + step / 20 for step in range(100))]
    scale = MapScale.covering(figures)
    colours = [scale.colour_of(figure) for figure in figures]
    assert colours == sorted(colours) and len(set(colours)) == 7 and colours.count("c0") < 10
