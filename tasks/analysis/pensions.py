"""For pension funds: projected and generational tables, and whether an experience follows a table."""

import re
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ...methods.adherence import adherence
from ...methods.arrays import Array, MethodError, divide
from ...methods.life_table import life_table
from ...methods.projection import improvement_scale, project
from ...readers.options import ReadOptions
from ...readers.read import read_file
from ...schemas.ages import SEXES, UNKNOWN_AGE
from ...schemas.errors import InputError
from ...schemas.grids import Grid, grid_by_population
from ...schemas.messages import format_list
from ...schemas.periods import Period
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import FUNCTIONS, LifeTables
from ...sql.releases import Release, all_releases, content_of
from ...sql.runs import get_run
from ...sql.store import Store
from ..runs.results import RunResults


def released_tables(store: Store, release: Release, region: str | None) -> dict[str, Grid]:
    """Give a region's tables by sex, as published, and carried on to omega by the release's run."""
    regions, figures, _ = content_of(store, release.id)
    region = region or regions.loc[regions["level"] == 0, "region"].iloc[0]
    published = figures[(figures["series"] == "complete") & (figures["region"] == region)]
    if published.empty:
        tabled = figures.loc[figures["series"] == "complete", "region"].unique()
        raise InputError(
            f'{release} has no life table for "{region}". It has tables for {format_list(tabled) or "none"}.'
        )
    whole = RunResults.from_run(store, get_run(store, release.run)).rows(LifeTables)
    tail = whole[
        (whole["region"] == region) & whole["sex"].isin(published["sex"]) & (whole["age"] > published["age"].max())
    ]
    return {
        sex: grid
        for (_, sex), grid in grid_by_population(concat_rows([published, tail]).sort_values(["sex", "age"])).items()
    }


def tables_in_file(path: Path) -> dict[str, Grid]:
    """Read a table of q by single age. One that names no sex serves every sex."""
    rows = read_file(path, "qx", None, ReadOptions())[0].rows.sort_values(["sex", "age"], ignore_index=True)
    follows = rows.groupby("sex")["age"].diff().fillna(1) == 1
    if (odd := ~follows | (rows["qx"] > 1) | (rows["age"] == UNKNOWN_AGE)).any():
        cause = "a table needs each single age once for each sex, with qx from 0 to 1."
        raise InputError(f"{path.name}, row {rows['source_row'][odd].iloc[0]}: {cause}")
    tables = {sex: grid for (_, sex), grid in grid_by_population(rows.assign(region="", ax=0.5)).items()}
    return dict.fromkeys(SEXES, tables["total"]) if list(tables) == ["total"] else tables


def _given_scale(path: Path, sex: str, ages: Array) -> Array:
    rows = read_file(path, "scale", None, ReadOptions())[0].rows
    rows = rows[rows["sex"] == (sex if sex in set(rows["sex"]) else "total")]
    if rows.empty or rows["age"].duplicated().any() or (rows["age"] == UNKNOWN_AGE).any():
        raise InputError(f"{path.name}: it needs one improvement for each age, for {sex} or for both sexes.")
    at = np.searchsorted(rows["age"], ages, side="right") - 1
    if (lacking := (at < 0) | ((ages >= rows["age_end"].to_numpy()[at]) & (at < len(rows) - 1))).any():
        raise InputError(f"{path.name}: it has no improvement for age {ages[lacking][0]}. Add it, with 0 for none.")
    if (large := rows["improvement"].abs() > 0.2).any():
        raise InputError(
            f"{path.name}, row {rows['source_row'][large].iloc[0]}: write an improvement of 1.5% a year as 0.015."
        )
    return rows["improvement"].to_numpy()[at]


