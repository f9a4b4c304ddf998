"""The site of Portugal's real series, with its municipalities and their boundaries, in Chromium."""

import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from browsing import accessibility_faults, layout_faults
from office import empty_office
from real_data import MUNICIPAL, PORTUGAL, PORTUGAL_FILES

pytestmark = [pytest.mark.system, pytest.mark.xdist_group("real site")]
# The releases that `publish_the_series` makes.
WAIVED, MUNICIPALITIES, PROVISIONAL, SUPERSEDED, REVISED = (f"release-{number}" for number in (3, 4, 5, 6, 7))
CAVADO, NORTE, CORVO = (f"regions/r-{code}.html" for code in ("PT112", "PT11", "4901"))


def publish_the_series(folder):
    office = empty_office(folder).set(
        "office.synthetic=false",
        'levels.methods=["crude", "crude", "graduate", "brass", "eb-topals"]',
        'levels.publish=["tables", "tables", "tables", "life-expectancy"]',
        "publication.too_few=withhold",
        "publication.widest_interval=2.5",
    )

    def publish(period, *arguments):
        office("publish", office.run(period, *arguments)["run"])

    office.ingest("regions", MUNICIPAL / "regions-nuts2013.csv")
    for kind in ("deaths", "population"):
        office(
            "ingest", kind, MUNICIPAL / f"{kind}.csv.gz", *PORTUGAL_FILES[kind], *(PORTUGAL / "faulty").glob(f"{kind}*")
        )
    office.ingest("monthly-deaths", *PORTUGAL_FILES["monthly-deaths"])
    office.ingest("causes", PORTUGAL / "deaths-by-cause.csv.gz")
    office.ingest("boundaries", MUNICIPAL / "boundaries.geojson")
    office("publish", office.run("2007-2009")["run"], office.run("2008-2010", "--stage", "national")["run"])
    failed = office.run("2012-2014", code=1)
    office("publish", failed["run"], "--waive", "The deaths of 2014 are short [pt] Faltam óbitos de 2014")
    office.set('analysis.in_release=["standardised-rates", "decomposition"]', "analysis.years_back=10")
    publish("2017-2019")
    office.set("analysis.in_release=[]")
    publish("2018-2020", "--stage", "provisional", "--through-month", 10)
    publish("2018-2020", "--stage", "national")
    office.ingest("population", PORTUGAL / "population-national-revised.csv")
    office("revise", "--period", "2018-2020", "--reason", "The 2021 census [pt] Censos 2021", "--publish", "--direct")
    office("report", "--run", "run-4", "--region", "PT11", "--region", "0303", "-o", folder / "report.html")


@pytest.fixture(scope="module")
def office(shared, made_once):
    return made_once("real-site", publish_the_series)


@pytest.fixture
def visit(office, browser):
    page = browser.new_page(viewport={"width": 390, "height": 800})

    def visit(address, language="en"):
        page.goto((office.folder / "site" / language / address).resolve().as_uri())
        return page

    yield visit
    page.close()


def words(page, part="main"):
    return " ".join(page.inner_text(part).split())


@pytest.mark.parametrize("width", [390, 1280])
def test_no_page_has_an_overlapping_label_a_clipped_cell_or_a_fault_of_accessibility(visit, width):
    releases = [f"releases/{name}.html" for name in (WAIVED, MUNICIPALITIES, PROVISIONAL, REVISED)]
    others = ["../index.html", "../../report.html", "index.html", "calendar.html", "method.html", "regions/index.html"]
    for address in [*others, *releases, CAVADO, NORTE, CORVO, "regions/r-PT.html"]:
        page = visit(address, "pt" if width == 390 else "en")  # Portuguese has the longer words
        page.set_viewport_size({"width": width, "height": 800})
        assert not accessibility_faults(page), address
        assert not layout_faults(page), address


def test_a_regions_page_opens_with_its_figures_beside_the_countrys(office, visit):
    rows = office.export("life-expectancy", "--release", MUNICIPALITIES, "--sex", "total", "--age", 0)
    own, country = (rows.set_index("region").loc[code] for code in ("PT112", "PT"))
    page = visit(CAVADO)
    assert f"{own['ex'] - country['ex']:.2f} years higher than the country's" in words(page, ".lead")
    card = words(page, ".cards li")
    assert (
        f"{own['ex']:.2f} years Higher than the country 95% interval: {own['lower']:.2f} to {own['upper']:.2f}" in card
    )
    assert f"Portugal: {country['ex']:.2f}" in card and re.search(r"Up \d\.\d months from 2012-2014", card)
    assert f"Portugal {country['ex']:.2f}" in words(page, "tr.country")
    # Its three periods are years apart, so no line joins them.
    assert page.locator("figure .dots.a").count() == 2 and page.locator("figure .line.a").count() == 0
    assert "are not published" in words(visit(CORVO), ".lead") and "withheld if it rests on" in words(page)


