"""Importing tabua changes nothing about the program that imports it."""

import os
import subprocess
import sys

import pytest

IMPORT_EVERYTHING = """
import importlib, os, pkgutil
import pandera.pandas  # pandera itself sets two variables for Spark
before = dict(os.environ)
import tabua
for package in ("api", "cli", "engine", "flows", "methods", "outputs", "readers", "schemas", "sql", "tasks", "web"):
    module = importlib.import_module("tabua." + package)
    for found in pkgutil.walk_packages(module.__path__, module.__name__ + "."):
        if not found.name.endswith(("__main__", "migrations.env")):
            importlib.import_module(found.name)
print(sorted(before.items() ^ os.environ.items()))
"""


@pytest.mark.system
def test_no_import_writes_to_the_environment(tmp_path):
    environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "LANG": "C.UTF-8"}
    done = subprocess.run([sys.executable, "-P", "-c", IMPORT_EVERYTHING], env=environment, capture_output=True)
    assert done.stdout == b"[]\n", done.stderr.decode()
