"""Everything public in tabua.methods is documented, and its examples print what they say."""

import doctest
import inspect
import pkgutil
from functools import cached_property
from importlib import import_module

import pytest
import tabua.methods
from docstrings import docstring_of, names_described, section_of

INTERNAL_MODULES = {"_bilinear", "_compilation", "_special", "_time_series", "gm_newton", "gm_terms"}


def public_definitions():
    """Return the public functions and classes, by module and name."""
    definitions = {}
    for module_info in pkgutil.iter_modules(tabua.methods.__path__):
        if module_info.name in INTERNAL_MODULES:
            continue
        module = import_module(f"tabua.methods.{module_info.name}")
        for name, value in vars(module).items():
            is_defined_here = callable(value) and getattr(value, "__module__", None) == module.__name__
            if is_defined_here and not name.startswith("_"):
                definitions[f"{module_info.name}.{name}"] = value
    return definitions


DEFINITIONS = public_definitions()
CLASSES = [name for name, value in DEFINITIONS.items() if inspect.isclass(value)]
FUNCTIONS = [name for name in DEFINITIONS if name not in CLASSES]


def assert_function_is_documented(function):
    parameters = [name for name in inspect.signature(function).parameters if name != "self"]
    assert docstring_of(function).partition("\n")[0].endswith("."), function
    assert names_described(function, "Parameters") == parameters, function
    assert section_of(function, "Returns"), function
    if "raise MethodError" in inspect.getsource(function):
        assert "MethodError" in section_of(function, "Raises"), function


def test_every_kind_of_definition_is_found():
    assert {"life_table.life_table", "model_tables.west"} <= set(FUNCTIONS)
    assert {"life_table.LifeTable", "pooled.Series", "arrays.MethodError"} <= set(CLASSES)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_parameters_and_its_result(name):
    assert_function_is_documented(DEFINITIONS[name])


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_fields_and_its_methods(name):
    cls = DEFINITIONS[name]
    assert docstring_of(cls).partition("\n")[0].endswith(".")
    assert names_described(cls, "Attributes") == list(inspect.get_annotations(cls))
    for member_name, member in vars(cls).items():
        if member_name.startswith("_"):
            continue
        if inspect.isfunction(member):
            assert_function_is_documented(member)
        elif isinstance(member, property | cached_property):
            assert docstring_of(member), member_name


@pytest.mark.parametrize("name", DEFINITIONS)
def test_the_examples_print_what_they_say(name):
    definition = DEFINITIONS[name]
    examples = doctest.DocTestParser().get_examples(section_of(definition, "Examples"))
    assert any(example.want for example in examples), "There is no example with output."

    # They start with no names defined, so that a reader can paste them as they are.
    report = []
    runner = doctest.DocTestRunner(verbose=False)
    for test in doctest.DocTestFinder().find(definition, name, globs={}):
        runner.run(test, out=report.append)
    assert runner.tries >= len(examples)
    assert runner.failures == 0, "".join(report)
