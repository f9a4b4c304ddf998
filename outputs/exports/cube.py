"""Published figures as one number a cell, with labels and notes: what the exchange formats have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...schemas.ages import SEX_NAMES
from ...schemas.errors import InputError
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import FUNCTIONS, LIMITS
from ...tasks.release.content import DECIMALS
from ..language import Language
from .frames import PUBLISHED
from .source import ExportSource

# SDMX's codes for an observation's status.
STATUS_NAMES = {"A": "Normal value", "P": "Provisional value", "U": "Low reliability"}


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
    # Of a download from the site: its release and status.
    standing: str


def _said_of_closure(rows: Frame, regions: Frame, say: Language) -> list[str]:
    """Say which ages are modelled, with the first region's table as the example."""
    if "note" not in rows or (modelled := rows[rows["note"].str.startswith("modelled")]).empty:
        return []
    code, name = regions.loc[regions["region"].isin(modelled["region"]), ["region", "name"]].iloc[0]
    own = modelled[modelled["region"] == code]
    own, examples = own[own["sex"] == own["sex"].iloc[-1]], []
    for age, note in own[["age", "note"]].to_numpy()[:: max(len(own) // 3, 1)]:
        share, side, *_ = note.partition("; ")[2].split()
        examples.append(say(f"closure_{side if share.endswith('%') else 'unknown'}", age=age, share=share))
    first, sex = own["age"].iloc[0].partition("-")[0].rstrip("+"), say(own["sex"].iloc[0]).lower()
    return [say("closure_note", age=first, region=name, sex=sex, examples="; ".join(examples))]


def cube_of(products: Sequence[ExportSource], what: str, rows: Frame, say: Language, status: str) -> Cube:
    plan, series, periods = products[-1].plan, PUBLISHED[what], [product.period for product in products]
    if rows.empty:
        raise InputError(f"There are no {what} to export.")
    rows = rows.rename(columns={"lower": "ex_lower", "upper": "ex_upper"}).astype({"age": str})
    early = [product.period for product in products if product.stage == "provisional"]
    rows["status"] = np.where(rows.get("flag", "") != "", "U", np.where(rows["period"].isin(early), "P", "A"))
    functions = {name: say(f"function_{name}") for name in (*FUNCTIONS, *LIMITS) if name in rows}
    cells = rows.assign(note=rows.get("note", "")).melt(
        ["period", "region", "sex", "age", "status", "note"], list(functions), "function"
    )
    regions = concat_rows(product.regions for product in products).drop_duplicates("region", keep="last")
    regions = regions[regions["region"].isin(rows["region"])].sort_values(["level", "region"])
    scope = np.where(cells["region"].isin(regions.loc[regions["level"] == 0, "region"]), "national", "regional")
    named = cells["function"].where((cells["function"] != "ex") | (series != "expectancy"), "e" + cells["age"])
    keys = named.radd(scope + f".{series}.")
    cells["indicator"] = keys.map({key: plan.publication.indicators.get(key, "") for key in keys.unique()})
    notes = [say("synthetic_note")] if plan.office.synthetic else []
    for release in dict.fromkeys(product.release for product in products):
        words = ", ".join(say(word).lower() for word in (status or release.status).split(", ")) if release else ""
        notes.append(
            say("of_release", release=release, status=words, digest=release.digest) if release else say("of_run")
        )
    notes += _said_of_closure(rows, regions, say)
    ages = sorted(set(rows["age"]), key=lambda age: (int(age.rstrip("+").partition("-")[0]), age))
    labels = {
        "region": dict(zip(regions["region"], regions["name"], strict=True)),
        "sex": {sex: say(sex) for sex in SEX_NAMES if sex in set(rows["sex"])},
        "age": dict(zip(ages, ages, strict=True)),
        "function": functions,
    }
    decimals = dict.fromkeys(functions, plan.publication.decimals) | DECIMALS
    indicators = {key: plan.publication.indicators[key] for key in keys.unique() if key in plan.publication.indicators}
    title = f"{say(what)}, {' to '.join(dict.fromkeys([periods[0], periods[-1]]))}"
    title += f" ({say('synthetic_short')})" if plan.office.synthetic else ""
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
        f"{products[0].release}, {status}" if status else "",
    )
