"""The site of Portugal's series to 2018-2020 in NUTS 2013, and of 2021-2023 in NUTS 2024, as its readers use it."""

import re
from collections import Counter

import pandas as pd
import pypdf
import pytest
from browsing import accessibility_faults, layout_faults
from office import empty_office
from real_data import MUNICIPAL, PORTUGAL, PORTUGAL_FILES
from tabua.outputs.code_maps import CodeMaps
from tabua.outputs.graphics.region_shapes import RegionShapes
from tabua.tasks.workspace import OpenWorkspace

pytestmark = [pytest.mark.system, pytest.mark.xdist_group("bulletin")]
OLD_REGIONS, NATIONAL, NEW_REGIONS = (f"releases/release-{number}.html" for number in (2, 3, 4))
OLD_NORTE = "regions/r-PT11.html"
NORTE, ALGARVE, LISBOA, CORVO = (f"regions/nuts2024/r-{code}.html" for code in ("PT11", "PT15", "1106", "4901"))
LOGO = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 3 2"><path d="M0 0h3v2z"/></svg>'
COMMENTARY = {"en": "The **pandemic** shows. #panic() $x$ <b>bold</b>", "pt": "A **pandemia** nota-se."}


def publish_both_classifications(folder):
    office = empty_office(folder)
    office.write(LOGO, "logo.svg")
    office.set(
        "office.synthetic=false",
        "bulletin.logo=logo.svg",
        "bulletin.colour='#7a1f3d'",
        "bulletin.contact=Demography unit [pt] Serviço de demografia",
        "bulletin.email=demography@example.org",
        "bulletin.licence=CC BY 4.0",
        "bulletin.site_address=https://example.org/tables",
        'aliases.region={"Capital" = "1106"}',
    )
    for kind in ("regions", "deaths", "population"):
        office("ingest", kind, *PORTUGAL_FILES[kind])
    office.ingest("causes", PORTUGAL / "deaths-by-cause.csv.gz")
    runs = [office.run("2008-2010", "--stage", "national")]
    runs.append(office.set('analysis.in_release=["standardised-rates"]').run("2017-2019"))
    runs.append(office.set("analysis.in_release=[]").run("2018-2020", "--stage", "national"))

    office.ingest("regions", MUNICIPAL / "regions-nuts2024.csv", "--classification", "nuts2024")
    for kind in ("deaths", "population"):
        office.ingest(kind, MUNICIPAL / f"{kind}.csv.gz")
    office.ingest("boundaries", MUNICIPAL / "boundaries.geojson")
    runs.append(office.run("2021-2023", "--classification", "nuts2024"))
    for code, text in COMMENTARY.items():
        office("commentary", "run-4", office.write(text, "commentary.md"), "--language", code)
    office("publish", *(run["run"] for run in runs))


@pytest.fixture(scope="module")
def office(shared, made_once):
    return made_once("two-classifications", publish_both_classifications)


class Reader:
    """Someone with one screen and one language. On a phone they tap, and otherwise they have a mouse."""

    def __init__(self, office, page, language):
        self.folder = office.folder / "site" / language
        self.page = page
        self.language = language
        self.has_phone = page.viewport_size["width"] < 500

    def visit(self, address):
        self.page.goto(f"{self.folder.as_uri()}/{address}")
        return self.page

    def words(self, part="main"):
        return " ".join(self.page.inner_text(part).split())

    def says(self, english, portuguese):
        return english if self.language == "en" else portuguese

    def number(self, value, decimals=2):
        return f"{value:.{decimals}f}".replace(".", self.says(".", ","))

    def point_at(self, element):
        element.tap() if self.has_phone else element.hover()

    def search(self, text):
        self.page.locator("header input").fill(text)
        self.page.locator("header form li").first.wait_for()
        return self.page.locator("header form a").all_inner_texts()


@pytest.fixture(params=[(390, "pt"), (390, "en"), (1280, "pt"), (1280, "en")], ids=str)
def reader(request, office, browser):
    width, language = request.param
    page = browser.new_page(viewport={"width": width, "height": 800}, has_touch=width < 500)
    faults = []
    page.on("pageerror", faults.append)
    page.on("request", lambda sent: sent.url.startswith("file:") or faults.append(sent.url))
    yield Reader(office, page, language)
    page.close()
    assert not faults


