"""Every function of the public API describes its parameters, and has an example that prints what it says."""

import doctest
import inspect
import os
from pathlib import Path

import pandas as pd
import pytest
import tabua
from docstrings import names_described, section_of


def public_functions():
    functions = {"life_table": tabua.life_table}
    for cls in (tabua.Workspace, tabua.Run, tabua.Release):
        functions[cls.__name__] = cls
        for name, member in inspect.getmembers(cls, inspect.isroutine):
            is_internal = name.startswith("_") or "for tabua's own use" in (member.__doc__ or "")
            if not is_internal and member not in functions.values():
                functions[f"{cls.__name__}.{name}"] = member
    return functions


FUNCTIONS = public_functions()


@pytest.fixture(scope="module")
def published(made_once, _small):
    return made_once("published", lambda folder: _small.copy(folder)("publish", "run-1"))


@pytest.mark.parametrize("name", [name for name, value in FUNCTIONS.items() if not inspect.isclass(value)])
def test_a_function_describes_its_parameters(name):
    parameters = set(inspect.signature(FUNCTIONS[name]).parameters) - {"self"}
    assert set(names_described(FUNCTIONS[name], "Parameters")) == parameters


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_examples_print_what_they_say(name, published, tmp_path, monkeypatch):
    published.copy(tmp_path / "office")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TABUA_USER", "")  # an example sets it, and this has it restored
    names = {"tabua": tabua, "pd": pd, "os": os, "Path": Path}
    examples = doctest.DocTestParser().get_doctest(section_of(FUNCTIONS[name], "Examples"), names, name, None, None)
    report = []
    result = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
    assert result.attempted > 0 and result.failed == 0, "".join(report)
