"""Uploading files, starting runs, and reviewing their figures and findings."""

import html
import io
import re

import pytest
from office import scaled, small_files
from staff import Visitor, error_beside, hidden_value

MARKUP = "<img src=x onerror=alert(1)>"


def vintage_count(office):
    return office.sql("SELECT count(*) FROM vintages")[0][0]


def uploaded_files(app):
    uploads = app.extensions["tabua"].uploads.of_person("analyst").values()
    return [path for upload in uploads for path in upload.paths if path.exists()]


def test_a_file_is_stored_only_once_and_only_after_its_receipt(app, office, analyst):
    old = small_files()["deaths"].query("region == 'X' and year == 2019")["deaths"].sum()
    receipt = analyst.upload("deaths", scaled("deaths", "region == 'X' and year == 2019", 1.01), "../../óbitos.csv")
    assert f"<td>{old:,.0f}</td>" in receipt.text and f"<td>{old * 1.01:,.0f}</td>" in receipt.text
    assert vintage_count(office) == 4 and "not stored yet" in analyst.get("/data").text
    for _ in range(2):
        assert "vintage-5" in analyst.confirm(receipt).text
    assert office.sql("SELECT file_name, who FROM vintages WHERE id > 4") == [("óbitos.csv", "analyst")]
    assert not uploaded_files(app)


def test_a_receipt_that_is_out_of_date_is_made_again(office, analyst):
    receipt = analyst.upload("deaths", scaled("deaths", "region == 'X' and year == 2019", 1.01))
    office.ingest("deaths", scaled("deaths", "region == 'X' and year == 2019", 1.02))
    new_receipt = analyst.confirm(receipt)
    assert "This is their new receipt" in new_receipt.text
    analyst.confirm(receipt)
    assert vintage_count(office) == 5
    assert "vintage-6" in analyst.confirm(new_receipt).text


def test_a_question_about_a_file_is_answered_without_sending_it_again(app, office, analyst):
    births = "year,sex,births\n2019,male,10250\n2019,female,9800\n"
    page = analyst.upload("births", births, label="My note")
    assert error_beside(page, "region") and 'value="My note"' in page.text and "tabua-uploads" not in page.text
    read_again = f"{page.request.path}/read"
    assert error_beside(analyst.post(read_again, kind="births", alias="AML"), "alias")
    receipt = analyst.when_finished(analyst.post(read_again, kind="births", region="X"))
    assert "20,050" in receipt.text

    office("users", "roles", "press", "--role", "analyst")
    assert Visitor(app).log_in("press").get(page.request.path).status_code == 404
    analyst.post(f"{page.request.path}/discard")
    assert not uploaded_files(app) and vintage_count(office) == 4


def test_a_bad_upload_gets_its_message(app, analyst, monkeypatch):
    assert error_beside(analyst.post("/data/upload", kind="deaths"), "files")
    assert error_beside(analyst.upload("deaths", "x", "a" * 300), "files")
    forgotten_kind = analyst.upload("", "region,year\n")
    assert error_beside(forgotten_kind, "kind") and len(uploaded_files(app)) == 1
    bad_row = analyst.upload("deaths", f"region,year,sex,age,deaths\nX,2019,male,0,{MARKUP}\n")
    assert "synthetic.csv, row 2" in bad_row.text and MARKUP not in bad_row.text
    assert "Confirm and store" not in analyst.confirm(bad_row).text

    monkeypatch.setattr("tabua.readers.limits.MAX_BYTES", 100)
    assert "over the limit of 100 bytes" in analyst.upload("deaths", small_files()["deaths"]).text
    headers = {"CONTENT_LENGTH": str(600_000_000)}
    too_large = analyst.client.post("/data/upload", data={"files": (io.BytesIO(), "a")}, environ_overrides=headers)
    assert too_large.status_code == 413 and "500 MB" in too_large.text


def test_the_grid_shows_what_is_missing(office, analyst):
    office.ingest("deaths", small_files()["next deaths"].query("region == 'X111'"))
    assert '<td class="part">1/4</td>' in analyst.get("/data").text
    north = re.findall(r"<td[^>]*>(.*?)</td>", analyst.get("/data/grid/deaths?region=X11").text)
    assert north[::10] == ["1/2", "Yes", "–"]  # 2020 in the North, the Coast and the Hills
    assert "Sum" in re.findall(r"<td[^>]*>(.*?)</td>", analyst.get("/data/grid/deaths").text)