@pytest.fixture(scope="module")
def latest(office):
    """The published e0 of 2021-2023 for both sexes, by region."""
    rows = office.export("life-expectancy", "--release", "release-4", "--sex", "total", "--age", 0)
    return rows.set_index("region")


def test_pages_fit_the_screen_and_are_accessible(reader):
    tables = [
        "tables/index.html",
        "tables/2021-2023/nuts2024/r-PT11.html#female",
        f"compare.html?regions={NORTE},{ALGARVE}",
    ]
    for address in ["index.html", NEW_REGIONS, OLD_NORTE, LISBOA, *tables]:
        page = reader.visit(address)
        assert not layout_faults(page), address
        if (reader.has_phone, reader.language) in [(True, "pt"), (False, "en")]:  # the check is slow
            assert not accessibility_faults(page), address
    page = reader.visit(LISBOA)
    page.keyboard.press("Tab")
    assert page.locator(".skip").bounding_box()["y"] >= 0
    page.keyboard.press("Enter")
    assert page.evaluate("document.activeElement.tagName") == "MAIN"


def test_a_reader_lands_on_the_latest_figures_and_can_reach_the_older(reader, latest):
    page = reader.visit("index.html")
    assert "Portugal" in reader.words("h1") and "2021-2023" in reader.words("h1")
    assert "2021-2023" in reader.words(".map figcaption") and "2017-2019" not in reader.words("#regions")
    assert reader.search("Norte").count("Norte") == 1
    page.keyboard.press("Enter")
    page.wait_for_url(f"**/{NORTE}")
    assert reader.number(latest.loc["PT11", "ex"]) in reader.words(".lead")
    page.locator(".earlier a").click()
    page.wait_for_url(f"**/{OLD_NORTE}")
    assert reader.number(latest.loc["PT11", "ex"]) in reader.words(".notice.outdated")
    assert page.locator(".notice.outdated a").get_attribute("href").endswith(NORTE)


def test_every_page_with_older_figures_leads_to_later_ones(office):
    pages = {
        path.name: path.read_text(encoding="utf-8") for path in (office.folder / "site/en/regions").glob("r-*.html")
    }
    outdated = [name for name, page in pages.items() if "In 2021-2023" not in page.partition('class="lead"')[2][:40]]
    assert len(pages) == 36 and len(outdated) > 17
    assert all(re.search(r'class="notice outdated">[^\n]*2021-2023, NUTS 2024</a>', pages[name]) for name in outdated)
    directory = (office.folder / "site/en/regions/index.html").read_text(encoding="utf-8")
    regions = pd.read_csv(PORTUGAL / "regions.csv")
    municipalities = set(pd.read_csv(MUNICIPAL / "regions-nuts2024.csv").query("level == 4")["name"])
    assert all(directory.count(f">{name}</a>") <= 1 for name in set(regions["name"]) - municipalities)


def test_a_change_in_the_populations_basis_is_a_break_that_the_page_explains(reader):
    tree = pd.read_csv(MUNICIPAL / "regions-nuts2024.csv", dtype=str)
    new = pd.read_csv(MUNICIPAL / "population.csv.gz", dtype={"region": str}).query("date == '2020-01-01'")
    new_total = new.loc[new["region"].isin(tree.query("parent == 'PT150'")["region"]), "population"].sum()
    old = pd.read_csv(PORTUGAL / "population-nuts2.csv").query("date == '2020-01-01' and region == 'PT15'")
    growth = 100 * (new_total / old["population"].sum() - 1)
    for address in (ALGARVE, "regions/r-PT15.html"):
        reader.visit(address)
        assert reader.words(".cards").count(reader.says("Not comparable with 2017-2019", "Não comparável")) == 6
        assert f"{reader.number(growth, 1)}% {reader.says('higher', 'maior')}" in reader.words("#series")


