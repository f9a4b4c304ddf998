"""A country of Brazil's shape, and one of a tenth of it, from ingest to release: python benchmarks/scale.py STORE."""

import os
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from measure import python, seconds, tabua
from postgres import Postgres
from tabua.flows.computation import planned, record_all
from tabua.flows.run import recipes_for
from tabua.flows.runner import Runner
from tabua.schemas.plan_file import preset, with_settings
from tabua.sql.workspace import OpenWorkspace

HERE = Path(__file__).parent


def timed_run(folder: str) -> None:
    """Run the period, and note the time of each step."""
    times: Counter[str] = Counter()

    def compute(step: Any, arguments: Any, models: Any) -> Any:
        outputs = {}
        times[step.name] += seconds(lambda: outputs.update(step.compute(arguments, models)))
        return outputs

    with OpenWorkspace.open(folder) as workspace:
        recipes = recipes_for(workspace, "2017-2019", "regional")
        whole = seconds(lambda: record_all(planned(workspace.store, recipes), Runner(compute)))
    times["the store and digests"] = whole - times.total()
    Path(folder, "times.txt").write_text(
        ", ".join(f"{name} {taken / whole:.0%}" for name, taken in times.most_common(6))
    )


def measure(municipalities: int, folder: Path) -> float:
    python(HERE / "country.py", municipalities, folder)
    with OpenWorkspace.create(
        folder, with_settings(preset("portugal"), ["office.synthetic=true", "levels.methods.3=eb-topals"])
    ) as workspace:
        parts = {
            kind: tabua("-w", folder, "ingest", kind, folder / f"synthetic-{kind}.csv")
            for kind in ("regions", "deaths", "population")
        }
        parts |= {"run": python(__file__, "run", folder), "publish and site": tabua("-w", folder, "publish", "run-1")}
        with workspace.store.read() as connection:
            on_disk = sum(path.stat().st_size for path in folder.glob("tabua.sqlite*"))
            size = on_disk or connection.scalar(sa.text("SELECT pg_database_size(current_database())"))
    whole = sum(taken for taken, _ in parts.values())
    peak = max(peak for _, peak in parts.values())
    print(f"{municipalities:,} municipalities: {whole:.0f} s, peak {peak:.0f} MB, store {size / 1e6:.0f} MB")
    print(" ", ", ".join(f"{name} {taken:.0f} s" for name, (taken, _) in parts.items()))
    print("  In the run:", (folder / "times.txt").read_text(), flush=True)
    return whole


def main(store: str = "sqlite") -> None:
    with ExitStack() as stack:
        folder, times = Path(stack.enter_context(tempfile.TemporaryDirectory())), []
        server = stack.enter_context(closing(Postgres())) if store == "postgres" else None
        for municipalities in (557, 5570):
            os.environ["TABUA_DATABASE_URL"] = server.new_database() if server else ""
            times.append(measure(municipalities, folder / str(municipalities)))
        print(f"On {store}, ten times the regions take {times[1] / times[0]:.1f} times as long")


if __name__ == "__main__":
    timed_run(sys.argv[2]) if sys.argv[1:2] == ["run"] else main(*sys.argv[1:])
