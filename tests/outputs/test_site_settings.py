"""Mistakes in what an office gives the site: its language files, its logo and its colours."""

import pytest
from tabua.outputs.language_files import ENGLISH_FILE

pytestmark = pytest.mark.usefixtures("only_csv_downloads")


@pytest.fixture
def spanish(small):
    (small.folder / "languages").mkdir()
    return small.set('office.languages=["es"]')


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it has no texts"),
        (b'site = "Tablas', "not valid TOML"),
        ('site = "Años"'.encode("latin-1"), "not UTF-8"),
        (b'site = "Tablas"\nlevel_Provinces = 3', "row 2: level_Provinces is not a text"),
        (b'[texts]\nsite = "Tablas"', "row 1: texts is not a text"),
        (b'source = "Fuente: {office"', "row 1: source has a { or a } with no partner"),
        (b'source = "Fuente: {office:d}"', "has the placeholder {office:d}. It may use only {office}."),
        (b'source = "Fuente: {office.title}"', "has the placeholder {office.title}"),
        (b'source = "Fuente: {}"', "has the placeholder {}"),
        (b'site = "Tablas de {office}"', "It may have no placeholders."),
    ],
    ids=range(10),
)
def test_a_faulty_language_file_is_refused_with_its_cause(spanish, content, cause):
    (spanish.folder / "languages/es.toml").write_bytes(content)
    said = spanish("site", code=2).err
    assert "es.toml" in said and cause in said and not (spanish.folder / "site").exists()


def test_a_misspelt_key_gets_a_warning_and_the_offices_own_keys_do_not(spanish):
    texts = ENGLISH_FILE.read_text(encoding="utf-8").replace("\nnothing_yet =", "\nnothing_yte =")
    own_keys = 'level_Provinces = "Provincias"\ncause_C00-C97 = "Cáncer"\nmethod_mine = "mío"\nmap_under = "Menos"\n'
    spanish.write(texts + own_keys + 'method_tabel = "Una tabla"', "languages/es.toml")
    said = spanish("site").err
    assert 'nothing_yte is not a key that tabua uses, so it is ignored. Did you mean "nothing_yet"?' in said
    assert 'Did you mean "method_table"?' in said and "lacks nothing_yet." in said and said.count("warning:") == 3
    assert "Nothing has been released" in (spanish.folder / "site/es/index.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("logo.png", None, "there is no such file"),
        ("logo.gif", b"GIF89a", "must be an SVG, PNG or JPEG"),
        ("logo.png", b"not a picture", "cannot be used as bulletin.logo"),
        ("logo.svg", b"<svg", "cannot be used as bulletin.logo"),
        ("logo.jpg", bytes(400_000), "over the limit"),
    ],
    ids=range(5),
)
def test_a_faulty_logo_is_refused(small, name, content, cause):
    if content:
        (small.folder / name).write_bytes(content)
    said = small.set(f"bulletin.logo={name}")("site", code=2).err
    assert name in said and cause in said


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ('colour = "red;}body{display:none"', "not a colour"),
        ('link_colour = "#ffcc00"', "too pale"),
        ('site_address = "javascript:alert(1)"', "not a web address"),
        ('email = "nobody"', "not an email address"),
    ],
)
def test_a_faulty_setting_of_the_bulletin_is_refused(small, setting, cause):
    plan = small.folder / "tabua.toml"
    plan.write_text(plan.read_text(encoding="utf-8").replace("[bulletin]", f"[bulletin]\n{setting}"), encoding="utf-8")
    assert cause in small("site", code=2).err
