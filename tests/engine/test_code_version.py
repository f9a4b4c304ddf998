"""No edit to the code can make a run return a stale figure. Each test edits a copy of the package, and runs that."""

import json
import os
import shutil
import subprocess
import sys
from textwrap import dedent

import pytest
from office import ROOT, small_office

pytestmark = pytest.mark.system

PACKAGES = ("api", "engine", "flows", "methods", "outputs", "readers", "schemas", "sql", "tasks")
# Code that replaces a function of a module with one whose deaths are a tenth higher.
MORE_DEATHS = """
_unedited = {function}

def {function}(*arguments, **keywords):
    rows = _unedited(*arguments, **keywords)
    return rows.assign(deaths=1.1 * rows["deaths"]) if "deaths" in rows else rows
"""
HIGHER_MORTALITY = """
_unedited = central_q

def central_q(*arguments):
    return _unedited(*arguments) ** 0.98
"""
SWAPPED_SEXES = """
_unedited = load_rate_rows

def load_rate_rows(*arguments):
    rows = _unedited(*arguments)
    swap = {"sex": {"male": "female", "female": "male"}}

    def swapped(part):
        return replace(part, source=replace(part.source, load=lambda: part.source.load().replace(swap)))

    deaths = Ref(Deaths, lambda batch: [swapped(part) for part in rows.deaths.parts_for(batch)])
    return replace(rows, deaths=deaths, placed_deaths=deaths)
"""
HIGHER_MORTALITY_IN_GRIDS = """
_unedited = split_into_grids

def split_into_grids(frame):
    has_qx = frame is not None and "qx" in frame
    return _unedited(frame.assign(qx=frame["qx"] ** 0.98) if has_qx else frame)
"""
# For each package, a file and the code to append to it. Each edit moves life expectancy, but changes no step's name,
# settings or input digests.
EDITS = {
    "engine": ("cache.py", MORE_DEATHS.format(function="_load_source")),
    "flows": ("dag/input_rows.py", SWAPPED_SEXES),
    "methods": ("rates.py", HIGHER_MORTALITY),
    "schemas": ("grids.py", HIGHER_MORTALITY_IN_GRIDS),
    "sql": ("vintage_rows.py", MORE_DEATHS.format(function="read_block_rows")),
    "tasks": ("select/loading.py", MORE_DEATHS.format(function="_load_rows")),
}
PREAMBLE = """
import json, sys
import tabua

def run(folder):
    with tabua.Workspace(folder) as workspace:
        made = workspace.run("2019", stage="national")
        return {"ex": made.life_expectancy["ex"].tolist(), "reused": made.record.steps_reused}
"""


class PackageCopy:
    """A copy of tabua's source, which can be edited and run."""

    def __init__(self, parent):
        self.folder = parent / "tabua"
        for package in PACKAGES:
            shutil.copytree(ROOT / package, self.folder / package)
        for module in ROOT.glob("*.py"):
            shutil.copy(module, self.folder)

    def append(self, name, code):
        with open(self.folder / name, "a", encoding="utf-8") as file:
            file.write(code)

    def execute(self, program, *arguments):
        """Run a program in a new Python that imports this copy, and return the JSON that it prints."""
        check = f"assert tabua.__file__.startswith({str(self.folder)!r})\n"
        command = [sys.executable, "-P", "-c", PREAMBLE + check + dedent(program), *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(self.folder.parent)}
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def run(self, *offices):
        return self.execute("print(json.dumps([run(f) for f in sys.argv[1:]]))", *(each.folder for each in offices))


@pytest.fixture
def package(tmp_path):
    return PackageCopy(tmp_path / "source")


@pytest.fixture
def fresh(made_once, tmp_path):
    """An office that has run nothing. Its plan is a quick one."""
    office = made_once("unrun", small_office).copy(tmp_path / "fresh")
    return office.set("levels.methods.0=crude", "closure.method=kannisto")


@pytest.fixture
def cached(fresh, tmp_path):
    """The same office, after a run of the unedited code."""
    office = fresh.copy(tmp_path / "cached")
    office("run", "2019", "--stage", "national")
    return office


@pytest.mark.parametrize("name", EDITS)
def test_after_an_edit_a_cached_run_equals_a_fresh_one(package, cached, fresh, name):
    before = cached.export("life-expectancy")["ex"].tolist()
    file, code = EDITS[name]
    package.append(f"{name}/{file}", code)
    from_cache, from_scratch = package.run(cached, fresh)
    assert from_cache == from_scratch
    assert from_cache["ex"] != pytest.approx(before, abs=0.1)


@pytest.mark.parametrize("name", ["readers/limits.py", "methods/west.csv"])
def test_an_edit_to_a_reader_or_to_a_data_file_recomputes_every_step(package, cached, name):
    package.append(name, "\n")
    assert package.run(cached)[0]["reused"] == 0


def test_moving_the_code_or_editing_a_front_end_recomputes_nothing(package, cached):
    ((steps,),) = cached.sql("SELECT count(*) FROM steps")
    package.append("api/workspace.py", "\n# A comment.\n")
    package.append("outputs/files.py", "\n# A comment.\n")
    assert package.run(cached)[0]["reused"] == steps


@pytest.mark.parametrize("workers", [1, 2])
def test_an_edit_after_the_import_does_not_store_old_results_under_the_new_key(package, fresh, tmp_path, workers):
    """The workers start after the edit, so they import other code than their caller has."""
    office = fresh.copy(tmp_path / "office").set(f"scale.workers={workers}")
    program = """
    import tabua.api.workspace, tabua.tasks.tables.tabulate
    import pathlib
    file = pathlib.Path(tabua.tasks.tables.tabulate.__file__)
    file.write_text(file.read_text(encoding="utf-8").replace('["qx"], ', '["qx"] ** 0.98, '))
    print(json.dumps(run(sys.argv[1])))
    """
    old_code = package.execute(program, office.folder)
    restarted, from_scratch = package.run(office, fresh)
    assert restarted == from_scratch
    assert restarted["ex"] != pytest.approx(old_code["ex"], abs=0.1)


def test_a_file_that_is_edited_between_two_runs_of_one_program_is_not_imported(package, fresh):
    program = """
    from tabua.imported_source import SourceChangedError
    run(sys.argv[1])
    with open(tabua.__path__[0] + "/methods/projection.py", "a") as file:
        file.write("# An edit.")
    try:
        import tabua.methods.projection
    except SourceChangedError as error:
        print(json.dumps(str(error)))
    """
    assert "Restart the program" in package.execute(program, fresh.folder)
