"""tabua's figures against the offices' own, and the provisional figure against the definitive one."""

import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
from real_data import BRAZIL, PORTUGAL, real_workspace, results_of
from tabua import Workspace, life_table
from tabua.flows.computation import try_out
from tabua.flows.run import recipes_for
from tabua.flows.runner import Runner
from tabua.schemas.errors import TabuaError
from tabua.schemas.plan_file import with_settings
from tabua.schemas.stages import Expectancy


def expectancy(workspace: Workspace, period: str, stage: str, months: int | None = None) -> pd.DataFrame:
    results = results_of(workspace, period, stage, months)
    return results.rows(Expectancy).merge(results.layout[["region", "level"]]).assign(period=period)


def portugal_differences(workspace: Workspace) -> pd.DataFrame:
    stages = {"2008-2010": "regional", "2017-2019": "regional", "2018-2020": "national"}
    ours = pd.concat(expectancy(workspace, period, stage) for period, stage in stages.items())
    both = pd.read_csv(PORTUGAL / "published" / "life-expectancy.csv").rename(columns={"ex": "published"}).merge(ours)
    return both.assign(difference=both["ex"] - both["published"])


def backtest(workspace: Workspace) -> None:
    for last in range(2015, 2022):
        period = f"{last - 2}-{last}"
        if last == 2021:  # only the estimates from after the census reach this far
            workspace.ingest("population", PORTUGAL / "population-national-revised.csv")
        final = expectancy(workspace, period, "national").query("sex == 'total' and age == 65")["ex"].item()
        try:
            early = expectancy(workspace, period, "provisional", 10).query("sex == 'total' and age == 65").iloc[0]
        except TabuaError as error:
            print(period, error)
            continue
        # With the whole year's total known, what error is left comes from how it is shared among ages.
        whole = expectancy(workspace, period, "provisional", 12).query("sex == 'total' and age == 65")["ex"].item()
        inside = early["ex_lower"] <= final <= early["ex_upper"]
        limits = f"{early['ex_lower']:.3f} to {early['ex_upper']:.3f}"
        print(f"{period} {early['ex']:.3f} ({limits}), definitive {final:.3f}, {early['ex'] - final:+.3f}, {inside}")
        print(f"  with all twelve months {whole - final:+.3f}")
    calm = replace(workspace.opened, plan=with_settings(workspace.plan, ["provisional.excluded_years=[2020]"]))
    spring = try_out(calm.store, recipes_for(calm, "2019-2021", "provisional", through_month=4)[0], Runner())
    print("Spring 2021, without 2020", spring.rows(Expectancy).query("sex == 'total'"), sep="\n")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        with real_workspace(Path(scratch, "portugal"), "portugal") as workspace:
            rows = portugal_differences(workspace)
            print(rows[["period", "region", "sex", "age", "published", "ex", "difference"]].round(2).to_string())
            print(rows["difference"].abs().groupby(rows["level"]).agg(["size", "mean", "max"]).round(2))
            backtest(workspace)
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
