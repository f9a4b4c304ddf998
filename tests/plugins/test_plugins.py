"""The package in `example/` extends tabua with no edit to it.

Commands that run in a new process have the package installed. Those that run in this process do not.
"""

import io
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from cli_batch import run_commands
from office import ROOT, assert_life_table

pytestmark = pytest.mark.system

NATIONAL = ("2017-2019", "--stage", "national")
MIGRANTS = """region,year,sex,age,Arrivals,Departures
X111,2019,female,0-64,120,80
X111,2019,female,65+,15,4
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    source = shutil.copytree(Path(__file__).with_name("example"), folder / "source")
    flags = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", folder / "installed"]
    subprocess.run([sys.executable, "-m", "pip", "install", *flags, source], check=True)
    return folder / "installed"


@pytest.fixture
def module(built, tmp_path, monkeypatch):
    """Install the plug-in for new processes, and return the path of its source."""
    installed = shutil.copytree(built, tmp_path / "installed")
    monkeypatch.setenv("PYTHONPATH", str(installed))
    return installed / "tabua_example.py"


def test_a_closure_and_an_input_kind_work_from_ingest_to_audit(module, either, tmp_path):
    office = either
    assert "migrants" in office.process("ingest", "migrants", office.write(MIGRANTS)).out
    stored = office.process("export", "inputs", "--kind", "migrants").rows
    assert stored[["age", "arrivals", "departures"]].to_numpy().tolist() == [["0-64", 120, 80], ["65+", 15, 4]]
    with pytest.raises(sa.exc.DBAPIError, match="cannot be changed"):
        office.sql("DELETE FROM plugin_migrants")

    plan = office.folder / "tabua.toml"
    original_plan = plan.read_text(encoding="utf-8")
    plan.write_text(original_plan.replace('method = "denuit-goderniaux"', 'method = "plateau"'))
    office.process("run", *NATIONAL)
    tables = office.process("export", "life-tables", "--sex", "male").rows
    assert_life_table(tables)
    assert set(tables["qx"][85:-1]) == {tables["qx"][85]}
    office.process("publish", "run-1")
    assert "a plateau" in (office.folder / "site/en/method.html").read_text(encoding="utf-8")
    bundle = tmp_path / "release.zip"
    office.process("bundle", "release-1", "-o", bundle)
    assert "identical" in office.process("verify", bundle).out

    # From here on, the plug-in is not installed.
    assert "install that plug-in" in office("status", code=2).err
    plan.write_text(original_plan)
    for arguments in ([bundle], []):
        said = office("verify", *arguments, code=1).out
        assert "needs a plug-in" in said and "tabua-example 1.2.0" in said and "different" not in said
    np.testing.assert_allclose(
        office.export("life-tables", "--release", "release-1", "--sex", "male")["ex"], tables["ex"], atol=0.005
    )
    assert "plateau" in office("trace", "2017-2019", "X", "male", "95").out
    assert "plateau" in office.report()
    office("site")
    assert "plug-in" in office("bundle", "release-1", "-o", tmp_path / "again.zip", code=2).err
    assert "migrants" in office("status").out
    assert office.run(*NATIONAL)["publishable"]


def test_an_indicator_reaches_a_release_and_the_site_and_outlives_its_plugin(module, small):
    migrants = small.write(MIGRANTS + MIGRANTS.partition("\n")[2].replace("female", "male"))
    plan = small.folder / "tabua.toml"
    original_plan = plan.read_text(encoding="utf-8")
    plan.write_text(original_plan.replace('["pension-age"]', '["survival-to-65", "net-migration"]'))
    whose = ("--region", "X111", "--sex", "male")
    exported = small.folder / "survival.csv"
    commands = [("ingest", "migrants", migrants), ("run", "2017-2019"), ("publish", "run-2")]
    commands.append(("export", "survival-to-65", *whose, "-o", exported))
    run_commands(sys.executable, [("-w", small.folder, *command) for command in commands])
    share = pd.read_csv(exported)["share"].item()
    assert small.sql("SELECT region, people FROM indicator_net_migration") == [("X111", 102)]
    region_page = small.folder / "site/en/regions/r-X111.html"
    assert "Survival to 65" in region_page.read_text(encoding="utf-8") and f">{share:.3f}<" in region_page.read_text(
        encoding="utf-8"
    )
    assert "identical" in small.process("verify", "release-1").out

    # From here on, the plug-in is not installed.
    plan.write_text(original_plan)
    assert share == pytest.approx(small.export("life-tables", *whose, "--age", 65)["lx"].item() / 100_000)
    assert small.export("survival-to-65", "--published", *whose)["share"].item() == round(share, 3)
    assert "input.csv" in small("trace", "2017-2019", "X111", "male", "0", "--indicator", "net-migration").out
    small("site")
    assert f">{round(share, 3)}<" in region_page.read_text(encoding="utf-8")
    assert "needs a plug-in" in small("verify", code=1).out


def test_a_bad_file_of_a_new_kind_is_refused_with_its_row(module, small):
    said = small.process("ingest", "migrants", small.write(MIGRANTS.replace("15,4", "15,-4")), code=2)
    assert "input.csv, row 3" in said.err and "negative" in said.err


def test_a_method_and_an_estimator_run_on_workers(module, small):
    program = """