def test_withdrawing_a_file_needs_a_reason(office, analyst):
    assert error_beside(analyst.post("/data/vintage-4/withdraw"), "reason")
    assert "has been withdrawn" in analyst.post("/data/vintage-4/withdraw", reason="A draft").text
    assert office.sql("SELECT vintage, who FROM withdrawals") == [(4, "analyst")]


@pytest.mark.parametrize(
    ("fields", "wrong_field", "message"),
    [
        ({"period": ""}, "period", "Fill this in"),
        ({"period": "last year"}, "period", "is not a period"),
        ({"period": "2030-2032"}, "period", "2030"),
        ({"period": "2017-2019", "through_month": "4"}, "through_month", "provisional"),
    ],
)
def test_a_run_that_cannot_start_says_why_beside_the_field(analyst, fields, wrong_field, message):
    page = analyst.when_finished(analyst.post("/runs", stage="national", **fields))
    assert message in error_beside(page, wrong_field)
    assert hidden_value(page, "period") == fields["period"] and 'selected value="national"' in page.text


def test_a_runs_figures_stand_beside_the_published_ones_and_lead_to_their_traces(office, analyst, director):
    director.decide(director.decide(director.get("/sign-off/run-1"), "approve"), "publish", when="now")
    office.ingest("deaths", small_files()["next deaths"])
    office.ingest("population", small_files(2020)["population"].query("date == '2021-01-01'"))
    for _ in range(2):  # a double click
        started = analyst.post("/runs", period="2018-2020", stage="regional")
    assert analyst.when_finished(started).request.path == "/runs/run-2"
    assert office.sql("SELECT who FROM runs") == [("analyst",)] * 2

    choice = ("--region", "X112", "--sex", "female", "--age", 65)
    old = office.export("life-expectancy", "--release", "release-1", *choice)["ex"].item()
    new = round(office.export("life-expectancy", "--run", "run-2", *choice)["ex"].item(), 2)
    page = analyst.get("/runs/run-2?sex=female&age=65").text
    row = re.search(r"(?<=>Hills</a> <small>X112</small>).*", page)[0]
    assert re.search(rf">{new:.2f}</a>.*<td>{old:.2f}<td>{re.escape(f'{new - old:+.2f}'.replace('-', '−'))}", row)
    trace = analyst.get(html.unescape(re.search(r'href="(.*?)"', row)[1])).text
    assert f"Hills (X112), women, 2018-2020: {new:.2f} years" in trace and "rows at this age" in trace
    assert ">Hills</a>" in analyst.get("/runs/run-2?find=HÍLL").text


def test_the_country_is_compared_with_a_later_release_than_its_regions(office, analyst, director):
    office.run("2018", "--stage", "national")  # a period of another length is never compared
    office.run("2015-2017")
    office.run("2016-2018", "--stage", "national")
    director.decide(director.decide(director.get("/sign-off/run-2..run-4"), "approve"), "publish", when="now")
    headings = re.findall(r"Published for ([-\d]+)", analyst.get("/runs/run-1").text)
    assert headings == ["2016-2018", "2015-2017", "2015-2017"]


def test_an_acknowledged_warning_leaves_the_open_findings(office, analyst, director):
    warning = office.export("checks").query("severity == 'warning'")["check"].iloc[0]
    address = "/runs/run-1/acknowledge"
    assert error_beside(analyst.post(address, check=warning), f"{warning}:reason")
    page = analyst.post(address, check=warning, **{f"{warning}:reason": MARKUP})
    assert "Acknowledged by analyst" in page.text and MARKUP not in page.text
    assert f'name="check" value="{warning}"' not in page.text
    assert "Acknowledged by analyst" in director.get("/sign-off/run-1").text


def test_an_odd_address_is_no_fault(analyst):
    for address in [
        "/?year=-5",
        "/?year=99999999999999999999",
        "/data?start=x",
        "/data?classification=none",
        "/data/grid/none",
        "/data/grid/births",
        "/data/grid/deaths?region=%00",
        "/data/vintage-99999999999999999999",
        "/runs?stage=none&period=%00",
        "/runs/run-9",
        "/runs/run-1?sex=none&age=none",
        "/runs/run-1?region=none",
        "/runs/run-1?find=()",
        "/runs/run-1/trace",
        "/runs/run-1/trace?region=X&sex=male&age=999",
        "/sign-off/,",
        "/sign-off/run-1..run-0",
        "/sign-off/run-1,run-1?run=none&bulletin=none",
    ]:
        assert analyst.get(address).status_code in (200, 400, 404), address
