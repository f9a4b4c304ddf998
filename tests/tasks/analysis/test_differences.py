import pandas as pd
from tabua.tasks.analysis.differences import _one_verdict_for_each_territory, _verdicts


def test_a_territory_keeps_its_verdict_at_a_level_whose_test_is_stricter():
    # A is 2.5 standard errors above the country. That is significant among two regions, but not among twenty.
    regions = [("A", "A", 1, 2.5), ("B", "B", 1, 0.0), ("A1", "A", 2, 2.5)]
    regions += [(f"B{number}", f"B{number}", 2, 0.0) for number in range(19)]
    rows = pd.DataFrame(regions, columns=["region", "representative", "level", "difference"])
    rows = rows.assign(role="country", sex="total", age=0, error=1.0, is_same_population=False)
    rows["verdict"] = _verdicts(rows)
    assert rows["verdict"][:3].tolist() == ["higher", "not distinguishable", "not distinguishable"]
    assert _one_verdict_for_each_territory(rows)[:3].tolist() == ["higher", "not distinguishable", "higher"]
