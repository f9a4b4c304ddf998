import pandas as pd
import pytest
from pandera.errors import SchemaError
from tabua.schemas.frames import Births
from tabua.tasks.counts.assemble import assemble
from tabua.tasks.counts.completeness import estimate_completeness
from tabua.tasks.lineage import step as steps

ROWS = pd.DataFrame({"region": ["B", "A"], "year": 2019, "sex": "male", "births": [1.0, 2.0]})


def test_what_a_step_takes_and_gives_is_validated_and_put_in_order():
    @steps.step(Births, returns=(Births,))
    def multiply(rows, by):
        return rows.assign(births=rows["births"] * by)

    assert multiply(ROWS, by=2)[0]["births"].tolist() == [4, 2]
    for rows, by in ((ROWS.assign(sex="M"), 1), (ROWS, -1)):
        with pytest.raises(SchemaError):
            multiply(rows, by=by)


@pytest.mark.parametrize(
    ("file", "moves"),
    [
        ("completeness.py", [False, True]),
        ("west.csv", [False, True]),
        ("arrays.py", [True, True]),
        ("topals.py", [False, False]),
    ],
)
def test_a_steps_digest_covers_just_the_files_that_it_needs(monkeypatch, file, moves):
    def digests():
        return [steps.Step(each.function, (), ()).code for each in (assemble, estimate_completeness)]

    before, read = digests(), steps._source
    monkeypatch.setattr(
        steps, "_source", lambda path: ("edited", read(path)[1]) if path.match(f"methods/{file}") else read(path)
    )
    assert [old != new for old, new in zip(before, digests(), strict=True)] == moves
