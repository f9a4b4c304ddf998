"""Each archive here was made by a released commit, in that release's format. Never remake one."""

import subprocess
import tarfile
from pathlib import Path

import pytest
from postgres import binaries


@pytest.fixture
def unpack(tmp_path):
    """Return a function that unpacks an archive into the test's folder."""

    def unpack(name):
        with tarfile.open(Path(__file__).with_name(f"{name}.tar.xz")) as archive:
            archive.extractall(tmp_path, filter="data")
        return tmp_path

    return unpack


@pytest.fixture
def restore_on_postgres(request, monkeypatch):
    """Return a function that restores a dump into a new database, and points tabua at it."""

    def restore(dump):
        url = request.getfixturevalue("postgres").new_database()
        monkeypatch.setenv("TABUA_DATABASE_URL", url)
        command = [binaries() / "psql", "--set=ON_ERROR_STOP=1", "--file", dump, url]
        subprocess.run(command, check=True, capture_output=True)

    return restore
