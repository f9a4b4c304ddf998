"""Compare tabua's figures with those that the offices published, and its provisional figures with its definitive ones.

    python benchmarks/published.py

The offices are the Human Mortality Database (HMD), the ONS for England and Wales, Eurostat for Belgium, INE for
Portugal and IBGE for Brazil.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
from real_data import BRAZIL, PORTUGAL, SHARED, compute_period, real_workspace
from tabua import Workspace, life_table
from tabua.engine.runner import Runner
from tabua.flows.backtest import backtest
from tabua.schemas.plan_file import with_settings
from tabua.schemas.stages import LifeExpectancy

# The columns that identify one table, and one figure of life expectancy.
TABLE_KEYS = ["period", "region", "sex"]
FIGURE_KEYS = [*TABLE_KEYS, "age"]

# The HMD, the ONS and Eurostat each have a preset and a folder of data, both under these names.
# Each file is named for its kind.
FILES_BY_OFFICE = {
    "hmd": ("regions.csv", "deaths.csv", "exposures.csv"),
    "ons": ("regions.csv", "deaths.csv", "population.csv"),
    "eurostat": ("regions.csv", "deaths.csv.gz", "population.csv.gz"),
}
PERIODS_BY_OFFICE = {"hmd": ["2010..2021"], "ons": ["2000-2002..2012-2014"], "eurostat": ["1990..2018"]}

# The periods for which the data include INE's figures, each with the stage at which it is computed.
INE_STAGE_BY_PERIOD = {"2008-2010": "regional", "2017-2019": "regional", "2018-2020": "national"}

BACKTEST_PERIODS = "2013-2015..2019-2021"
# The provisional figure is made with the last year's deaths known up to October, and up to April.
BACKTEST_MONTHS = [10, 4]
BACKTEST_SETTINGS = {
    "as set": {},
    "annual total": {"provisional.method": "annual-total"},
    "central": {"assembly.form": "central"},
}

# The annex of IBGE's publication. Its life tables include the deaths and the population that they were made from.
IBGE_ANNEX = BRAZIL / "published" / "life-tables.csv"


def life_expectancy(workspace: Workspace, period: str, stage: str) -> pd.DataFrame:
    """Compute a period, and return its e0 and e65 with the period and each region's level."""
    results = compute_period(workspace, period, stage)
    levels = results.regions[["region", "level"]]
    figures = results.rows(LifeExpectancy).merge(levels, on="region", how="inner", validate="m:1")
    return figures.assign(period=period)


def distances_by_level(differences: pd.Series, levels: pd.Series) -> pd.DataFrame:
    """Return the number of figures at each level, and their mean and largest absolute difference."""
    return differences.abs().groupby(levels).agg(["size", "mean", "max"]).round(2)


def against_published(folder: Path, office: str, periods: list[str] | None = None) -> pd.DataFrame:
    """Run some or all of the periods that an office published, and return each of its figures beside tabua's."""
    data = SHARED / "data" / office
    with Workspace.create(folder, office) as workspace:
        for file_name in FILES_BY_OFFICE[office]:
            kind, _, _ = file_name.partition(".")
            workspace.ingest(kind, data / file_name)
        runs = []
        for period in periods or PERIODS_BY_OFFICE[office]:
            runs += workspace.run_all(period)
        assert all(run.publishable for run in runs)
        return workspace.compare_with_file(runs, data / "published.csv").figures


def report_office(folder: Path, office: str) -> None:
    """Print how many of the HMD's or the ONS's figures tabua reproduces, and the largest difference."""
    figures = against_published(folder, office)
    qx = figures[figures["function"] == "qx"]
    if office == "ons":
        # The ONS works out a0 from other data, and has revised its population above 90 since these inputs.
        qx = qx[qx["age"].astype(int).between(1, 89)]
    ex = figures.query("function == 'ex' and age in ['0', '65']")
    for name, rows in (("q", qx), ("e0 and e65", ex)):
        largest = rows["difference"].abs().max()
        print(f"{office}, {name}: {rows['agrees'].sum()} of {len(rows)} agree; largest {largest:.6f}")


