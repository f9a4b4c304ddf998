"""A program written against a release keeps working. The file lists what the released commit offered."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
import typer
from tabua.cli.main import app
from tabua.schemas.frames import INPUTS
from tabua.schemas.plan import Plan

RELEASED = json.loads(Path(__file__).with_name("0001-surface.json").read_text())


def test_every_command_takes_what_it_took_and_needs_no_more():
    root = typer.main.get_command(app)
    for name, old in RELEASED["commands"].items():
        parameters = (root.commands[name] if name else root).params
        arguments = [each.required for each in parameters if each.param_type_name == "argument"]
        options = {flag: each.required for each in parameters if each.param_type_name == "option" for flag in each.opts}
        assert arguments == [required for _, required in old["arguments"]], name
        assert old["options"].keys() <= options.keys(), name
        assert all(old["options"].get(flag) for flag, required in options.items() if required), name


def test_every_python_name_is_called_as_it_was():
    for path, old in RELEASED["python"].items():
        module, name = path.split(":")
        found = getattr(import_module(module), name)
        if old is not None:
            signature, names = inspect.signature(getattr(found, "fn", found)), [name for name, _ in old]
            if not any(each.kind == each.VAR_POSITIONAL for each in signature.parameters.values()):
                assert list(signature.bind(*names).arguments) == names, path
                signature.bind(**{name: None for name, required in old if required})


def test_the_inputs_and_the_exports_keep_their_columns(small):
    for kind, columns in RELEASED["inputs"].items():
        assert [name for name in INPUTS[kind].columns if name in columns] == columns
    months = {"region": ["X", "X"], "year": 2019, "sex": "total", "month": [1, 2], "deaths": 5.0}
    assert len(INPUTS["monthly-deaths"].validate(pd.DataFrame(months))) == 2
    for what, columns in RELEASED["exports"].items():
        assert [name for name in small.export(what).columns if name in columns] == columns, what


@pytest.mark.parametrize("name", RELEASED["plans"])
def test_every_plan_means_what_it_meant(name):
    old = RELEASED["plans"][name]
    plan = Plan() if name == "defaults" else Plan.model_validate(old)
    settings = {f"{section}.{key}": value for section, values in old.items() for key, value in values.items()}
    now = plan.settings()
    # A choice may have gained keys, which the old plan leaves unset.
    now["correction.choices"] = [
        {key: value for key, value in choice.items() if key in was or value is not None}
        for choice, was in zip(now["correction.choices"], settings["correction.choices"], strict=True)
    ]
    assert {key: now[key] for key in settings} == settings
