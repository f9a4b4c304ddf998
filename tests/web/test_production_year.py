"""Three people play a production year in Chromium, against `tabua web` on Postgres. After set-up, no command is run.

Each sort of page is checked for accessibility and layout as it comes up. The director uses a phone.
Set TABUA_SCREENSHOTS to a folder in order to keep a picture of each.
"""

import hashlib
import os
import shutil
import signal
import subprocess
import zipfile
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import psutil
import pytest
from browsing import accessibility_faults, layout_faults
from office import BIN, background, empty_office, scaled, small_files, tabua, wait_for
from playwright.sync_api import expect
from postgres import free_port
from staff import PASSWORD, add_accounts

AUTHENTICATOR = {
    "protocol": "ctap2",
    "transport": "internal",
    "hasResidentKey": True,
    "hasUserVerification": True,
    "isUserVerified": True,
}
# A run may take this long while other tests are running too.
PATIENCE_IN_MILLISECONDS = 180_000


class Person:
    """Someone who has logged in, with a browser of their own."""

    def __init__(self, browser, address, name, width):
        context = browser.new_context(base_url=address, locale="en-GB", viewport={"width": width, "height": 800})
        context.set_default_timeout(PATIENCE_IN_MILLISECONDS)
        self.page = context.new_page()
        self.faults = []
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", lambda line: "Content Security" in line.text and self.faults.append(line.text))
        self.page.goto("/")
        if name == "director":
            self.inspect("login")
        self.fill("Name", name)
        self.fill("Password", PASSWORD)
        self.press("Log in")

    def inspect(self, name, page=None):
        page = page or self.page
        if os.environ.get("TABUA_SCREENSHOTS"):
            page.screenshot(path=Path(os.environ["TABUA_SCREENSHOTS"], f"{name}.png"), full_page=True)
        assert not layout_faults(page) + accessibility_faults(page) + self.faults, name

    def fill(self, label, text):
        self.page.get_by_label(label).locator("visible=true").first.fill(text)

    def press(self, name):
        with self.page.expect_navigation():
            self.page.get_by_role("button", name=name, exact=True).first.click()

    def follow(self, name):
        self.page.get_by_role("link", name=name).first.click()
        self.page.wait_for_load_state()

    def sees(self, text):
        expect(self.page.locator("main")).to_contain_text(text, timeout=PATIENCE_IN_MILLISECONDS)
        self.page.wait_for_load_state()

    def send_file(self, kind, rows, name):
        self.page.goto("/data/upload")
        file = {"name": f"synthetic-{name}.csv", "mimeType": "text/csv", "buffer": rows.to_csv(index=False).encode()}
        self.page.get_by_label("Files", exact=True).set_input_files(file)
        self.page.get_by_label("What they contain").select_option(kind)
        self.press("Read the files")

    def confirm(self):
        self.sees("Check the receipt")
        self.press("Confirm and store")
        self.sees("The files are stored")

    def upload(self, kind, rows, name):
        self.send_file(kind, rows, name)
        self.confirm()

    def run(self, period, stage):
        self.follow("Runs")
        self.fill("Period", period)
        self.page.get_by_label("Stage").select_option(stage)
        self.press("Run")

    def open_sign_off(self):
        self.follow("Overview")
        self.follow("Review and sign")

    def type_time(self, label, seconds_from_now):
        field = self.page.get_by_label(label, exact=True)
        field.evaluate("field => field.step = 1")  # people choose a minute, but the test cannot wait that long
        moment = datetime.now(ZoneInfo("Europe/Lisbon")) + timedelta(seconds=seconds_from_now)
        field.fill(f"{moment:%Y-%m-%dT%H:%M}:{moment.second or 1:02d}")


@pytest.fixture
def served(postgres, tmp_path, monkeypatch):
    """An office with nothing but a plan and three accounts, and the address of its `tabua web`."""
    monkeypatch.setenv("TABUA_DATABASE_URL", postgres.new_database())
    office = add_accounts(empty_office(tmp_path / "office")).set("approval.required=1")
    port = free_port()
    log = tmp_path / "web.log"
    with background([BIN / "tabua", "-w", office.folder, "web", "--port", str(port)], log) as server:
        wait_for(lambda: "Ctrl-C stops" in log.read_text(encoding="utf-8") or server.poll() is not None)
        listening = [each.laddr for each in psutil.Process(server.pid).net_connections() if each.status == "LISTEN"]
        assert listening == [("127.0.0.1", port)]
        assert "Choose another with --port" in office("web", "--port", port, code=2).err
        yield office, f"http://localhost:{port}"
        server.send_signal(signal.SIGTERM)
        assert server.wait(60) == 0
    assert "Traceback" not in log.read_text(encoding="utf-8")