def test_the_technical_note_describes_what_was_done(reader):
    unsmoothed = reader.says("without smoothing", "sem suavização")
    reader.visit(NEW_REGIONS)
    note = reader.words("#technical-note")
    assert (
        reader.says("The country: single ages are interpolated", "O país: as idades simples são interpoladas") in note
    )
    assert unsmoothed not in note and reader.says("birth cohorts", "gerações") not in note
    reader.visit(NATIONAL)
    note = reader.words("#technical-note")
    assert unsmoothed in note and reader.says("birth cohorts", "gerações") in note and "NUTS" not in note


def test_a_territory_has_one_verdict_and_a_surprising_one_is_explained(reader, latest):
    page = reader.visit(NEW_REGIONS)
    rows = page.eval_on_selector_all(
        "tr:has(.rank):not(.country)",
        "rows => rows.map(row => [row.querySelector('a').href, row.cells[2].textContent])",
    )
    verdicts = {}
    for address, verdict in rows:
        assert verdicts.setdefault(re.search(r"r-(\w+)\.html", address)[1], verdict) == verdict
    figures = latest.loc[list(verdicts)]
    covers_country = figures["lower"].le(latest.loc["PT", "ex"]) & figures["upper"].ge(latest.loc["PT", "ex"])
    for region, verdict in verdicts.items():
        is_unclear = verdict.startswith(reader.says("Unclear", "Sem diferença clara"))
        assert verdict.endswith(("‡", "§")) == (is_unclear != covers_country[region]), region
    assert "‡ " + reader.says("The country's figure lies outside", "O valor do país fica fora") in reader.words()


def test_a_bulletin_opens_with_its_main_points_and_ends_with_the_offices_details(reader, latest):
    page = reader.visit(NEW_REGIONS)
    sections = page.eval_on_selector_all("main section", "sections => sections.map(section => section.id)")
    assert sections[:2] == ["main-points", "commentary"] and sections[-1] == "about"
    assert [link.get_attribute("href") for link in page.locator(".contents ol a").all()] == [
        f"#{id}" for id in sections[1:]
    ]
    assert reader.number(latest.loc["PT", "ex"]) in reader.words("#main-points")
    about = reader.words("#about")
    assert reader.says("Demography unit", "Serviço de demografia") in about and "[pt]" not in about
    assert "CC BY 4.0" in about and f"https://example.org/tables/{reader.language}/{NEW_REGIONS}" in about
    assert re.search(reader.says(r"Next release \d+ (May|November) 20", r"divulgação \d+ de (maio|novembro)"), about)
    assert page.eval_on_selector("header", "header => getComputedStyle(header).backgroundColor") == "rgb(122, 31, 61)"
    assert page.eval_on_selector("header img", "logo => logo.naturalWidth") > 0


@pytest.mark.parametrize("language", ["en", "pt"])
def test_the_pdf_has_every_sentence_and_figure_of_the_page(office, browser, language):
    def squeezed(text):
        return re.sub(r"[\s\u00ad-]", "", text)

    page = browser.new_page()
    for address in (NATIONAL, NEW_REGIONS):
        page.goto((office.folder / "site" / language / address).as_uri())
        pdf = pypdf.PdfReader(
            office.folder / "site" / language / "releases" / page.get_attribute(".contents p a", "href")
        )
        text = squeezed("".join(each.extract_text() for each in pdf.pages))
        parts = "h1, #main-points li, section:not(#downloads) p, dt, dd, figcaption, td"
        missing = [part for part in page.locator(parts).all_text_contents() if squeezed(part) not in text]
        assert not missing and pdf.metadata.title == page.text_content("h1")
    assert squeezed(COMMENTARY[language].replace("**", "")) in text
    page.close()


