"""The commentary and the watermarked preview, in the browser and from the command line."""

import re

import pytest
from office import scaled, tabua, unguard
from staff import Visitor, error_beside, hidden_value
from tabua.outputs.site.commentary import commentary_html

SAVE = "/press/run-1/commentary"


def early_accesses(office):
    return office.sql("SELECT who, subject, reason FROM log WHERE action = 'early-access'")


@pytest.mark.parametrize(
    "text",
    [
        "<script>alert(1)</script>",
        "A <b onclick='alert(1)'>word</b>",
        "[a](javascript:alert(1))",
        "[a](JaVaScRiPt&#58;alert(1))",
        "<javascript:alert(1)>",
        "![a](https://example.org/a.png)",
        '[a](https://example.org "\\" onclick=\\"alert(1)")',
        '```"><script>\n```',
    ],
)
def test_a_commentary_cannot_inject_markup(text):
    tags = re.findall(r"<[^>]*>", commentary_html(text))
    allowed = r'</?(p|pre|a|code)( href="https://example.org[^"]*")?( (title|class)="[^"]*")?>'
    assert all(re.fullmatch(allowed, tag) for tag in tags)


def test_a_commentary_is_approved_with_its_figures(office, press, director, tmp_path):
    press.post(SAVE, text_en="# First\r\n\r\nThe *first* text.", text_pt="O primeiro texto.")
    page = director.get("/sign-off/run-1")
    assert "<h3>First</h3>" in page.text and "O primeiro texto." in page.text
    director.decide(page, "approve")
    assert "must now be approved again" in press.post(SAVE, text_en="The second text.", version=1).text
    assert "waiting for approval" in office("publish", "run-1", code=1).err

    assert "The second text." in office("approve", "run-1").out
    office("publish", "run-1")
    assert "The second text." in (office.folder / "site/en/releases/release-1.html").read_text(encoding="utf-8")
    assert "already public" in error_beside(press.post(SAVE, text_en="A third text."), "text_pt")
    office("bundle", "release-1", "-o", tmp_path / "bundle.zip")
    tabua("verify", tmp_path / "bundle.zip")

    unguard(office, "commentaries")
    office.sql("""UPDATE commentaries SET texts = '{"en": "Another text."}'""")
    said = office("verify", code=1)
    assert "its commentary is missing, or no longer matches" in said.out + said.err
    office("site", code=1)


def test_two_writers_do_not_overwrite_each_other_unawares(app, office, press):
    office("users", "roles", "analyst", "--role", "press")
    colleague = Visitor(app).log_in("analyst")
    press.post(SAVE, text_en="The first writer's text.")
    answer = colleague.post(SAVE, text_en="The second text.", version="")
    assert (
        "Another commentary has been" in answer.text
        and "The second text." in answer.text
        and "first writer" in answer.text
    )
    assert early_accesses(office) == [("analyst", "run-1: commentary", "")]
    assert "has been saved" in colleague.post(SAVE, text_en="Ours.", version=hidden_value(answer, "version")).text
    too_long = press.post(SAVE, text_en="word " * 5000)
    assert error_beside(too_long, "text_en") and "word word" in too_long.text


def test_a_rerun_is_offered_the_earlier_commentary_but_does_not_get_it(office, press, director):
    press.post(SAVE, text_en="It rose by a month.")
    office.ingest("population", scaled("population", "region == 'X'", 1.01))
    office.run()
    page = press.get("/press/run-2")
    assert "It rose by a month." in page.text and "written for run-1" in page.text
    assert "It rose by a month." not in director.get("/sign-off/run-2").text


def test_each_preview_has_a_watermark_and_is_logged(office, press, director, as_user, tmp_path):
    e0 = f"{office.export('life-expectancy', '--region', 'X', '--sex', 'total')['ex'].iloc[0]:.2f}"
    preview = press.post("/press/run-1/preview", download="en", recipient="<The minister>")
    assert "attachment" in preview.headers["Content-Disposition"]
    assert e0 in preview.text and "&lt;The minister&gt; (press)</text>" in preview.text
    assert "It has not been released" in preview.text and "Synthetic data" in preview.text

    as_user("spokesperson")
    office("approve", "run-1")
    office("publish", "run-1", "--at", "2190-06-01T11:00")
    files = office("preview", "run-1", "-o", tmp_path / "preview").out.split()
    assert [file[-7:] for file in files] == ["pt.html", "en.html"]
    assert "before 1 June 2190, 11:00" in (tmp_path / "preview/preview-2017-2019-run-1-en.html").read_text(
        encoding="utf-8"
    )
    assert early_accesses(office) == [
        ("press", "run-1: preview in en", "for <The minister>"),
        ("spokesperson", "run-1: preview in pt, en", ""),
    ]
    assert "spokesperson" in press.get("/press/run-1").text and not (office.folder / "site").exists()
    assert "public site" in office("preview", "run-1", "-o", office.folder / "site/en", code=2).err


def test_a_rerun_with_the_same_figures_is_shown_as_their_release(office, press, director):
    office("approve", "run-1")
    office("publish", "run-1", "--at", "2190-06-01T11:00")
    office.run()
    assert "before 1 June 2190" in press.post("/press/run-2/preview", open="en").text
    assert "Life expectancy at birth was" in director.get("/sign-off/run-2").text


def test_a_bad_file_of_commentary_is_refused(office):
    file = office.folder / "commentary.md"
    for content, language, message in [
        ("Olá".encode("utf-16"), "pt", "not text in UTF-8"),
        (b"word " * 5000, "en", "over the limit"),
        (b"Seen\x1b[8m hidden", "en", "control characters"),
        (b"Hola", "es", "office.languages"),
    ]:
        file.write_bytes(content)
        assert message in office("commentary", "run-1", file, "--language", language, code=2).err
    assert not office.sql("SELECT * FROM commentaries")