def set_up_passkey(office, director):
    """Make the director's passkey, and list it in the plan. Return a function that counts its uses."""
    tools = director.page.context.new_cdp_session(director.page)
    tools.send("WebAuthn.enable")
    authenticator = tools.send("WebAuthn.addVirtualAuthenticator", {"options": AUTHENTICATOR})
    director.follow("director")
    director.press("Create a passkey")
    director.inspect("account")
    office.set(f"approval.keys={{{director.page.locator('.plan-line').inner_text()}}}")
    return lambda: tools.send("WebAuthn.getCredentials", authenticator)["credentials"][0]["signCount"]


def site_page(office, address):
    path = office.folder / "site" / address
    return path.read_text(encoding="utf-8") if path.exists() else ""


def load_the_data_and_publish_the_provisional_figure(office, analyst, director):
    analyst.follow("Data")
    analyst.follow("Upload files")
    analyst.inspect("upload")
    files = small_files()
    for kind in ("regions", "deaths", "population"):
        analyst.upload(kind, files[kind], kind)
    analyst.send_file("monthly-deaths", files["monthly-deaths"].drop(columns="region"), "months")
    analyst.sees("The files need your attention")
    analyst.inspect("upload-question")
    analyst.fill("The region, if the file names none", "X")
    analyst.press("Read the files again")
    analyst.confirm()

    analyst.page.goto("/?year=2020")
    analyst.page.get_by_role("row", name="2018-2020: Provisional").get_by_role("link", name="Start a run").click()
    analyst.inspect("runs")
    analyst.press("Run")
    analyst.sees("Main figures")
    director.open_sign_off()
    director.press("Approve and sign")
    director.page.get_by_label("Now", exact=True).check()
    with director.page.expect_navigation():
        director.page.get_by_role("button", name="Publish").dblclick()
    director.sees("It has been public since")
    wait_for(lambda: "These figures are provisional" in site_page(office, "en/index.html"))


def return_a_run_of_draft_data(analyst, director):
    draft = small_files()["next deaths"]
    analyst.upload("deaths", draft.assign(deaths=draft["deaths"] * 1.03), "draft")
    analyst.upload("population", small_files(2020)["population"].query("date == '2021-01-01'"), "2021")
    # The network fails for a while, which holds the page of progress still. It must carry on afterwards.
    analyst.page.route("**/*?poll", lambda route: route.abort())
    analyst.run("2018-2020", "regional")
    analyst.sees("Running 2018-2020")
    analyst.inspect("progress")
    analyst.page.unroute("**/*?poll")
    analyst.sees("Main figures")
    director.open_sign_off()
    director.fill("What should be changed?", " ")
    director.press("Return")
    director.sees("Fill this in.")
    director.fill("What should be changed?", "The deaths of 2020 are a draft.")
    director.press("Return")

    analyst.follow("Overview")
    analyst.sees("director has sent it back to analyst")
    analyst.follow("See the sign-off page")
    analyst.sees("The deaths of 2020 are a draft.")
    analyst.follow("Data")
    analyst.inspect("data")
    analyst.follow("synthetic-draft.csv")
    analyst.inspect("vintage")
    analyst.fill("What is wrong with it?", "It was a draft.")
    analyst.press("Withdraw")
    analyst.page.goto("/data/grid/deaths")
    analyst.inspect("grid")


def rerun_and_review(analyst):
    final = small_files()["next deaths"]
    # The Hills now have more deaths than their share of the North's, which gives a warning.
    analyst.upload("deaths", final.assign(deaths=final["deaths"] * (1 + 0.1 * (final["region"] == "X112"))), "final")
    analyst.run("2018-2020", "regional")
    analyst.sees("Main figures")
    analyst.inspect("run")  # this unfolds the findings
    analyst.fill("What did you find when you looked into this?", "The Hills have had late registrations.")
    analyst.press("Acknowledge")
    analyst.sees("Warnings acknowledged")
    analyst.page.get_by_role("row", name="Hills").first.get_by_role("link").nth(1).click()
    analyst.sees("synthetic-final.csv")
    analyst.inspect("trace")