def test_a_reader_chooses_a_life_table_from_the_menu(reader, office):
    page = reader.visit("index.html")
    page.locator("header nav").get_by_text(reader.says("Life tables", "Tábuas de mortalidade")).click()
    page.select_option("[name=region]", label="Norte")
    page.select_option("[name=period]", label="2017-2019")
    page.select_option("[name=sex]", "female")
    page.locator(".chooser button").click()
    page.wait_for_url("**/tables/2017-2019/r-PT11.html#female")
    row = office.export("life-tables", "--release", "release-2", "--region", "PT11", "--sex", "female", "--age", 65)
    shown = page.locator("table:visible")
    assert shown.count() == 1 and shown.locator("tbody tr").nth(65).inner_text().endswith(
        reader.number(row["ex"].item())
    )
    assert shown.locator("td").last.bounding_box()["x"] < page.viewport_size["width"] - 40  # ex is in view
    if reader.has_phone:
        page.locator(".all-columns").click()
    assert shown.locator("thead").inner_text().split()[1:] == ["qx", "lx", "dx", "Lx", "Tx", "ex"]
    assert not layout_faults(page)
    assert page.input_value("[name=sex]") == "female" and page.input_value("[name=period]").endswith("2019/r-PT11.html")


def test_each_series_is_one_file(office):
    site = office.folder / "site"
    for what in ("life-tables", "life-expectancy"):
        rows = pd.read_csv(site / f"data/series/{what}-nuts2024.csv", dtype={"age": str}, low_memory=False)
        assert not rows.duplicated(["period", "region", "sex", "age"]).any()
        assert list(rows.query("region == 'PT'")["period"].unique()) == [
            "2008-2010",
            "2017-2019",
            "2018-2020",
            "2021-2023",
        ]
        released = office.export(what, "--release", "release-4")
        assert rows.query("period == '2021-2023'")["ex"].tolist() == released["ex"].tolist()
        assert set(rows.query("region != 'PT'")["period"]) == {"2021-2023"}
    algarve = pd.read_csv(site / "data/series/regions/nuts2024/r-PT15.csv").query("sex == 'total' and age == 0")
    assert algarve[["period", "break_after"]].fillna("").to_numpy().tolist() == [
        ["2017-2019", "data"],
        ["2021-2023", ""],
    ]


def test_a_region_has_its_death_rates_by_cause(reader, office):
    rates = office.export("standardised-rates", "--release", "release-2", "--sex", "total").set_index(
        ["region", "cause"]
    )
    row = (
        reader.visit(ALGARVE).locator("#standardised-rates tr", has_text=reader.says("Tumours", "Tumores")).inner_text()
    )
    assert all(reader.number(rates.loc[(region, "C00-D48"), "rate"], 1) in row for region in ("PT15", "PT"))
    assert "2017-2019" in reader.words("#standardised-rates caption")


def test_a_chart_names_its_lines_and_shows_its_values(reader, latest):
    chart = reader.visit(ALGARVE).locator("#series svg").first
    assert {"Algarve", "Portugal"} <= set(chart.locator("text").all_text_contents())
    reader.point_at(chart.locator(".values").last)
    values = [reader.number(latest.loc[region, "ex"]) for region in ("PT", "PT15")]
    assert reader.words(".value-box") == "2021-2023 Portugal: {} Algarve: {}".format(*values)


def test_a_reader_compares_regions(reader, latest):
    page = reader.visit(ALGARVE)
    page.get_by_text(reader.says("Compare it with other regions", "Comparar com outras regiões")).click()
    page.locator("#comparison input").fill("porto santo")
    page.locator("#comparison form a").first.click()
    page.locator("#comparison thead", has_text="Porto Santo").wait_for()
    expected = ["2021-2023", *(reader.number(latest.loc[region, "ex"]) for region in ("PT", "PT15", "3201"))]
    assert reader.words("#comparison tbody tr").replace("†", "").split() == expected
    assert not layout_faults(page)
    page.locator(".chosen button").first.click()
    page.reload()  # the choice is in the address
    page.locator("#comparison svg .dots").nth(1).wait_for(state="attached")
    assert page.locator(".chosen a").all_inner_texts() == ["Algarve", "Porto Santo"]


