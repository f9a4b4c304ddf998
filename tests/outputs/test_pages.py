import io
import re
import tomllib
from urllib.parse import unquote, urlsplit

import openpyxl
import pytest
from browsing import layout_faults
from office import empty_office, scaled, small_files
from tabua.outputs.templating import TEMPLATES

pytestmark = [pytest.mark.system, pytest.mark.xdist_group("site")]
HOSTILE = {"X11": "<script>alert(1)</script>", "X12": "=1+1", "X111": "../x"}


@pytest.fixture(scope="module")
def office(made_once):
    return made_once("site", publish_everything)


def publish_everything(folder):
    """Releases of every status, for regions whose codes and names try to be more than text."""
    office = empty_office(folder).set("office.name=<b>Office</b>")
    regions = small_files()["regions"].replace(HOSTILE)
    office.ingest(
        "regions",
        regions.assign(name=regions["name"].mask(regions["region"].isin(HOSTILE.values()), regions["region"])),
    )
    for kind in ("deaths", "population", "monthly-deaths"):
        office.ingest(kind, small_files()[kind].replace({"region": HOSTILE}))
    office("publish", *(each["run"] for each in office.run("2015-2017..2016-2018", "--stage", "national")))
    office("tick", "--today", "2020-11-30", "--direct")
    office.ingest("deaths", small_files()["next deaths"].query("region == 'X'").eval("deaths = deaths * 1.3"))
    office("tick", "--today", "2021-05-31", "--direct")
    office.ingest("population", scaled("population", "region == 'X' and date == '2016-01-01'", 1.02))
    office("revise", "--reason", "<i>census</i>", "--publish", "--direct")
    office("report", "--run", "run-4", "-o", office.folder / "report.html")


def text_of(office, page):
    return re.sub(r"<[^>]+>", "", (office.folder / "site" / page).read_text(encoding="utf-8"))


def assert_sound(browser, files, within):
    page, faults = browser.new_page(viewport={"width": 390, "height": 700}), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("request", lambda request: request.url.startswith(within.as_uri()) or faults.append(request.url))
    for file in files:
        page.goto(file.as_uri())
        assert page.locator("script:not([src])").count() == 0
        assert re.search("ynthetic data|sintéticos", page.inner_text("header"))
        for link in page.eval_on_selector_all("a", "links => links.map(link => link.href)"):
            parts = urlsplit(link)
            assert link.startswith(within.as_uri()) and within.joinpath(unquote(parts.path)).is_file(), link
            assert not parts.fragment or f'id="{parts.fragment}"' in within.joinpath(unquote(parts.path)).read_text(
                encoding="utf-8"
            )
        assert page.locator("figure").count() == page.locator("figure + :is(details, .scroll) table").count()
        assert not layout_faults(page), file
    assert not faults


def test_every_page_of_the_site_is_sound_in_chromium(office, browser):
    files = sorted((office.folder / "site").rglob("*.html"))
    # The entrance, and in each language six general pages, seven releases, ten regions and their life tables.
    life_tables = 3 + 5
    assert len(files) == 1 + 2 * (6 + 7 + 10 + life_tables) and max(file.stat().st_size for file in files) < 500_000
    assert_sound(browser, files, office.folder / "site")


def test_the_report_is_sound_and_shows_each_method(office, browser):
    assert_sound(browser, [report := office.folder / "report.html"], report)
    text = report.read_text(encoding="utf-8")
    places = [
        text.index(part)
        for part in (
            "What needs attention",
            "Probability of dying",
            "Closure",
            "Residuals, at the ages kept",
            "The 30 candidate models",
            "Brass line",
            "The DAG",
        )
    ]
    assert places == sorted(places) and "Change in ex from 2016-2018" in text


def test_pages_read_without_scripts_and_print_their_tables(office, browser):
    page = browser.new_context(java_script_enabled=False).new_page()
    page.goto((office.folder / "site/en/releases/release-4.html").as_uri())
    table = page.locator("figure + details table").first
    assert page.locator("figure svg").first.is_visible() and not table.is_visible()
    page.emulate_media(media="print")
    assert table.is_visible() and not page.locator("header nav").is_visible()


def test_words_follow_the_figures_and_statuses_are_marked_and_linked(office):
    e0 = office.export("life-expectancy", "--release", "release-6").query("sex == 'total'")["ex"].iloc[0]
    assert f"Life expectancy at birth fell to {e0:.2f} years" in text_of(office, "en/releases/release-6.html")
    assert f"caiu para {e0:.2f} anos".replace(".", ",") in text_of(office, "pt/releases/release-6.html")
    assert "rose to" in text_of(office, "en/releases/release-3.html")
    provisional = (office.folder / "site/en/releases/release-5.html").read_text(encoding="utf-8")
    assert all(
        part in provisional
        for part in (
            "are provisional",
            "have been superseded",
            'releases/release-6.html"',
            office("releases", "--json").json[4]["digest"],
        )
    )
    assert "Reason: &lt;i&gt;census" in text_of(office, "en/releases/release-7.html")


def test_users_text_stays_text_and_small_regions_have_no_tables(office):
    site = office.folder / "site"
    assert all(re.fullmatch(r"[\w.-]+", path.name) for path in site.rglob("*")) and not list(office.folder.rglob("x*"))
    assert "<b>Office" not in (site / "en/index.html").read_text(encoding="utf-8")
    for path in (site / "data/release-4").glob("*.xlsx"):
        found = [
            cell
            for sheet in openpyxl.load_workbook(io.BytesIO(path.read_bytes()))
            for row in sheet
            for cell in row
            if "1+1" in str(cell.value)
        ]
        assert found and all(cell.data_type == "s" for cell in found)
    assert ",'=1+1," in (site / "data/release-4/life-tables-2017-2019.csv").read_text(encoding="utf-8")
    assert not any(
        b"X112" in path.read_bytes()
        for pattern in ("life-tables*", "abridged*")
        for path in site.glob(f"data/*/{pattern}")
        if not path.name.endswith(".dsd.xml")  # its code list has the whole classification
    )
    assert "qx" not in text_of(office, "en/regions/r-X112.html") and "qx" in text_of(office, "en/regions/r-X21.html")


def test_the_site_replaces_only_a_site(office, tmp_path):
    (tmp_path / "mine.txt").write_text("kept")
    assert "would be lost" in office("site", "-o", tmp_path, code=2).err and (tmp_path / "mine.txt").exists()


def test_both_languages_have_the_same_phrases():
    english, portuguese = (
        {
            key: set(re.findall(r"{\w+}", text))
            for key, text in tomllib.loads((TEMPLATES / f"{code}.toml").read_text(encoding="utf-8")).items()
        }
        for code in ("en", "pt")
    )
    assert english == portuguese


def test_a_site_that_was_kept_up_is_the_one_that_is_built_afresh(office, tmp_path):
    office("site", "-o", tmp_path / "site")
    kept, fresh = (
        {path.relative_to(site): path.read_bytes() for path in site.rglob("*.*") if path.is_file()}
        for site in (office.folder / "site", tmp_path / "site")
    )
    assert [name for name in kept.keys() | fresh.keys() if kept.get(name) != fresh.get(name)] == []