def comment_sign_and_embargo(office, press, director):
    director.open_sign_off()
    press.page.goto(director.page.url)
    press.sees("This page is for another role")
    press.inspect("error")
    press.follow("Press")
    press.inspect("press")
    press.page.get_by_role("listitem").filter(has_text="The regions").get_by_role("link").click()
    press.fill("English", "A **synthetic** commentary.")
    press.fill("Português", "Um comentário **sintético**.")
    press.press("Save the commentary")
    director.press("Approve and sign")  # on a page that has no commentary yet
    director.sees("changed after you opened this page")
    director.sees("A synthetic commentary.")
    director.inspect("sign-off")
    director.press("Approve and sign")
    director.page.get_by_label("At the time below").check()
    director.type_time("The end of the embargo", 7 * 86_400)
    director.inspect("sign-off-approved")
    director.press("Publish")
    director.sees("Under embargo")

    press.page.reload()
    with press.page.context.expect_page() as opened:
        press.page.get_by_role("button", name="Open in English").click()
    expect(opened.value.locator("header")).to_contain_text("This copy was made for press")
    press.inspect("preview", opened.value)
    press.page.reload()
    press.sees("Those who have seen the bulletin")
    press.inspect("press-run")

    director.page.goto(f"{director.page.url}?lang=pt")
    director.inspect("sign-off-embargoed-pt")
    director.follow("English")
    director.type_time("The new time", 10)
    director.fill("The reason, for the log", "The minister speaks today.")
    director.press("Reschedule")
    assert not site_page(office, "en/releases/release-2.html")
    wait_for(lambda: "Um comentário <strong>sintético" in site_page(office, "pt/releases/release-2.html"))


def revise_after_a_census(office, analyst, director, count_signatures):
    analyst.run("2016-2018..2017-2019", "national")
    analyst.sees("2 periods, from 2016-2018 to 2017-2019")
    director.page.goto(analyst.page.url)
    director.press("Approve and sign")
    director.page.get_by_label("Now", exact=True).check()
    director.press("Publish")

    analyst.send_file("population", scaled("population", "date == '2018-01-01'", 1.01), "census")
    analyst.sees("Check the receipt")
    analyst.inspect("receipt")
    analyst.confirm()
    analyst.follow("Overview")
    analyst.follow("Start a revision")
    analyst.fill("The reason", "The census")
    analyst.press("Run them again")
    analyst.sees("Revision of 3 periods")
    director.follow("Overview")
    director.inspect("overview")
    director.follow("Review and sign")
    director.inspect("sign-off-revision")
    signatures = count_signatures()
    director.press("Approve and sign")
    assert count_signatures() == signatures + 1
    director.page.get_by_label("Now", exact=True).check()
    director.press("Publish")
    wait_for(lambda: "Reason: The census" in site_page(office, "en/releases/release-7.html"))


def audit_the_bundle(office, folder):
    """Check the revision's one signature with `verify`, and then with OpenSSH alone."""
    office("bundle", "release-5", "-o", folder / "bundle.zip")
    assert "signed with SHA256:" in tabua("verify", folder / "bundle.zip").out
    zipfile.ZipFile(folder / "bundle.zip").extractall(folder)
    (signature,) = folder.glob("signatures/*.sig")
    signed = signature.with_suffix("").read_bytes()
    program = shutil.which("ssh-keygen") or pytest.skip("ssh-keygen is not installed")
    command = [
        program,
        "-Y",
        "verify",
        "-f",
        "allowed_signers",
        "-I",
        "director",
        "-n",
        "tabua-approval",
        "-s",
        signature,
    ]
    assert subprocess.run(command, input=signed, cwd=signature.parent).returncode == 0
    assert subprocess.run(command, input=signed + b"more", cwd=signature.parent).returncode != 0
    (listed,) = folder.glob("signatures/*-listed.txt")
    assert hashlib.sha256(listed.read_bytes()).hexdigest().encode() in signed


def test_a_production_year_in_the_browser(browser, served, tmp_path):
    office, address = served
    analyst = Person(browser, address, "analyst", 1280)
    press = Person(browser, address, "press", 1280)
    director = Person(browser, address, "director", 390)
    count_signatures = set_up_passkey(office, director)

    load_the_data_and_publish_the_provisional_figure(office, analyst, director)
    return_a_run_of_draft_data(analyst, director)
    rerun_and_review(analyst)
    comment_sign_and_embargo(office, press, director)
    revise_after_a_census(office, analyst, director, count_signatures)

    by_action = {}
    for action, who in office.sql(
        "SELECT DISTINCT action, who FROM log WHERE action NOT IN ('account', 'approval-rule')"
    ):
        by_action.setdefault(who, set()).add(action)
    assert by_action == {
        "analyst": {"ingest", "withdraw", "run", "acknowledge"},
        "press": {"commentary", "early-access"},
        "director": {"approve", "return", "publish", "reschedule"},
    }
    assert len(office("releases", "--json").json) == 7
    audit_the_bundle(office, tmp_path)
