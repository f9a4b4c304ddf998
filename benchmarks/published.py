"""tabua's figures against the offices' own, and the provisional figure against the definitive one."""

import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
from real_data import BRAZIL, PORTUGAL, SHARED, real_workspace, results_of
from tabua import Workspace, life_table
from tabua.engine.runner import Runner
from tabua.flows.backtest import backtest
from tabua.schemas.plan_file import with_settings
from tabua.schemas.stages import LifeExpectancy


def expectancy(workspace: Workspace, period: str, stage: str, months: int | None = None) -> pd.DataFrame:
    results = results_of(workspace, period, stage, months)
    return results.rows(LifeExpectancy).merge(results.regions[["region", "level"]]).assign(period=period)


def portugal_differences(workspace: Workspace) -> pd.DataFrame:
    stages = {"2008-2010": "regional", "2017-2019": "regional", "2018-2020": "national"}
    ours = pd.concat(expectancy(workspace, period, stage) for period, stage in stages.items())
    both = pd.read_csv(PORTUGAL / "published" / "life-expectancy.csv").rename(columns={"ex": "published"}).merge(ours)
    return both.assign(difference=both["ex"] - both["published"])


def against_published(folder: Path, office: str) -> pd.DataFrame:
    """Run every period of the Human Mortality Database's or the ONS's data, and give each figure beside theirs."""
    data = SHARED / "data" / office
    people, span = {"hmd": ("exposures", "2010..2021"), "ons": ("population", "2000-2002..2012-2014")}[office]
    with Workspace.create(folder, office) as workspace:
        for kind in ("regions", "deaths", people):
            workspace.ingest(kind, data / f"{kind}.csv")
        runs = workspace.run_all(span)
        assert all(run.publishable for run in runs)
        return workspace.compare_with_file(runs, data / "published.csv").figures


def other_offices(scratch: Path) -> None:
    for office in ("hmd", "ons"):
        figures = against_published(scratch / office, office).assign(size=lambda rows: rows["difference"].abs())
        q = figures[figures["function"] == "qx"]
        q = q[q["age"].astype(int).between(1, 89)] if office == "ons" else q
        for name, rows in (("q", q), ("e0 and e65", figures.query("function == 'ex' and age in ['0', '65']"))):
            print(f"{office}, {name}: {rows['agrees'].sum()} of {len(rows)} agree; largest {rows['size'].max():.6f}")


def backtests(workspace: Workspace) -> None:
    """The workspace has the population from after the census."""
    variants = {
        "as set": {},
        "annual total": {"provisional.method": "annual-total"},
        "central": {"assembly.form": "central"},
    }
    for months in ("monthly-deaths", "monthly-deaths-by-age"):
        workspace.ingest("monthly-deaths", PORTUGAL / f"{months}.csv")
        for name, settings in variants.items():
            opened = replace(workspace.opened, plan=with_settings(workspace.plan, settings))
            print(months, name, backtest(opened, "2013-2015..2019-2021", [10, 4], Runner()).summary.round(3), sep="\n")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        other_offices(Path(scratch))
        with real_workspace(Path(scratch, "portugal"), "portugal") as workspace:
            rows = portugal_differences(workspace)
            print(rows[["period", "region", "sex", "age", "published", "ex", "difference"]].round(2).to_string())
            print(rows["difference"].abs().groupby(rows["level"]).agg(["size", "mean", "max"]).round(2))
            workspace.ingest("population", PORTUGAL / "population-national-revised.csv")
            backtests(workspace)
            after = expectancy(workspace, "2018-2020", "national").merge(rows, on=["period", "region", "sex", "age"])
            print(
                "With the population after the census",
                after.eval("change = ex_x - ex_y")[["sex", "age", "change"]],
                sep="\n",
            )
        with real_workspace(Path(scratch, "brazil"), "brazil") as workspace:
            path = BRAZIL / "published" / "life-tables.csv"
            annex = (
                pd.read_csv(path, dtype={"year": str})
                .query("age == '0'")
                .rename(columns={"year": "period"})
                .eval("ex = Tx / 1e5")
            )
            ours = life_table(path)
            both = ours.query("age == '0' and sex != 'total'").merge(annex, on=["period", "region", "sex"])
            print(
                f"The annex from its own counts: {((both['ex_x'] - both['ex_y']).abs() <= 0.02).sum()} of {len(both)}"
            )
            both = (
                expectancy(workspace, "2000", "regional").query("age == 0").merge(annex, on=["period", "region", "sex"])
            )
            print((both["ex_x"] - both["ex_y"]).abs().groupby(both["level"]).agg(["size", "mean", "max"]).round(2))


if __name__ == "__main__":
    main()
