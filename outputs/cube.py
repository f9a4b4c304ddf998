"""Published figures as one number a cell, with labels and notes: what the exchange formats have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..schemas.ages import SEX_NAMES
from ..schemas.errors import InputError
from ..schemas.rows import Frame, stack
from ..tasks.release.content import DECIMALS
from .exports import PUBLISHED, Product

FUNCTION_NAMES = {
    "mx": "Central death rate",
    "qx": "Probability of dying",
    "ax": "Years lived in the age group by those who die in it",
    "lx": "Survivors",
    "dx": "Deaths",
    "Lx": "Person-years lived in the age group",
    "Tx": "Person-years lived from the age on",
    "ex": "Life expectancy",
    "ex_lower": "Life expectancy, lower 95% limit",
    "ex_upper": "Life expectancy, upper 95% limit",
}
# SDMX's codes for an observation's status.
STATUS_NAMES = {"A": "Normal value", "P": "Provisional value", "U": "Low reliability"}
_TITLES = {"complete": "Life tables", "abridged": "Abridged life tables", "expectancy": "Life expectancy"}


@dataclass(frozen=True)
class Cube:
    """`cells` has period, region, sex, age, function, value, status, note and indicator. `labels` names their codes."""

    series: str
    periods: list[str]
    title: str
    office: str
    agency: str
    synthetic: bool
    notes: list[str]
    labels: dict[str, dict[str, str]]
    decimals: dict[str, int]
    indicators: dict[str, str]
    cells: Frame


def _said_of_closure(rows: Frame, regions: Frame) -> list[str]:
    """Say which ages are modelled, with the first region's table as the example."""
    if "note" not in rows or (modelled := rows[rows["note"].str.startswith("modelled")]).empty:
        return []
    code, name = regions.loc[regions["region"].isin(modelled["region"]), ["region", "name"]].iloc[0]
    own = modelled[modelled["region"] == code]
    own = own[own["sex"] == own["sex"].iloc[-1]]
    examples = (
        f"at {age}, {note.partition('; ')[2]}"
        for age, note in own[["age", "note"]].to_numpy()[:: max(len(own) // 3, 1)]
    )
    first = own["age"].iloc[0].partition("-")[0].rstrip("+")
    return [
        f"Ages from {first} are modelled. For {name}, {SEX_NAMES[own['sex'].iloc[0]].lower()}: "
        f"{'; '.join(examples)}. The CSV file has this for every table."
    ]


def cube_of(products: Sequence[Product], what: str, rows: Frame) -> Cube:
    plan, series, periods = products[-1].plan, PUBLISHED[what], [product.period for product in products]
    if rows.empty:
        raise InputError(f"There are no {what} to export.")
    rows = rows.rename(columns={"lower": "ex_lower", "upper": "ex_upper"}).astype({"age": str})
    early = [product.period for product in products if product.stage == "provisional"]
    rows["status"] = np.where(rows.get("flag", "") != "", "U", np.where(rows["period"].isin(early), "P", "A"))
    functions = {name: label for name, label in FUNCTION_NAMES.items() if name in rows}
    cells = rows.assign(note=rows.get("note", "")).melt(
        ["period", "region", "sex", "age", "status", "note"], list(functions), "function"
    )
    regions = stack(product.regions for product in products).drop_duplicates("region", keep="last")
    regions = regions[regions["region"].isin(rows["region"])].sort_values(["level", "region"])
    scope = np.where(cells["region"].isin(regions.loc[regions["level"] == 0, "region"]), "national", "regional")
    named = cells["function"].where((cells["function"] != "ex") | (series != "expectancy"), "e" + cells["age"])
    keys = named.radd(scope + f".{series}.")
    cells["indicator"] = keys.map({key: plan.publication.indicators.get(key, "") for key in keys.unique()})
    notes = ["SYNTHETIC DATA: these figures describe no real population."] if plan.office.synthetic else []
    for release in dict.fromkeys(product.release for product in products):
        notes.append(
            f"{release}, {release.status}, digest {release.digest}." if release else "From a run: not a release."
        )
    notes += _said_of_closure(rows, regions)
    ages = sorted(set(rows["age"]), key=lambda age: (int(age.rstrip("+").partition("-")[0]), age))
    labels = {
        "region": dict(zip(regions["region"], regions["name"], strict=True)),
        "sex": {sex: name for sex, name in SEX_NAMES.items() if sex in set(rows["sex"])},
        "age": dict(zip(ages, ages, strict=True)),
        "function": functions,
    }
    decimals = dict.fromkeys(functions, plan.publication.decimals) | DECIMALS
    indicators = {key: plan.publication.indicators[key] for key in keys.unique() if key in plan.publication.indicators}
    title = f"{_TITLES[series]}, {' to '.join(dict.fromkeys([periods[0], periods[-1]]))}" + (
        " (synthetic data)" if plan.office.synthetic else ""
    )
    return Cube(
        series,
        periods,
        title,
        plan.office.name,
        plan.office.agency,
        plan.office.synthetic,
        notes,
        labels,
        decimals,
        indicators,
        cells,
    )