import sys
import tabua_example  # before tabua, as a program that uses the plug-in's own functions would import it
import tabua
settings = {"levels.methods.3": "below-parent", "correction.methods": ["preston-coale-young"], "scale.workers": 2}
settings["analysis.in_release"] = ["survival-to-65"]
from tabua.schemas.plan_file import load_plan, with_settings
from tabua.schemas.plan_text import plan_text
workspace = tabua.Workspace(sys.argv[1])
plan = with_settings(workspace.plan, settings, workspace.path)
(workspace.path / "tabua.toml").write_text(plan_text(plan))
print(workspace.run("2017-2019").export("factors", region="X", sex="male").to_csv())
"""
    printed = subprocess.check_output([sys.executable, "-P", "-c", program, small.folder], text=True)
    factors = pd.read_csv(io.StringIO(printed)).set_index("method")
    assert factors.index[factors["chosen"]].tolist() == ["preston-coale-young"]
    assert factors["factor"]["preston-coale-young"] != factors["factor"]["preston-coale"]
    qx = small.process("export", "life-tables", "--sex", "male", "--age", "60").rows.set_index("region")["qx"]
    assert qx["X112"] == pytest.approx(0.9 * qx["X11"])
    assert "fitted by below-parent" in small.process("trace", "2017-2019", "X112", "male", "60").out
    small.process("publish", "run-2", "--waive", "It is a test.")
    assert list((small.folder / "site/data/release-1").glob("survival-to-65-*.csv"))
    assert "fitted by the method below-parent" in (small.folder / "site/en/method.html").read_text(encoding="utf-8")


def test_an_edit_to_a_plugin_is_computed_even_if_its_size_and_time_are_the_same(module, small):
    def qx_at_95():
        small.process("run", *NATIONAL)
        return small.process("export", "life-tables", "--sex", "male", "--age", "95").rows["qx"].item()

    plan = small.folder / "tabua.toml"
    plan.write_text(plan.read_text(encoding="utf-8").replace('method = "denuit-goderniaux"', 'method = "plateau"'))
    before = qx_at_95()
    unedited = shutil.copy2(module, module.with_suffix(".old"))
    module.write_text(
        module.read_text(encoding="utf-8").replace("np.minimum(ages, data.cut)", "np.minimum(ages, 90      )")
    )
    shutil.copystat(unedited, module)
    assert qx_at_95() > 1.3 * before


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import a_missing_library", "No module named 'a_missing_library'"),
        ('plugins.closure("kannisto")(plateau)', 'The closure "kannisto" is declared twice'),
    ],
)
def test_a_plugin_that_cannot_be_loaded_is_named(module, small, code, cause):
    module.write_text(module.read_text(encoding="utf-8") + code)
    said = small.process("run", *NATIONAL, code=2).err
    assert "tabua-example 1.2.0 cannot be loaded" in said and cause in said


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [('at_65["lx"]', 'at_65["l"]', "KeyError: 'l'"), ("/ 100_000", "/ 100", "not valid SurvivalTo65")],
)
def test_a_fault_in_an_indicator_is_reported_as_its_plugins(module, small, right, wrong, cause):
    module.write_text(module.read_text(encoding="utf-8").replace(right, wrong))
    said = small.process("export", "survival-to-65", code=2).err
    assert "of the plug-in tabua-example 1.2.0, failed" in said and cause in said


def test_the_manual_shows_this_plugins_code_and_lists_every_public_name():
    from tabua import plugins

    page = (ROOT / "docs/plugins.md").read_text(encoding="utf-8")
    source = Path(__file__).with_name("example").joinpath("tabua_example.py").read_text(encoding="utf-8")
    for block in page.split("```python\n")[1:]:
        for definition in block.partition("```")[0].split("\n\n\n"):
            assert definition.strip() in source
    assert all(f"`{name}`" in page for name in plugins.__all__)
