import pytest
from office import ROOT
from tabua.schemas.errors import InputError
from tabua.schemas.periods import Period
from tabua.schemas.plan import Plan
from tabua.schemas.plan_file import load_plan, plan_text, preset


@pytest.mark.parametrize("name", ["portugal", "brazil"])
def test_a_written_plan_reads_back(tmp_path, name):
    (tmp_path / "tabua.toml").write_text(plan_text(preset(name)))
    assert load_plan(tmp_path) == preset(name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[closure]\n\nomgea = 110", 'row 3: closure.omgea is not a setting. Did you mean "omega"'),
        ("[closure]\nomega = 50", "row 2: closure.omega is 50"),
        ("[clsure]\nomega = 110", 'row 1: clsure is not a setting. Did you mean "closure"'),
        ('[office]\ntime_zone = "Lisbon"', "not a time zone"),
        ('[correction]\nchoices = [{region = "A", factor = -1, reason = "x"}]', "greater than 0"),
        ("[closure", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_row(tmp_path, text, message):
    (tmp_path / "tabua.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_plan(tmp_path)


def test_a_span_is_every_period_between_its_ends():
    assert list(map(str, Period.span("2008-2010..2010-2012"))) == ["2008-2010", "2009-2011", "2010-2012"]
    for text in ("2019-2017", "19", "2008-2010..2012"):
        with pytest.raises(InputError):
            Period.span(text)


def test_the_manual_names_every_section_of_the_plan():
    manual = (ROOT / "docs" / "plan.md").read_text()
    assert [name for name in Plan.model_fields if f"`{name}`" not in manual] == []
