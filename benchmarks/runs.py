"""Runs, reruns, an idle tick and the site, on the real data, each against Portugal's first run."""

import shutil
import tempfile
from datetime import date
from pathlib import Path
from statistics import median

import pandas as pd
from measure import seconds, tabua
from real_data import PORTUGAL, real_workspace
from tabua import Workspace

TODAY = date(2020, 11, 30)


def run(workspace: Workspace, period: str) -> float:
    return seconds(lambda: workspace.run(period))


def in_process(folder: Path) -> dict[str, float]:
    with (
        real_workspace(folder / "portugal", "portugal") as portugal,
        real_workspace(folder / "brazil", "brazil") as brazil,
    ):
        times = {"Portugal 2017-2019": run(portugal, "2017-2019"), "again, nothing changed": run(portugal, "2017-2019")}
        rows = pd.read_csv(PORTUGAL / "deaths-nuts3.csv").query("region == 'PT112' and year == 2018")
        portugal.ingest("deaths", rows.eval("deaths = deaths + 1"))
        times |= {
            "again, one NUTS III region corrected": run(portugal, "2017-2019"),
            "Brazil 2000": run(brazil, "2000"),
        }
        portugal.tick(today=TODAY)
        return times | {"idle tick": seconds(lambda: portugal.tick(today=TODAY))}


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # The first round loads the compiled code and the libraries.
        rounds = [in_process(folder / str(number)) for number in range(4)][1:]
        times = {name: median(each[name] for each in rounds) for name in rounds[0]}
        print("Start-up aside, the median of three")
        for name, taken in times.items():
            print(f"  {name}: {taken:.2f} s, ratio {taken / times['Portugal 2017-2019']:.3f}")
        real_workspace(folder / "prefect", "portugal").opened.store.close()
        shutil.copytree(folder / "prefect", folder / "direct")
        commands = {"run through Prefect": tabua("-w", folder / "prefect", "run", "2017-2019", "--prefect")}
        commands["run --direct"] = tabua("-w", folder / "direct", "run", "2017-2019", "--direct")
        tabua("-w", folder / "direct", "run", "2008-2010..2016-2018", "--stage", "national", "--direct")
        tabua("-w", folder / "direct", "publish", *(f"run-{number}" for number in range(2, 11)))
        tabua("-w", folder / "direct", "tick", "--today", TODAY, "--direct")
        commands["site of 12 releases"] = tabua("-w", folder / "direct", "site", "-o", folder / "site")
        commands["idle tick"] = tabua("-w", folder / "direct", "tick", "--today", TODAY)
        print("Whole commands")
        for name, (taken, peak) in commands.items():
            print(f"  {name}: {taken:.1f} s, ratio {taken / commands['run through Prefect'][0]:.2f}, {peak:.0f} MB")
        print(f"Largest page: {max(page.stat().st_size for page in (folder / 'site').rglob('*.html')) / 1000:.0f} kB")


if __name__ == "__main__":
    main()