def test_a_reader_finds_a_municipality_by_typing(visit):
    page = visit("index.html")
    page.get_by_role("searchbox").fill("lagoa")
    page.locator("form a").first.wait_for()
    assert page.locator("form li").all_inner_texts()[:2] == ["Lagoa", "Lagoa (R.A.A.)"]
    page.get_by_role("searchbox").fill("evora")
    page.keyboard.press("Enter")
    page.wait_for_url("**/r-0705.html")
    assert page.inner_text("h1") == "Évora"
    names = visit("regions/index.html").locator("main li a").all_inner_texts()
    assert names.count("Algarve") == names.count("Região Autónoma da Madeira") == 1
    assert names.index("Algarve") < names.index("Área Metropolitana de Lisboa") < names.index("Centro")


def test_the_map_has_every_municipality_as_a_link_and_marks_what_is_withheld_or_uncertain(office, visit):
    page = visit("index.html")
    drawn, figures = page.locator(".map"), office.export("life-expectancy", "--release", MUNICIPALITIES)
    figures = figures.query("region.str.isdigit() and sex == 'total' and age == '0'")
    assert len(drawn.inner_html().encode()) < 400_000 and drawn.locator("svg a[href]").count() == 308
    assert drawn.locator("a [fill$='-none)']").count() == 308 - len(figures) > 0
    assert drawn.locator("a [fill$='-doubt)']").count() == figures["flag"].notna().sum() > 0
    assert drawn.locator(".inset").count() == 2 and page.locator(".map + details tbody tr").count() == 308 + 1
    places = {code: drawn.locator(f"svg a[href$='{code}.html']").bounding_box() for code in ("0402", "1106", "0805")}
    assert places["0402"]["y"] < places["1106"]["y"] < places["0805"]["y"]  # Bragança, Lisboa and Faro
    assert visit("../../report.html").locator(".map").count() == 4


def test_no_change_is_announced_across_the_census(visit):
    home = words(visit("index.html"))
    assert "Not comparable with 2017-2019" in home and not re.search(r"\b(Up|Down|rose|fell)\b", home)
    page = visit(f"releases/{REVISED}.html")
    assert "break in the series after 2017-2019" in words(page) and page.locator("svg .break").count() == 2
    before = words(visit(f"releases/{SUPERSEDED}.html"))
    assert "months from 2017-2019" in before and re.search(r"From 2008-2010, it rose by 1\.\d\d years", before)
    assert "break" not in words(visit(NORTE))


def test_status_cannot_be_mistaken(office, visit):
    page = visit(f"releases/{PROVISIONAL}.html")
    assert page.locator(".notice.superseded a").get_attribute("href").endswith(f"{REVISED}.html")
    assert page.locator("svg .provisional").count() == 1
    tags = [visit("index.html").locator(f"td .tag.{name}") for name in ("provisional", "revised")]
    assert len({tag.evaluate("tag => getComputedStyle(tag).backgroundColor") for tag in tags}) == 2
    assert "Motivo: Censos 2021" in words(visit("index.html", "pt")) and "Censos" not in words(visit("index.html"))
    assert "Faltam óbitos" in words(visit(f"releases/{WAIVED}.html", "pt"))
    for release, status in ((PROVISIONAL, "provisional, superseded"), (REVISED, "revised")):
        for link in visit(f"releases/{release}.html").locator("a[download]").all():
            file = office.folder / "site/en/releases" / link.get_attribute("href")
            assert f"{release}-{status.replace(', ', '-')}" in file.name
            content = file.read_bytes().decode(errors="replace")
            if file.suffix == ".xlsx":
                content = str(list(openpyxl.load_workbook(file).active.values))
            elif file.suffix == ".zip":
                with zipfile.ZipFile(file) as archive:
                    content = archive.read(archive.namelist()[0]).decode()
            elif file.suffix == ".parquet":
                content = pd.read_parquet(file).to_csv()
            assert release in content and status in content, file.name


def test_a_life_table_is_its_regions_and_keeps_its_headings_in_view(office, visit):
    page = visit(NORTE, "pt")
    assert "Norte" in words(page, "#tables .kicker") and "Portugal" not in words(page, "#tables")
    assert page.locator("#tables .kicker a").get_attribute("href").endswith(f"{MUNICIPALITIES}.html")
    row = page.locator(".life tr.modelled").first
    row.scroll_into_view_if_needed()
    assert row.inner_text().startswith("86*") and page.locator(".life thead th").first.bounding_box()["y"] >= 0
    book = openpyxl.load_workbook(
        office.folder / "site/pt/regions" / page.locator("#tables [download]").first.get_attribute("href")
    )
    assert book.sheetnames[:2] == ["Notas", "Portugal"] and book["Norte"]["A5"].value == "Idade"
    assert (office.folder / "site/data" / MUNICIPALITIES / "life-tables-2017-2019.xlsx").is_file()


def test_the_release_says_which_ages_and_causes_drove_the_change(visit):
    text = words(visit(f"releases/{MUNICIPALITIES}.html"))
    assert "since 2007-2009, by age and cause" in text and "for women: Circulatory diseases" in text


def test_the_entrance_has_the_latest_figures(office, visit):
    e0 = office.export("life-expectancy", "--release", REVISED, "--sex", "total", "--age", 0)["ex"].item()
    assert f"{e0:.2f} years" in words(visit("../index.html"))
