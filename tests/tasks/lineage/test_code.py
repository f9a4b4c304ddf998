"""A step's key follows what its code does."""

import linecache
from itertools import count

import pytest
from tabua.engine import code_version as code

STEP = '''from . import helpers
from .helpers import LIMIT


def step(x):
    """Do it."""
    from .helpers import late

    return min(helpers.double(x), LIMIT) + late()  # a comment


def neighbour():
    return 1
'''
HELPERS = """from math import floor as whole
from pathlib import Path

LIMIT = 10
LIMIT += 1


def double(x):
    return whole(2 * x)


def late():
    return len(Path(__file__).with_name("table.csv").read_text())


def unused():
    return 3
"""
FILES = {"steps.py": STEP, "helpers.py": HELPERS, "table.csv": "1,2"}
_numbers = count()


@pytest.fixture
def digest_of(tmp_path, monkeypatch):
    def digest_of(files, folder="stage"):
        root = tmp_path / str(next(_numbers))
        (root / folder).mkdir(parents=True)
        for name, text in files.items():
            (root / folder / name).write_text(text)
        monkeypatch.setattr(code, "_PACKAGE", root)
        path = root / folder / "steps.py"
        linecache.checkcache()
        module = code._parse(path, f"tabua.{folder}")
        return code.digest_from([(module, statement) for statement in module.by_name["step"]])

    return digest_of


@pytest.mark.parametrize(
    ("old", "new", "moves"),
    [
        ("Do it.", "Do it well.", False),
        ("# a comment", "", False),
        ("min(helpers.double(x), LIMIT)", "min(\n        helpers.double(x),\n        LIMIT,\n    )", False),
        ("return 1", "return 2", False),
        ("return 3", "return 4", False),
        ("min(", "max(", True),
        ("2 * x", "3 * x", True),
        ("LIMIT = 10", "LIMIT = 11", True),
        ("LIMIT += 1", "LIMIT += 2", True),
        ("import floor", "import ceil", True),
        ("return len(", "return 1 + len(", True),
        ("1,2", "1,3", True),
    ],
)
def test_an_edit_moves_the_digest_only_if_the_step_would_do_otherwise(digest_of, old, new, moves):
    edited = {name: text.replace(old, new) for name, text in FILES.items()}
    assert edited != FILES and (digest_of(edited) != digest_of(FILES)) == moves


def test_the_files_place_is_no_part_of_it(digest_of):
    assert digest_of(FILES, "elsewhere") == digest_of(FILES)


def test_a_method_is_in_the_key_of_the_step_that_is_given_it():
    from frames import level_method
    from tabua.tasks.fit.fitting import fit_schedule

    assert len({fit_schedule.code({"method": level_method(name)}) for name in ("brass", "topals", "graduate")}) == 3