def test_maps_share_a_scale_that_shows_the_extremes(reader, latest):
    page = reader.visit(NEW_REGIONS)
    scales = {
        tuple(re.findall(r"[\d.,]+–[\d.,]+", legend)) for legend in page.locator(".map .legend").all_inner_texts()
    }
    assert page.locator(".map").count() == 4 and len(scales) == 1
    drawn = page.locator(".map").last
    colours = Counter(drawn.locator("a path[class]").evaluate_all("paths => paths.map(path => path.classList[0])"))
    assert len(colours) == 7 and max(colours["c0"], colours["c6"]) < 308 / 10 and max(colours.values()) < 308 / 4
    municipal = latest[latest.index.str.isdigit()]["ex"]
    named = [link.get_attribute("href") for link in drawn.locator("p a").all()]
    assert named == [f"../regions/nuts2024/r-{code}.html" for code in (municipal.idxmax(), municipal.idxmin())]

    area = drawn.locator("svg a[href$='r-1106.html']")
    small = area.bounding_box()["width"]
    drawn.locator(".enlarge").click()
    assert area.bounding_box()["width"] > max(2 * small, 24)
    assert "the page is wider than the screen" not in layout_faults(page)
    reader.point_at(area)
    assert reader.words(".value-box") == f"Lisboa: {reader.number(latest.loc['1106', 'ex'])}"
    page.locator(".value-box a").tap() if reader.has_phone else area.click()
    page.wait_for_url(f"**/{LISBOA}")


def test_a_municipality_has_a_map_its_neighbours_and_its_series(reader):
    page = reader.visit(LISBOA)
    listed = set(page.locator("#neighbours tbody a").all_inner_texts())
    assert {"Lisboa", "Oeiras", "Amadora", "Odivelas", "Loures"} <= listed and "Sintra" not in listed
    assert page.locator("#neighbours svg .subject").count() == 1 and "2021-2023" in reader.words("#series")
    page = reader.visit(CORVO)  # an island borders on nothing, and is shown with the rest of the Azores
    assert page.locator("#neighbours svg a").count() == 19


def test_search_finds_other_spellings_and_codes(reader):
    reader.visit("index.html")
    first_match = {
        "Lisbon": "Lisboa",
        "vila nova gaia": "Vila Nova de Gaia",
        "1317": "Vila Nova de Gaia",
        "pt150": "Algarve",
        "Azores": "Região Autónoma dos Açores",
        "capital": "Lisboa",
        "alto tamega": "Alto Tâmega e Barroso",
    }
    assert {typed: reader.search(typed)[0] for typed in first_match} == first_match
    assert reader.search("zzzzzz") == []


def test_the_site_works_without_scripts(office, browser):
    page = browser.new_page(java_script_enabled=False, viewport={"width": 390, "height": 800})
    page.goto((office.folder / "site/pt/tables/index.html").as_uri())
    assert not page.locator(".chooser").is_visible()
    page.locator("dt:text-is('Algarve') + dd a").first.click()
    page.get_by_role("link", name="Homens").click()
    assert page.locator("table:visible caption").inner_text().startswith("Algarve, 2021-2023: homens")
    page.goto((office.folder / "site/pt/index.html").as_uri())
    page.locator(".enlarge").click()
    assert page.locator(".map svg").bounding_box()["width"] > 1000
    page.goto((office.folder / "site/pt/compare.html").as_uri())
    assert page.locator("main a:visible").get_attribute("href") == NEW_REGIONS
    page.close()


def test_a_classification_is_mapped_once_its_regions_can_be_built(office, tmp_path):
    def outlines(folder, level):
        with OpenWorkspace.open(folder) as workspace:
            tree = CodeMaps(workspace.store).tree(1)
            layout = RegionShapes(workspace.store).layout(1, [code for code in tree.order if tree.level[code] == level])
            return len(layout.outlines) if layout else 0

    # The mainland is what the islands leave. Nothing yet says which municipalities the smaller regions had.
    assert [outlines(office.folder, level) for level in (1, 3)] == [3, 0]
    copy = office.copy(tmp_path / "office")
    copy.ingest("regions", MUNICIPAL / "regions-nuts2013.csv", "--classification", "with-municipalities")
    assert [outlines(copy.folder, level) for level in (2, 3)] == [7, 25]
