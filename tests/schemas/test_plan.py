import tomllib
from pathlib import Path

import pytest
from tabua.schemas.errors import InputError, TabuaWarning
from tabua.schemas.periods import Period
from tabua.schemas.plan import Plan
from tabua.schemas.plan_file import load_plan, preset, with_settings
from tabua.schemas.plan_text import plan_text
from tabua.schemas.plan_versions import PRESETS, VERSION, preset_settings
from tabua.schemas.settings.fields import Affects


@pytest.mark.parametrize("name", PRESETS)
def test_a_written_plan_reads_back(tmp_path, name):
    (tmp_path / "tabua.toml").write_text(plan_text(preset(name)), encoding="utf-8")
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
        ('[closure]\nmethod = "kanisto"', 'row 2: closure.method is "kanisto".*Did you mean "kannisto"'),
        ("version = 2\n[closure]\nomega = 110", "names no preset, and leaves out office.name"),
        ('preset = "brasil"', 'Did you mean "brazil"'),
        ("version = 99", "Upgrade tabua"),
    ],
)
def test_a_mistake_is_named_with_its_row(tmp_path, text, message):
    (tmp_path / "tabua.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_plan(tmp_path)


def test_a_span_is_every_period_between_its_ends():
    assert list(map(str, Period.span("2008-2010..2010-2012"))) == ["2008-2010", "2009-2011", "2010-2012"]
    for text in ("2019-2017", "19", "2008-2010..2012"):
        with pytest.raises(InputError):
            Period.span(text)


def loaded(folder, text):
    (folder / "tabua.toml").write_text(text, encoding="utf-8")
    return load_plan(folder)


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_is_complete_by_itself(name):
    assert Plan.model_validate(preset_settings(name) | {"version": VERSION}).differences(preset(name)) == {}


def test_what_a_plan_leaves_out_comes_from_its_own_preset(tmp_path):
    plan = loaded(tmp_path, 'preset = "brazil"\n[closure]\nomega = 120')
    assert (plan.closure.method, plan.closure.omega, plan.closure.cut_age) == ("logistic", 120, 79)


def test_an_old_plan_upgrades_to_what_it_meant_and_is_told_of_its_closure(tmp_path):
    with pytest.warns(TabuaWarning, match="names no preset, so it takes Portugal's closure"):
        plan = loaded(tmp_path, '[office]\nname = "Old"')
    assert (plan.version, plan.preset, plan.closure.omega, plan.publication.indicators) == (VERSION, None, 112, {})
    assert loaded(tmp_path, plan_text(plan)) == plan


@pytest.mark.parametrize(
    ("text", "method"),
    [('version = 2\npreset = "portugal"', "annual-total"), ('version = 3\npreset = "portugal"', "weighted-months")],
)
def test_only_a_new_plan_takes_the_newer_provisional_method(tmp_path, text, method):
    plan = loaded(tmp_path, text)
    assert plan.provisional.method == loaded(tmp_path, plan_text(plan)).provisional.method == method
    assert loaded(tmp_path, f'version = {VERSION}\npreset = "hmd"') == preset("hmd")


def test_only_a_new_brazilian_plan_takes_the_consensus_and_small_areas(tmp_path):
    old, new = loaded(tmp_path, 'version = 3\npreset = "brazil"'), preset("brazil")
    assert (old.correction.methods, new.correction.methods) == (["given", "growth-balance"], ["given", "consensus"])
    assert not (old.correction.interpolates or old.correction.in_intervals or "ggb" in old.correction.unreduced)
    levels = ["", "", "", ""]
    assert (old.for_levels(levels).levels.method(3), new.for_levels(levels).levels.method(3)) == (
        "crude",
        "pooled-topals",
    )
    assert loaded(tmp_path, plan_text(old)) == old


def test_init_writes_the_sections_that_its_preset_uses():
    portugal, brazil = (set(tomllib.loads(plan_text(preset(name)))) for name in ("portugal", "brazil"))
    assert portugal - brazil == {"graduation", "brass", "provisional", "pension"}
    assert brazil - portugal == {"correction", "small_areas", "under_five", "compatibilisation"}


@pytest.mark.parametrize(
    "change",
    [
        "correction.choices=[]",
        "correction.given_error=0",
        "brass.last_age=70",
        'office.name=a "b" \\ ç',
        "aliases.age={'a.b'='0'}",
    ],
)
def test_a_changed_plan_reads_back(tmp_path, change):
    plan = with_settings(preset("brazil"), [change])
    assert loaded(tmp_path, plan_text(plan)) == plan


def test_every_setting_declares_what_it_can_alter():
    plan = preset("portugal")
    assert {Plan.affected_by(key) for key in plan.settings()} == set(Affects)
    changes = ["scale.workers=3", "office.name=Another", "publication.decimals=1", "closure.omega=118"]
    changed = with_settings(plan, changes, Path())
    reached = [len(plan.changes_affecting(level, changed)) for level in Affects]
    assert reached == [4, 3, 2, 1]
