import inspect
import re

import numpy as np
import pandas as pd
import pytest
import tabua
import typer
from office import ROOT, small_files
from office import tabua as command
from tabua.api.reading import ReadingKeywords
from tabua.cli.main import app
from tabua.flows import ingest, revise, run, tick
from tabua.schemas.errors import InputError, TabuaWarning

COUNTS = pd.DataFrame({"age": [*range(100), "100+"], "population": 1e4, "deaths": 3 + 0.2 * 1.1 ** np.arange(101)})


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for kind in ("regions", "deaths", "population"):
        small_files()[kind].to_csv(f"{kind}.csv", index=False)
    examples, names = (
        re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(encoding="utf-8"), re.DOTALL),
        {},
    )
    for example in examples:
        exec(example, names)
    assert len(examples) >= 4 and names["release"].status == "definitive"
    assert names["release"].life_expectancy["ex"].tolist() == names["run"].life_expectancy["ex"].round(2).tolist()


def test_life_table_gives_what_the_command_does(tmp_path):
    COUNTS.to_csv(tmp_path / "counts.csv", index=False)
    written = command(
        "table", tmp_path / "counts.csv", "--sex", "male", "--method", "graduate", "--preset", "brazil"
    ).rows
    for source in (COUNTS, COUNTS.set_index("age"), tmp_path / "counts.csv"):
        table = tabua.life_table(source, sex="male", method="graduate", preset="brazil")
        pd.testing.assert_frame_equal(table.iloc[:, 2:], written.fillna({"note": ""}).iloc[:, 2:], check_dtype=False)


def test_the_calibrated_closure_is_never_taken_silently(recwarn):
    for named in ({"preset": "portugal"}, {"settings": {"closure.method": "kannisto"}}):
        tabua.life_table(COUNTS, method="heligman-pollard", **named)
    assert not [warning for warning in recwarn if "calibrated" in str(warning.message)]
    with pytest.warns(TabuaWarning, match="calibrated"):
        tabua.life_table(COUNTS, method="heligman-pollard")


def test_a_frame_is_stored_to_the_last_bit_and_verifies(small):
    rows = small_files()["population"].query("region == 'X'")
    rows = rows.assign(population=rows["population"] / 3).rename(columns={"population": "Gente"})
    with tabua.Workspace(small.folder) as workspace:
        (receipt,) = workspace.ingest("population", rows, columns={"Gente": "population"}, whole_blocks=True)
        assert (
            workspace.verify().passed
            and not workspace.ingest("population", rows, columns={"Gente": "population"})[0].is_new
        )
        with pytest.raises(InputError, match=r"population-frame.csv, row 2: .* is negative"):
            workspace.ingest("population", rows.assign(Gente=-1), columns={"Gente": "population"})
    stored = small.sql("SELECT population FROM population WHERE vintage = :v ORDER BY source_row", v=receipt.vintage)
    assert [value for (value,) in stored] == rows["Gente"].tolist()


def test_runs_and_releases_give_the_exports_as_frames(small):
    with tabua.Workspace(small.folder) as workspace:
        made = workspace.run("2017-2019", stage="national")
        np.testing.assert_allclose(made.life_tables["qx"], small.export("life-tables")["qx"])
        release = workspace.publish(made, at="2190-01-01")
        assert workspace.release(1) == release and release.run == made and release.checks.equals(made.checks)
        with pytest.raises(InputError, match="under embargo"):
            release.life_expectancy  # noqa: B018


@pytest.mark.parametrize("flow", [ingest.ingest, run.run, tick.tick, revise.revise], ids=lambda flow: flow.__name__)
def test_a_flow_has_the_same_options_from_a_command_a_deployment_and_python(flow):
    of_command = {each.name for each in typer.main.get_command(app).commands[flow.__name__].params}
    of_flow, of_method = (set(inspect.signature(f).parameters) for f in (flow, getattr(tabua.Workspace, flow.__name__)))
    if "options" in of_flow:
        of_flow = of_flow - {"options"} | set(ReadingKeywords.__annotations__)
        of_method = of_method - {"reading", "sources"} | set(ReadingKeywords.__annotations__) | {"files"}
    assert of_flow - {"workspace"} == of_method - {"self", "prefect"} == of_command - {"direct", "prefect", "as_json"}
