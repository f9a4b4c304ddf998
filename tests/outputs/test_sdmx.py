"""An SDMX artefact has one content for each agency, identifier and version."""

import re
from xml.etree import ElementTree

from office import REGIONS
from tabua.schemas.digests import digest

# A registry may hold these already. If one has to change, it must get a new version, and so a new line here.
FIXED_ARTEFACTS = {
    "OFFICE:CL_LEXIS_TRIANGLE(2.0)": "dad7b48fd237",
    "OFFICE:CL_SEX(2.0)": "1d5152983dc0",
    "OFFICE:CL_AGE(2.0)": "f2c6229514e4",
    "OFFICE:CL_FUNCTION(2.0)": "e09e3e66becd",
    "OFFICE:CL_OBS_STATUS(2.0)": "99c043f66ad0",
    "OFFICE:CS_LIFE(2.0)": "fba60c167697",
}


def artefacts(xml):
    """Return the content of each code list, concept scheme and DSD, by its identity."""
    contents = {}
    for sort in ("Codelist", "ConceptScheme", "DataStructure"):
        for element in ElementTree.fromstring(xml).iterfind(f".//{{*}}{sort}"):
            element.tail = None
            identity = "{agencyID}:{id}({version})".format_map(element.attrib)
            contents[identity] = ElementTree.tostring(element)
    return contents


def digest_of_codes(content):
    """Digest an artefact's identifiers and names, but not the way in which pysdmx lays them out."""
    elements = ElementTree.fromstring(content).iter()
    return digest([element.get("id") or (element.text or "").strip() for element in elements])[:12]


def structure_id(office, *arguments):
    (identity,) = set(office("export", *arguments, "--format", "sdmx-csv").rows["STRUCTURE_ID"])
    return identity


def test_an_identity_has_one_content_in_every_export(small):
    small("publish", "run-1")
    renamed = REGIONS.drop(columns="people").replace({"Hills": "Sant'Ana & <Hills>"})
    small.ingest("regions", renamed)
    small.run()
    small.run("2016-2018", "--stage", "national")
    contents = {}
    for arguments in [
        ("life-tables", "--release", "release-1", "--region", "X"),
        ("life-tables", "--release", "release-1", "--sex", "male", "--age", "65"),
        ("life-tables", "--run", "run-2", "--region", "X112"),
        ("life-tables", "--run", "run-3"),
        ("abridged", "--run", "run-2"),
        ("life-expectancy", "--release", "release-1"),
        ("life-expectancy", "--period", "2016-2018..2017-2019", "--age", "67"),
        ("inputs", "--kind", "deaths", "--region", "X"),
        ("inputs", "--kind", "monthly-deaths"),
    ]:
        found = artefacts(small("export", *arguments, "--format", "sdmx-dsd").raw)
        assert structure_id(small, *arguments) in found
        for identity, content in found.items():
            assert contents.setdefault(identity, content) == content, identity
    assert sum(":CL_AGE" in identity for identity in contents) == 1
    assert any(b"Sant'Ana &amp; &lt;Hills&gt;" in content for content in contents.values())


def test_the_structure_stays_the_same_while_the_regions_do(small):
    small.run("2016-2018")
    small("publish", "run-1")
    selections = [("--run", "run-2"), ("--release", "release-1", "--region", "X11", "--sex", "male", "--age", "67")]
    assert len({structure_id(small, "life-expectancy", *selection) for selection in selections}) == 1


def test_a_fixed_artefact_never_changes(small):
    found = artefacts(small("export", "life-expectancy", "--format", "sdmx-dsd").raw)
    found |= artefacts(small("export", "inputs", "--kind", "deaths", "--format", "sdmx-dsd").raw)
    fixed = {identity: content for identity, content in found.items() if not re.search("_[0-9A-F]{12}", identity)}
    assert {identity: digest_of_codes(content) for identity, content in fixed.items()} == FIXED_ARTEFACTS
