"""The API does what its arguments say, and refuses any that it does not know."""

import inspect

import numpy as np
import pandas as pd
import pytest
import tabua
from office import scaled
from tabua.schemas.errors import InputError

pytestmark = pytest.mark.usefixtures("only_csv_downloads")


@pytest.fixture
def workspace(small):
    """A workspace with release-1, and a later run of the same period that is not published."""
    small.set("checks.least_person_years=400000", "publication.too_few=withhold")
    small("publish", small.run()["run"])
    small.ingest("deaths", scaled("deaths", "year == 2019", 1.05))
    small.run()
    with tabua.Workspace(small.folder) as workspace:
        yield workspace


def test_export_takes_the_run_or_the_release_that_is_named(workspace, small):
    release = workspace.release("release-1")
    latest = workspace.export("life-expectancy")
    for keyword, value in [("release", release), ("run", release.run)]:
        expected = small.export("life-expectancy", f"--{keyword}", value.name)["ex"]
        assert expected[0] > latest["ex"][0] + 0.05
        for name in (value, value.name, int(value.name.partition("-")[2])):
            np.testing.assert_allclose(workspace.export("life-expectancy", **{keyword: name})["ex"], expected)


def test_a_release_is_exported_without_the_figures_that_it_withholds(workspace):
    assert "X112" in set(workspace.export("life-expectancy", sex="male")["region"])
    assert "X112" not in set(workspace.export("life-expectancy", sex="male", release="release-1")["region"])


@pytest.mark.parametrize(
    "choice",
    [
        {"run": "run-1", "release": "release-1"},
        {"run": "run-1", "published": True},
        {"release": "release-1", "period": "2016-2018"},
        {"release": "release-9"},
        {"release": "run-1"},
    ],
    ids=str,
)
def test_a_choice_that_cannot_be_met_never_falls_back_to_the_latest_run(workspace, choice):
    with pytest.raises(InputError):
        workspace.export("life-expectancy", **choice)


def test_an_unknown_keyword_is_an_error_in_the_whole_api(workspace):
    functions = [tabua.life_table]
    for instance in (workspace, workspace.get_run(), workspace.release(1)):
        for name, member in vars(type(instance)).items() | vars(type(instance).__base__).items():
            if not name.startswith("_") and isinstance(member, type(lambda: None) | classmethod):
                functions.append(getattr(instance, name))
    assert {"export", "ingest", "compare_with_file", "trace", "bundle"} <= {each.__name__ for each in functions}
    for function in functions:
        parameters = inspect.signature(function).parameters.values()
        required = [each for each in parameters if each.default is each.empty]
        positional = [pd.DataFrame() for each in required if each.kind == each.POSITIONAL_OR_KEYWORD]
        with pytest.raises(TypeError, match="relase"):
            function(*positional, relase="release-1")