def report_eurostat(folder: Path) -> None:
    """Print how many of each year's life expectancies for Belgium tabua reproduces, and the largest difference."""
    figures = against_published(folder, "eurostat")
    figures["distance"] = figures["difference"].abs()
    by_year = figures.groupby("period").agg(
        figures=("agrees", "size"), agree=("agrees", "sum"), largest=("distance", "max")
    )
    print("eurostat, ex", by_year.round(3).to_string(), sep="\n")


def portugal_differences(workspace: Workspace) -> pd.DataFrame:
    """Return each of INE's figures as `published`, with tabua's as `ex`, and their difference."""
    by_period = [life_expectancy(workspace, period, stage) for period, stage in INE_STAGE_BY_PERIOD.items()]
    published = pd.read_csv(PORTUGAL / "published" / "life-expectancy.csv").rename(columns={"ex": "published"})
    figures = published.merge(pd.concat(by_period), on=FIGURE_KEYS, how="inner", validate="1:1")
    return figures.assign(difference=figures["ex"] - figures["published"])


def report_backtests(workspace: Workspace) -> None:
    """Print the errors of each provisional method, first with monthly deaths at all ages and then by age group."""
    for file_name in ("monthly-deaths", "monthly-deaths-by-age"):
        workspace.ingest("monthly-deaths", PORTUGAL / f"{file_name}.csv")
        for name, settings in BACKTEST_SETTINGS.items():
            variant = replace(workspace.opened, plan=with_settings(workspace.plan, settings))
            summary = backtest(variant, BACKTEST_PERIODS, BACKTEST_MONTHS, Runner()).summary
            print(file_name, name, summary.round(3), sep="\n")


def report_census_revision(workspace: Workspace, before: pd.DataFrame) -> None:
    """Print how the national figures for 2018-2020 have changed from `before`, once the population is revised."""
    after = life_expectancy(workspace, "2018-2020", "national")
    figures = after.merge(before, on=FIGURE_KEYS, how="inner", validate="1:1", suffixes=("_after", "_before"))
    figures["change"] = figures["ex_after"] - figures["ex_before"]
    print("With the population after the census")
    print(figures[["sex", "age", "change"]])


def report_portugal(folder: Path) -> None:
    """Print the differences from INE's figures, the backtests, and the effect of the 2021 census."""
    with real_workspace(folder, "portugal") as workspace:
        figures = portugal_differences(workspace)
        print(figures[[*FIGURE_KEYS, "published", "ex", "difference"]].round(2).to_string())
        print(distances_by_level(figures["difference"], figures["level"]))

        # The rest uses the national population as it was revised after the census.
        workspace.ingest("population", PORTUGAL / "population-national-revised.csv")
        report_backtests(workspace)
        report_census_revision(workspace, before=figures)


def with_ibge_e0(figures: pd.DataFrame) -> pd.DataFrame:
    """Return those of tabua's figures for e0 that are in IBGE's annex, with their difference from it."""
    annex = pd.read_csv(IBGE_ANNEX, dtype={"year": str}).rename(columns={"year": "period"})
    at_birth = annex[annex["age"] == "0"]
    # The annex rounds e0 to one decimal. T0 over the radix has more.
    published = at_birth[TABLE_KEYS].assign(published=at_birth["Tx"] / 1e5)
    figures = figures.merge(published, on=TABLE_KEYS, how="inner", validate="1:1")
    return figures.assign(difference=figures["ex"] - figures["published"])


def report_brazil(folder: Path) -> None:
    """Print the differences from IBGE's e0, first from the annex's own counts and then from registered deaths."""
    from_annex = with_ibge_e0(life_table(IBGE_ANNEX).query("age == '0' and sex != 'total'"))
    agrees = from_annex["difference"].abs() <= 0.02
    print(f"The annex from its own counts: {agrees.sum()} of {len(agrees)}")

    with real_workspace(folder, "brazil") as workspace:
        from_registered = with_ibge_e0(life_expectancy(workspace, "2000", "regional").query("age == 0"))
    print(distances_by_level(from_registered["difference"], from_registered["level"]))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for office in ("hmd", "ons"):
            report_office(Path(scratch, office), office)
        report_eurostat(Path(scratch, "eurostat"))
        report_portugal(Path(scratch, "portugal"))
        report_brazil(Path(scratch, "brazil"))


if __name__ == "__main__":
    main()
