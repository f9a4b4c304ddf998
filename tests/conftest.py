import os

# The tests run side by side, so each keeps to one core. This must come before NumPy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
import shutil

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings
from office import Office, empty_office, small_office
from postgres import Postgres, binaries
from real_data import SHARED, real_workspace
from tabua.outputs.site import downloads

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


def pytest_make_parametrize_id(val, argname):
    """Packed bytes may hold the time, and workers that collect different names run nothing."""
    return argname if isinstance(val, bytes) else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that needs Postgres or a browser is a system test. Those go first, since they are the longest."""
    for item in items:
        parameters = getattr(getattr(item, "callspec", None), "params", {})
        if {"postgres", "browser"} & set(item.fixturenames) or parameters.get("database") == "postgres":
            item.add_marker(pytest.mark.system)
    items.sort(key=lambda item: not item.get_closest_marker("system"))
    gc.freeze()  # the libraries are all loaded, and need not be searched for garbage again and again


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


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=["--disable-background-networking", "--disable-component-update"]
        )


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, monkeypatch):
    """Point tabua at an empty store of each kind."""
    if request.param == "postgres":
        monkeypatch.setenv("TABUA_DATABASE_URL", request.getfixturevalue("postgres").new_database())
    return request.param


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Make an office once for all the workers."""
    base = tmp_path_factory.getbasetemp()
    shared_folder = base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base

    def made_once(name, make):
        folder = shared_folder / f"office-{name}"
        with FileLock(folder.with_suffix(".lock")), pytest.MonkeyPatch.context() as patch:
            if not folder.exists():
                patch.delenv("TABUA_DATABASE_URL", raising=False)
                patch.delenv("PREFECT_API_URL", raising=False)
                make(scratch := tmp_path_factory.mktemp(name) / "office")
                shutil.copytree(scratch, folder)
        return Office(folder)

    return made_once


@pytest.fixture
def either(database, tmp_path, made_once, request, monkeypatch):
    """A small synthetic country, on SQLite and on Postgres."""
    if database == "postgres":
        server, template = request.getfixturevalue("postgres"), request.getfixturevalue("_small_on_postgres")
        monkeypatch.setenv("TABUA_DATABASE_URL", server.new_database(like=template))
        return empty_office(tmp_path / "office")
    return made_once("unrun", small_office).copy(tmp_path / "office")


@pytest.fixture(scope="session")
def _small_on_postgres(postgres, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TABUA_DATABASE_URL", postgres.new_database("small"))
        small_office(tmp_path_factory.mktemp("template") / "office")
    return "small"


@pytest.fixture(scope="session")
def _small(made_once):
    return made_once("small", lambda folder: small_office(folder).run())


@pytest.fixture
def small(_small, tmp_path):
    """A small synthetic country on SQLite, with 2017-2019 run as run-1."""
    return _small.copy(tmp_path / "office")


def _real(country, period):
    def make(folder):
        with real_workspace(folder, country, "intervals.draws=40") as workspace:
            workspace.run(period)

    return make


@pytest.fixture(scope="session")
def _portugal(shared, made_once):
    return made_once("portugal", _real("portugal", "2017-2019"))


@pytest.fixture(scope="session")
def _brazil(shared, made_once):
    return made_once("brazil", _real("brazil", "2000"))


@pytest.fixture
def portugal(_portugal, tmp_path):
    """Portugal's real data, with 2017-2019 run as run-1."""
    return _portugal.copy(tmp_path / "portugal")


@pytest.fixture
def brazil(_brazil, tmp_path):
    """Brazil's real data, with 2000 run as run-1."""
    return _brazil.copy(tmp_path / "brazil")


@pytest.fixture
def only_csv_downloads(monkeypatch):
    """Leave the site's other formats unwritten, for tests that read no download. They are half of a build's time."""
    write_format = downloads._write_format

    def write_if_csv(release, export, format, languages, folder):
        if format == "csv":
            write_format(release, export, format, languages, folder)

    monkeypatch.setattr(downloads, "_write_format", write_if_csv)


@pytest.fixture
def as_user(monkeypatch):
    """Return a function that sets the name under which tabua records what follows."""
    return lambda name: monkeypatch.setenv("TABUA_USER", name)


@pytest.fixture
def short_retries(monkeypatch):
    """Give up at once on a file that is in use."""
    monkeypatch.setattr("tabua.schemas.file_access._RETRY_SECONDS", 0)
