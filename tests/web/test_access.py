"""Who may use which page, and how they prove who they are."""

import io
import re
import tomllib

import pytest
from office import ROOT
from staff import PASSWORD, ROLE_BY_NAME, Visitor, error_beside, staff_app
from tabua.schemas.errors import InputError
from tabua.web.settings import WebSettings

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

ANYONE = "nobody analyst director press"
STAFF = "analyst director press"
REVIEWERS = "analyst director"
# Every route, with an address that leads to it, and the people who may use it.
ROUTES = {
    "GET asset": ("/assets/staff.css", ANYONE),
    "GET account.login": ("/login", ANYONE),
    "POST account.login": ("/login", ANYONE),
    "GET account.show": ("/account", STAFF),
    "POST account.change_password": ("/account/password", STAFF),
    "POST account.add_passkey": ("/account/passkeys", "director"),
    "GET overview.show": ("/", STAFF),
    "GET overview.public_site": ("/site/en/index.html", STAFF),
    "GET data.show": ("/data", REVIEWERS),
    "GET data.grid": ("/data/grid/deaths", REVIEWERS),
    "GET data.vintage": ("/data/vintage-2", REVIEWERS),
    "POST data.withdraw": ("/data/vintage-2/withdraw", "analyst"),
    "GET upload.new": ("/data/upload", "analyst"),
    "POST upload.new": ("/data/upload", "analyst"),
    "GET upload.show": ("/data/uploads/1", "analyst"),
    "POST upload.read_again": ("/data/uploads/1/read", "analyst"),
    "POST upload.confirm": ("/data/uploads/1/confirm", "analyst"),
    "POST upload.discard": ("/data/uploads/1/discard", "analyst"),
    "GET runs.index": ("/runs", REVIEWERS),
    "POST runs.start": ("/runs", "analyst"),
    "POST runs.revise": ("/runs/revision", "analyst"),
    "GET runs.progress": ("/runs/jobs/1", REVIEWERS),
    "GET runs.show": ("/runs/run-1", REVIEWERS),
    "POST runs.acknowledge": ("/runs/run-1/acknowledge", "analyst"),
    "GET runs.trace": ("/runs/run-1/trace?region=X&sex=total&age=0", REVIEWERS),
    "GET sign_off.show": ("/sign-off/run-1", REVIEWERS),
    "POST sign_off.approve": ("/sign-off/run-1/approve", "director"),
    "POST sign_off.send_back": ("/sign-off/run-1/return", "director"),
    "POST sign_off.publish": ("/sign-off/run-1/publish", "director"),
    "POST sign_off.reschedule": ("/sign-off/run-1/reschedule", "director"),
    "POST sign_off.cancel": ("/sign-off/run-1/cancel", "director"),
    "GET press.index": ("/press", "press"),
    "GET press.show": ("/press/run-1", "press"),
    "POST press.save_commentary": ("/press/run-1/commentary", "press"),
    "POST press.preview": ("/press/run-1/preview", "press"),
    "POST account.logout": ("/logout", STAFF),
}
SECRET = "a secret that only the proxy knows"


def log_entries(office):
    return office.sql("SELECT count(*) FROM log")


def test_the_table_of_routes_is_complete(app):
    routes = {
        f"{method} {rule.endpoint}"
        for rule in app.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
    }
    assert routes == set(ROUTES)
    for route, (address, _) in ROUTES.items():
        method, endpoint = route.split()
        assert app.url_map.bind("localhost").match(address.partition("?")[0], method)[0] == endpoint


