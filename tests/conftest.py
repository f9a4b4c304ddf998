import os

import pytest
from hypothesis import HealthCheck, settings
from office import Office, small_office
from postgres import Postgres, binaries
from real_data import SHARED, real_workspace

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")
# The tests must never reach a developer's own store or server.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "TABUA_DATABASE", "TABUA_WORKSPACE", "PG"))]:
    del os.environ[name]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("TABUA_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"Skipped, and TABUA_NO_SKIPS is set: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("the real data are not in ../shared, or in TABUA_SHARED")
    return SHARED


@pytest.fixture(scope="session")
def postgres():
    if not binaries():
        pytest.skip("Postgres is not installed")
    server = Postgres()
    yield server
    server.close()


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, monkeypatch):
    """Point tabua at an empty store of each kind."""
    if request.param == "postgres":
        monkeypatch.setenv("TABUA_DATABASE_URL", request.getfixturevalue("postgres").new_database())
    return request.param


@pytest.fixture
def either(database, tmp_path):
    """A small synthetic country, on SQLite and on Postgres."""
    return small_office(tmp_path / "office")


@pytest.fixture(scope="session")
def _small(tmp_path_factory):
    office = small_office(tmp_path_factory.mktemp("small"))
    office("run", "2017-2019", "--direct")
    return office


@pytest.fixture
def small(_small, tmp_path):
    """A small synthetic country on SQLite, with 2017-2019 run as run-1."""
    return _small.copy(tmp_path / "office")


def _real(tmp_path_factory, country, period):
    with real_workspace(tmp_path_factory.mktemp(country), country, "intervals.draws=40") as workspace:
        office = Office(workspace.folder)
    office("run", period, "--direct")
    return office


@pytest.fixture(scope="session")
def _portugal(shared, tmp_path_factory):
    return _real(tmp_path_factory, "portugal", "2017-2019")


@pytest.fixture(scope="session")
def _brazil(shared, tmp_path_factory):
    return _real(tmp_path_factory, "brazil", "2000")


@pytest.fixture
def portugal(_portugal, tmp_path):
    """Portugal's real data, with 2017-2019 run as run-1."""
    return _portugal.copy(tmp_path / "portugal")


@pytest.fixture
def brazil(_brazil, tmp_path):
    """Brazil's real data, with 2000 run as run-1."""
    return _brazil.copy(tmp_path / "brazil")
