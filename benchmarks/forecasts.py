"""Score forecasts of Portugal's life expectancy from seven past years, and `tabua project` from the same years.

    python benchmarks/forecasts.py

It prints the table in docs/results.md. The plan is the preset `hmd`, whose tables keep the observed rates up to the
oldest ages. Portugal's own closure would put half a year between every projection and the observed figure.
"""

import tempfile
import warnings
from pathlib import Path

import pandas as pd
from real_data import long_portugal_workspace
from tabua import Release, Workspace
from tabua.schemas.errors import TabuaWarning
from tabua.schemas.mortality_forecast import FORECAST_METHODS
from tabua.tasks.analysis.base_tables import released_tables
from tabua.tasks.analysis.improved_tables import improved_table
from tabua.tasks.analysis.improvement_scales import choose_scales, past_improvement

# The data begin in 1940, which allows thirty years up to 1969. The last horizon ends in 2019, before COVID-19.
ORIGINS = range(1969, 2000, 5)
HORIZONS = (5, 10, 20)
SEXES = ["female", "male"]
OWN_SCALES = "project, a scale for each sex"
COMMON_SCALE = "project"


def publish_ten_periods(workspace: Workspace, origin: int) -> Release:
    """Publish the ten three-year periods up to an origin, and return the last release."""
    span = f"{origin - 11}-{origin - 9}..{origin - 2}-{origin}"
    runs = workspace.run_all(span, stage="national", prefect=False)
    return workspace.publish_all(runs, waive="A benchmark takes old data as they are.")[-1]


def projections(origin: int, folder: Path) -> pd.DataFrame:
    """Project e0 and e65 from an origin, with today's scale and with each sex's own past improvement."""
    with long_portugal_workspace(folder, "hmd", first_year=origin - 11) as workspace:
        release = publish_ten_periods(workspace, origin).record
        store = workspace.opened.store
        bases = released_tables(store, release, None)
        scales = {
            COMMON_SCALE: choose_scales(store, release, bases, None),
            OWN_SCALES: {sex: past_improvement(store, release, bases[sex]) for sex in SEXES},
        }
    rows = []
    for method, by_sex in scales.items():
        for sex in SEXES:
            for horizon in HORIZONS:
                # The last period's table stands for its middle year, which is the one before the origin.
                ex = improved_table(bases[sex], by_sex[sex], horizon + 1)["ex"][0]
                rows += [(method, origin, sex, horizon, age, ex[age]) for age in (0, 65)]
    return pd.DataFrame(rows, columns=["method", "origin", "sex", "horizon", "age", "forecast"])


def scored_figures(folder: Path) -> pd.DataFrame:
    """Return every method's figures for women and for men, each with its error."""
    forecasts = []
    with long_portugal_workspace(folder / "forecasts", "hmd") as workspace:
        for method in FORECAST_METHODS:
            figures = workspace.backtest_forecast(origins=ORIGINS, horizons=HORIZONS, method=method).figures
            forecasts.append(figures[figures["sex"].isin(SEXES)].assign(method=method))

    keys = ["origin", "sex", "horizon", "age"]
    projected = pd.concat([projections(origin, folder / str(origin)) for origin in ORIGINS])
    projected = projected.merge(forecasts[0][[*keys, "observed"]], on=keys, validate="m:1")
    projected["error"] = projected["forecast"] - projected["observed"]
    return pd.concat([*forecasts, projected])


def format_scores(figures: pd.DataFrame) -> str:
    """Write the mean absolute error, the mean error and, if there are intervals, how many were right."""
    text = f"**{figures['error'].abs().mean():.2f}**, {figures['error'].mean():+.2f}"
    if figures["inside"].notna().all():
        text += f", {figures['inside'].sum()} of {len(figures)}"
    return text


def main() -> None:
    warnings.simplefilter("ignore", TabuaWarning)
    with tempfile.TemporaryDirectory() as folder:
        figures = scored_figures(Path(folder))
    methods = [*FORECAST_METHODS, COMMON_SCALE, OWN_SCALES]
    print(f"| Figure | Years ahead | {' | '.join(methods)} |")
    print("|---" * (2 + len(methods)) + "|")
    for (age, horizon), rows in figures.groupby(["age", "horizon"]):
        cells = [format_scores(rows[rows["method"] == method]) for method in methods]
        print(f"| e{age} | {horizon} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