@pytest.mark.parametrize("name", ["nobody", *ROLE_BY_NAME])
def test_every_route_is_only_for_its_roles(app, office, name):
    e0 = f"{office.export('life-expectancy', '--region', 'X', '--sex', 'total')['ex'].iloc[0]:.2f}"
    unreleased = [e0, "synthetic-deaths.csv", office.export("checks")["message"].iloc[0][:30]]
    visitor = Visitor(app)
    visitor.post("/login")  # this fetches a CSRF token, so that nothing is refused for lack of one
    if name != "nobody":
        visitor.log_in(name)
    entries = log_entries(office)

    seen = ""
    for route, (address, allowed) in ROUTES.items():
        method = route.split()[0]
        response = visitor.client.open(address, method=method, data={"csrf_token": visitor.token})
        seen += response.text
        assert response.headers["Cache-Control"] == "no-store"
        if name in allowed.split():
            assert response.status_code in (200, 302, 400, 404, 409, 422) or "password" in address, route
            assert "another role" not in response.text
        elif name != "nobody":
            assert response.status_code == 403, route
        elif method == "GET":
            assert (response.status_code, response.location) == (302, "/login"), route
        else:
            assert response.status_code == 401, route
    # Only the reviewers see a figure, a file or a finding, and an empty form changes nothing.
    assert [text in seen for text in unreleased] == [name in REVIEWERS.split()] * 3
    assert log_entries(office) == entries


def test_every_form_needs_its_csrf_token(app, office):
    office("users", "roles", "director", "--role", "analyst", "--role", "approver", "--role", "press")
    director = Visitor(app).log_in("director")
    for route, (address, _) in ROUTES.items():
        if route.startswith("POST"):
            response = director.client.post(address, data={"reason": "Why", "return-reason": "Why"})
            assert response.status_code == 400 and "from an earlier login" in response.text, route


def test_a_name_is_refused_after_five_wrong_passwords(app):
    visitor = Visitor(app)
    for _ in range(5):
        page = visitor.post("/login", username="director", password="a wrong password")
        assert "is wrong" in error_beside(page, "password") and 'value="director"' in page.text
    assert visitor.post("/login", username=" director", password=PASSWORD).status_code == 429
    assert "is wrong" in visitor.post("/login", username="nobody", password=PASSWORD).text
    assert "Log out" in visitor.log_in("analyst").get("/").text


def test_a_login_leads_back_to_the_page_that_was_asked_for(app):
    visitor = Visitor(app)
    visitor.get("/runs/run-1?region=X11")
    assert "<h1>North, 2017-2019" in visitor.post("/login", username="analyst", password=PASSWORD).text


@pytest.mark.parametrize("ending", ["logout", "password", "remove"])
def test_a_copied_cookie_stops_working(app, office, director, ending):
    copy = Visitor(app)
    cookie = director.client.get_cookie("tabua-4300")
    assert cookie.http_only and cookie.same_site == "Lax"
    copy.client.set_cookie(cookie.key, cookie.value)
    assert copy.get("/").request.path == "/"
    if ending == "logout":
        director.post("/logout")
    else:
        office("users", ending, "director")
    assert copy.get("/").request.path == "/login"


def test_text_that_is_sent_after_a_login_has_ended_is_handed_back(press):
    press.post("/logout")
    page = press.post("/press/run-1/commentary", text_en="An hour's <work>")
    assert page.status_code == 401 and "An hour&#39;s &lt;work&gt;" in page.text


def test_people_change_their_own_passwords(app, director):
    new = "another long password"
    assert error_beside(director.post("/account/password", current="wrong", new=new, repeated=new), "current")
    assert error_beside(director.post("/account/password", current=PASSWORD, new="short", repeated="short"), "new")
    assert error_beside(director.post("/account/password", current=PASSWORD, new=new, repeated="x"), "repeated")
    assert "has been changed" in director.post("/account/password", current=PASSWORD, new=new, repeated=new).text
    Visitor(app).log_in("director", new)
    assert Visitor(app).post("/login", username="director", password=PASSWORD).status_code == 401


