"""Families of model life tables: reading them, and looking figures up in them."""

import numpy as np
import pytest
import tabua.methods
from tabua.methods.arrays import MethodError
from tabua.methods.model_tables import family_from_rows, west


def west_as_rows():
    """Return the West family as the columns that `family_from_rows` takes, in a shuffled order."""
    family = west()
    sex, level, age = np.meshgrid(["female", "male"], family.levels, family.ages, indexing="ij")
    tables = [family.table("female"), family.table("male")]
    columns = {
        "level": level,
        "sex": sex,
        "age": age,
        "qx": np.stack([table.qx for table in tables]),
        "ex": np.stack([table.ex for table in tables]),
    }
    shuffled = np.random.default_rng(1).permutation(age.size)
    return {name: values.ravel()[shuffled] for name, values in columns.items()}


def test_west_is_read_through_the_packages_loader(monkeypatch):
    """The step cache's key covers what the loader serves, so the figures must come from those bytes."""
    loader = tabua.methods.__spec__.loader
    read = loader.get_data

    def read_with_one_figure_changed(path):
        return read(path).replace(b"female,1,0.365554", b"female,1,0.5")

    monkeypatch.setattr(loader, "get_data", read_with_one_figure_changed)
    assert west.__wrapped__().qx["female"][0, 0] == 0.5


@pytest.mark.parametrize("sex", ["female", "male", "total"])
def test_a_family_is_rebuilt_from_its_rows_in_any_order(sex):
    np.testing.assert_allclose(family_from_rows(**west_as_rows()).table(sex).ex, west().table(sex).ex)


def test_a_family_with_a_missing_row_is_refused():
    with pytest.raises(MethodError, match="needs both sexes"):
        family_from_rows(**{name: values[1:] for name, values in west_as_rows().items()})


def test_a_family_whose_mortality_rises_with_the_level_is_refused():
    rows = west_as_rows()
    with pytest.raises(MethodError, match="q0 must fall"):
        family_from_rows(**rows | {"level": -rows["level"]})


def test_a_levels_child_mortality_leads_back_to_that_level():
    levels = np.array([3.0, 17.25, 24.5])
    q0, q1_to_4 = west().under_five(levels, "male")
    dead_by_5 = 1 - (1 - q0) * (1 - q1_to_4)
    np.testing.assert_allclose(west().level_of(q0, 1, "male"), levels)
    np.testing.assert_allclose(west().level_of(dead_by_5, 5, "male"), levels)
    np.testing.assert_allclose(west().infant_share(dead_by_5[0], "male"), q0[0] / dead_by_5[0])
    assert np.isnan(west().level_of(np.array([0.9, 1e-5]), 1, "male")).all()
