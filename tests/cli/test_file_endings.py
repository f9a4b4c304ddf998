"""No command writes one format under the ending of another."""

import pytest
import typer
from tabua import Workspace
from tabua.cli.main import app
from tabua.schemas.errors import InputError

# The arguments of each command that has -o. The name is checked first, so the counts in the file need not be usable.
ARGUMENTS = {
    "export": ["life-tables"],
    "report": [],
    "site": [],
    "preview": ["run-1"],
    "calendar": [],
    "compare": ["run-1", "release-1"],
    "revision-note": [],
    "bundle": ["release-1"],
    "table": ["synthetic-deaths.csv"],
    "sensitivity": ["2017-2019", "--vary", "closure.omega=110,115"],
    "backtest": [],
    "forecast": ["--fit", "2011..2019", "--to", "2030"],
    "backtest-forecast": [],
    "project": ["release-1", "--born", "1960", "--scale", "0.015"],
    "adherence": ["synthetic-deaths.csv", "--release", "release-1"],
}


@pytest.fixture
def office(small, monkeypatch):
    monkeypatch.chdir(small.folder)
    small("publish", "run-1")
    return small


def test_every_command_that_writes_a_file_refuses_a_pdf(office):
    commands = typer.main.get_command(app).commands
    with_output = {name for name, command in commands.items() if any("-o" in each.opts for each in command.params)}
    assert with_output == set(ARGUMENTS)
    for command, arguments in ARGUMENTS.items():
        assert "x.pdf was not written" in office(command, *arguments, "-o", "x.pdf", code=2).err, command
        assert not (office.folder / "x.pdf").exists()


def test_an_ending_of_another_format_that_tabua_writes_is_refused(office):
    for *arguments, name in [
        ("export", "life-tables", "x.html"),
        ("export", "life-tables", "x.XLS"),
        ("export", "life-tables", "x.csv.gz"),
        ("export", "life-tables", "--format", "json", "x.csv"),
        ("export", "life-tables", "--format", "xlsx", "x.txt"),
        ("export", "life-tables", "x.zip"),
        ("export", "life-tables", "--format", "hmd-zip", "x.txt"),
        ("export", "life-tables", "--format", "hmd", "x.tar"),
        ("report", "x.csv"),
        ("compare", "run-1", "release-1", "x.xlsx"),
        ("bundle", "release-1", "x.tar"),
    ]:
        assert f"{name} was not written" in office(*arguments, "-o", name, code=2).err
        assert not (office.folder / name).exists()


def test_a_new_folder_of_tables_cannot_have_the_ending_of_a_file(office):
    assert "would be a folder" in office("export", "abridged", "--format", "hmd", "-o", "x.zip/", code=2).err
    assert not (office.folder / "x.zip").exists()


def test_an_ending_that_names_no_format_still_gets_csv(office):
    expected = office("export", "life-expectancy").raw
    for name in ("x", "x.out", "x.txt", "x.2017-2019", "x.CSV"):
        office("export", "life-expectancy", "-o", name)
        assert (office.folder / name).read_bytes() == expected


def test_the_api_refuses_them_too(office):
    with Workspace(office.folder) as workspace:
        for write in (workspace.get_run().report, workspace.release(1).bundle):
            with pytest.raises(InputError, match="was not written"):
                write("x.pdf")
