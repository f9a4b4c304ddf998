"""A program written against a release keeps working. Each JSON file lists what one released commit offered."""

import inspect
import json
from importlib import import_module
from pathlib import Path
from typing import Unpack, get_args, get_origin

import pandas as pd
import pytest
import typer
from tabua.cli.main import app
from tabua.schemas.frames import INPUTS
from tabua.schemas.plan import Plan

SURFACES = {
    path.name[:4]: json.loads(path.read_text(encoding="utf-8")) for path in Path(__file__).parent.glob("*-surface.json")
}


@pytest.fixture(params=sorted(SURFACES))
def released(request):
    return SURFACES[request.param]


def test_every_command_takes_what_it_took_and_needs_no_more(released):
    root = typer.main.get_command(app)
    for name, old in released["commands"].items():
        parameters = (root.commands[name] if name else root).params
        arguments = [each.required for each in parameters if each.param_type_name == "argument"]
        assert arguments == [required for _, required in old["arguments"]], name
        options = {}
        for parameter in parameters:
            if parameter.param_type_name == "option":
                options |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], parameter.required)
        assert old["options"].keys() <= options.keys(), name
        assert all(old["options"].get(flag) for flag, required in options.items() if required), name


def find(path):
    module, dotted_name = path.split(":")
    found = import_module(module)
    for name in dotted_name.split("."):
        found = getattr(found, name)
    return getattr(found, "fn", found)  # a Prefect flow holds its function


def keywords_of(signature):
    """Return the keywords that a function names, including those that its **keywords declare through Unpack."""
    names = set(signature.parameters)
    for parameter in signature.parameters.values():
        if get_origin(parameter.annotation) is Unpack:
            (declared,) = get_args(parameter.annotation)
            names |= declared.__annotations__.keys()
    return names


def test_every_python_name_is_called_as_it_was(released):
    for path, old in released["python"].items():
        found = find(path)
        if old is None:  # it is not a function
            continue
        signature = inspect.signature(found)
        # The first release's file does not record the kind of each parameter.
        kinds = {name: kind[0] if kind else signature.parameters[name].kind.name.lower() for name, _, *kind in old}
        positional = [name for name, kind in kinds.items() if "positional" in kind]
        assert list(signature.bind_partial(*positional).arguments) == positional, path
        keywords = {name for name, kind in kinds.items() if kind in ("positional_or_keyword", "keyword_only")}
        assert keywords <= keywords_of(signature), path
        signature.bind(**{name: None for name, is_required, *_ in old if is_required and name in keywords})


def test_the_inputs_and_the_exports_keep_their_columns(released, small):
    for kind, columns in released["inputs"].items():
        assert [name for name in INPUTS[kind].columns if name in columns] == columns
    months = {"region": ["X", "X"], "year": 2019, "sex": "total", "month": [1, 2], "deaths": 5.0}
    assert len(INPUTS["monthly-deaths"].validate(pd.DataFrame(months))) == 2
    for what, columns in released["exports"].items():
        flags = ["--against", "male"] if what == "decomposition" else []
        assert [name for name in small.export(what, *flags).columns if name in columns] == columns, what


def test_every_plan_means_what_it_meant(released):
    for name, old in released["plans"].items():
        plan = Plan() if name == "defaults" else Plan.model_validate(old)
        sections = {section: values for section, values in old.items() if isinstance(values, dict)}
        before = {f"{section}.{key}": value for section, values in sections.items() for key, value in values.items()}
        now = plan.settings()
        # A choice may have gained keys, which the old plan leaves unset.
        now["correction.choices"] = [
            {key: value for key, value in choice.items() if key in old_choice or value is not None}
            for choice, old_choice in zip(now["correction.choices"], before["correction.choices"], strict=True)
        ]
        assert {key: now[key] for key in before} == before, name