def test_a_proxy_names_the_person_only_with_its_secret(office):
    office("users", "add", "inês", "--role", "approver", "--no-password")
    name = {"X-User": "inês".encode().decode("latin-1")}
    with staff_app(office, identity_header="X-User", proxy_secret=SECRET) as app:
        visitor = Visitor(app)
        assert "<b>inês</b>" in visitor.get("/", headers=name | {"X-Tabua-Proxy-Secret": SECRET}).text
        for headers in (name, name | {"X-Tabua-Proxy-Secret": "é"}, {"X-User": "x", "X-Tabua-Proxy-Secret": SECRET}):
            assert visitor.get("/", headers=headers).status_code == 403
        assert visitor.get("/login").status_code == 404
    with staff_app(office) as app:
        assert Visitor(app).get("/", headers=name | {"X-Tabua-Proxy-Secret": ""}).request.path == "/login"
        assert Visitor(app).post("/login", username="inês", password="").status_code == 401


def test_the_settings_are_checked(monkeypatch):
    assert WebSettings.from_environment(port=1).host == "127.0.0.1"
    monkeypatch.setenv("TABUA_WEB_URL", "https://Tables.example.org:443/")
    assert WebSettings.from_environment(port=1).address == "https://tables.example.org"
    monkeypatch.setenv("TABUA_WEB_IDENTITY_HEADER", "X-User")
    with pytest.raises(InputError, match="TABUA_WEB_PROXY_SECRET"):
        WebSettings.from_environment(port=1)
    for wrong in ("tables.example.org", "https://example.org/tabua", "http://example.org:port"):
        monkeypatch.setenv("TABUA_WEB_URL", wrong)
        with pytest.raises(InputError, match="with no path"):
            WebSettings.from_environment(port=1)


def test_a_request_for_another_host_or_a_large_one_is_refused(app, analyst):
    assert "does not answer to that name" in Visitor(app).get("/login", headers={"Host": "elsewhere.invalid"}).text
    large = (io.BytesIO(b"x" * 3_000_000), "large.csv")
    assert Visitor(app).post("/login", files=large).status_code == 413
    assert analyst.get("/site/../tabua.toml").status_code == 404


def test_a_broken_plan_is_explained_only_after_a_login(app, office, analyst):
    (office.folder / "tabua.toml").write_text("[office]\nsecret_setting = 1\n")
    assert "secret_setting" in analyst.get("/").text
    page = Visitor(app).get("/login")
    assert page.status_code == 400 and "secret_setting" not in page.text


def test_the_pages_are_in_the_offices_languages(office, analyst):
    assert "<h1>Visão geral" in analyst.get("/?lang=pt").text and "<h1>Dados" in analyst.get("/data").text
    (office.folder / "languages/staff").mkdir(parents=True)
    (office.folder / "languages/staff/pt.toml").write_text('data = "Arquivos"')
    assert "<h1>Arquivos" in analyst.get("/data").text

    english, portuguese = (
        tomllib.loads((ROOT / f"web/texts/{code}.toml").read_text(encoding="utf-8")) for code in ("en", "pt")
    )
    assert {key: set(re.findall("{.*?}", text)) for key, text in english.items()} == {
        key: set(re.findall("{.*?}", text)) for key, text in portuguese.items()
    }


def test_the_commands_for_accounts(office):
    password = office("users", "add", "deputy", "--role", "press", "--role", "approver").out.split()[-1]
    assert "deputy: approver, press" in office("users", "list").out
    with staff_app(office) as app:
        Visitor(app).log_in("deputy", password)
    assert password not in str(office.sql("SELECT * FROM accounts")) and "deputy: added" in office("log").out
    for name in ("Deputy", "prefect", "two words"):
        office("users", "add", name, "--role", "press", code=2)
    assert "analyst" in office("users", "add", "new", "--role", "analist", code=2).err
    assert "12" in office("users", "add", "new", "--role", "press", stdin="short\n", code=2).err
    assert 'Did you mean "deputy"' in office("users", "remove", "depty", code=2).err