def _estimated_scale(store: Store, release: Release, table: Grid) -> Array:
    """Use the latest version of each period up to the release's own."""
    series = {}
    for other in all_releases(store):
        if other.is_public and other.period < release.period:
            figures = content_of(store, other.id)[1]
            own = figures[
                (figures["series"] == "complete")
                & (figures["region"] == table.regions[0])
                & (figures["sex"] == table.sex)
            ]
            if len(own) and (own["age_end"] == own["age"] + 1).iloc[:-1].all():
                series[other.period] = own["qx"].to_numpy()[:-1]
    series[release.period] = table["qx"][0, :-1]
    ages = min(map(len, series.values()))
    scale = improvement_scale(
        np.array([Period.parse(p).middle for p in series]), np.array([q[:ages] for q in series.values()])
    )
    return np.interp(table.ages, [*range(ages), table.ages[-1]], [*scale, 0.0])  # it fades out towards omega


def projected_tables(
    store: Store, release: Release, *, region: str | None, year: int | None, born: int | None, scale: str | None
) -> Frame:
    """Give the tables of a calendar `year`, or of the generation `born` in one. `scale` is a yearly rate or a file."""
    if (year is None) == (born is None):
        raise InputError("Give --year for a projected table, or --born for a generational one.")
    base, parts = Period.parse(release.period).middle - 0.5, []
    for sex, grid in released_tables(store, release, region).items():
        if not grid.has_single_ages:
            raise InputError(f"{release} has age groups, and a projection needs single ages. Publish complete tables.")
        if scale is None:
            try:
                rates = _estimated_scale(store, release, grid)
            except MethodError as error:
                raise InputError(f"The releases give no scale: {error}. Give one with --scale.") from None
        elif re.fullmatch(r"-?0?\.[01][0-9]*|0", scale):
            rates = np.full(len(grid.ages), float(scale))
        elif Path(scale).exists():
            rates = _given_scale(Path(scale), sex, grid.ages)
        else:
            raise InputError(f'--scale "{scale}" is neither a file nor a yearly rate below 0.2, such as 0.015.')
        # A generation's table begins at the age that it has reached in the release's period.
        first = int(np.clip(np.ceil(base - born), 0, None)) if born else 0
        if first >= len(grid.ages) - 1:
            raise InputError(f"Those born in {born} are past the table's last age in {release.period}.")
        qx = project(grid["qx"], rates, born + grid.ages - base if born else (year or 0) - base)[:, first:]
        qx[:, -1] = 1.0
        table = life_table(qx, grid["ax"][:, first:], grid.ages[first:])
        label = (
            {"period": f"born {born}", "method": "generational"}
            if born
            else {"period": str(year), "method": "projected"}
        )
        columns = {name: getattr(table, name) for name in FUNCTIONS}
        parts.append(
            grid.with_ages(table.ages, is_open=grid.ends_open).to_frame(**columns, improvement=rates[first:], **label)
        )
    return concat_rows(parts)[["period", "region", "sex", "age", "age_end", *FUNCTIONS, "method", "improvement"]]


def adherence_of(tables: dict[str, Grid], path: Path, options: ReadOptions, *, initial: bool) -> Frame:
    """Test each sex's deaths against its table. Exposure is person-years, or `initial`: lives at each age's start."""
    rows, results = read_file(path, "experience", None, options)[0].rows, []
    for sex, own in rows[rows["age"] != UNKNOWN_AGE].groupby("sex"):
        if not (grid := tables.get(str(sex))):
            raise InputError(f"{path.name}: the table has no figures for {sex}.")
        own = own.groupby(["age", "age_end"])[["deaths", "population"]].sum().reset_index()
        if (odd := ~own["age"].isin(grid.ages) | (own["age"] < own["age_end"].shift())).any():
            raise InputError(
                f"{path.name}: age {own['age'][odd].iloc[0]} begins no age group of the table, or overlaps another."
            )
        table = life_table(grid["qx"][0], grid["ax"][0], grid.ages)
        at_risk = table.Lx + table.dx * (1 - np.minimum(table.ax, 1)) if initial else table.Lx
        within = (own["age"].to_numpy()[:, None] <= grid.ages) & (grid.ages < own["age_end"].to_numpy()[:, None])
        expected = own["population"].to_numpy() * divide(within @ table.dx, within @ at_risk, 0.0)
        try:
            results.append({"sex": sex, **asdict(adherence(own["deaths"].to_numpy(), expected))})
        except MethodError as error:
            raise InputError(f"{path.name}: for {sex}, {error}.") from None
    return Frame(results)
