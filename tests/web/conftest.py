import pytest
from office import small_office
from staff import ROLE_BY_NAME, Visitor, add_accounts, staff_app


def _waiting_office(folder):
    office = add_accounts(small_office(folder)).set("approval.required=1")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TABUA_USER", "analyst")
        office.run()


@pytest.fixture
def office(made_once, tmp_path):
    """A small synthetic country with three accounts. The analyst has made run-1, which needs one approval."""
    return made_once("waiting", _waiting_office).copy(tmp_path / "office")


@pytest.fixture
def app(office):
    with staff_app(office) as app:
        yield app


def _logged_in(name):
    return pytest.fixture(lambda app: Visitor(app).log_in(name), name=name)


analyst, director, press = map(_logged_in, ROLE_BY_NAME)
