"""Mortality under five: given, or from children ever born and surviving."""

from dataclasses import dataclass

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import MethodError
from ...methods.child_mortality import CHILD_AGES, MOTHERS, logistic_trend, trussell
from ...methods.model_tables import west
from ...schemas.findings import FindingsCollector
from ...schemas.grids import RegionSex
from ...schemas.kinds import ChildMortality, Children
from ...schemas.messages import format_list
from ...schemas.periods import Period, decimal_year
from ...schemas.rows import Frame
from ...schemas.settings.correction import UnderFiveSettings
from ...schemas.stages import BatchRegions, Findings, UnderFiveEstimates
from ..runs.explanations import Facts, StepView, explains
from .scrutiny import note_borrowed


def _west_level(
    region: str, surveys: Frame, period: Period, settings: UnderFiveSettings, notes: FindingsCollector
) -> float:
    """Turn each group of mothers' report into a dated q0, and read the trend at the period."""
    dates, infants = [], []
    for date, rows in surveys.groupby("date"):
        rows = rows[rows["age_end"] == rows["age"] + 5].set_index("age").reindex(MOTHERS)
        found = trussell(*(rows[name].to_numpy() for name in ("women", "born", "surviving")))
        if not np.isfinite(found.years_before).all():
            raise MethodError(f"the survey of {date} needs mothers aged 15-19, 20-24 and 25-29, with children")
        used = (settings.mothers[0] <= MOTHERS) & (settings.mothers[1] >= MOTHERS) & np.isfinite(found.dead)
        levels = np.array(
            [west().level_of(dead, age, "total") for dead, age in zip(found.dead, CHILD_AGES, strict=True)]
        )
        if (outside := used & np.isnan(levels)).any():
            ages = format_list(f"{age}-{age + 4}" for age in MOTHERS[outside])
            notes.warn(
                region, "", "under-five", f"On {date}, mothers aged {ages} give a level outside the model tables."
            )
        dates += list(decimal_year(str(date)) - found.years_before[used & ~outside])
        infants += list(west().under_five(levels[used & ~outside], "total")[0])
    q0 = logistic_trend(np.array(dates), np.array(infants), period.middle, settings.window, *settings.asymptotes)
    level = float(west().level_of(np.array(q0), 1, "total"))
    if np.isnan(level):
        raise MethodError(f"the trend's q0 for {period}, {q0:.4f}, lies outside the model tables")
    return level


def _given(rows: Frame, who: RegionSex, period: Period, notes: FindingsCollector) -> tuple[float, float, str] | None:
    """Give a sex's ingested q0 and 4q1. Those of both sexes together are split as the West tables split them."""
    sex = who[1]
    own = rows[rows["sex"] == (sex if sex in set(rows["sex"]) else "total")]
    if own.empty:
        return None
    note_borrowed("child-mortality", own, who, period, notes)
    q0, q1 = own.groupby("age")["qx"].mean()
    if own["sex"].iloc[0] == sex:
        return q0, q1, "Given"
    level = np.interp(-q0, -west().dead_by(1, "total"), west().levels)
    ratios = np.divide(west().under_five(np.array(level), sex), west().under_five(np.array(level), "total"))
    return min(q0 * ratios[0], 1.0), min(q1 * ratios[1], 1.0), "Given for both sexes, and split by the West tables"


@dataclass(frozen=True)
class Estimated:
    estimates: Output[UnderFiveEstimates]
    findings: Output[Findings]


@step
def estimate_under_five(
    *,
    regions: DataFrame[BatchRegions],
    given: DataFrame[ChildMortality] | None = None,
    children: DataFrame[Children] | None = None,
    period: Period,
    sexes: tuple[str, ...],
    settings: UnderFiveSettings,
) -> Estimated:
    """Give q0 and 4q1. A population with neither kind of data has no rows, and keeps its registered deaths."""
    surveys = {} if children is None else dict(list(children.groupby("region")))
    rows, notes = [], FindingsCollector()
    for region in regions["region"]:
        own = Frame(columns=["sex"]) if given is None else given[given["region"] == region]
        found = {sex: q for sex in sexes if (q := _given(own, (region, sex), period, notes))}
        lacking = [sex for sex in sexes if sex not in found]
        if lacking and region in surveys:
            try:
                level = _west_level(region, surveys[region], period, settings, notes)
                note = f"Trussell's method, West level {level:.2f}"
                found |= {sex: (*west().under_five(np.array(level), sex), note) for sex in lacking}
            except MethodError as error:
                notes.error(region, "", "under-five", f"Trussell's method gives no estimate: {error}.")
        elif lacking:
            message = "Registered deaths under five stand, since no child-mortality or children are ingested for it."
            notes.warn(region, "" if len(lacking) == len(sexes) else lacking[0], "under-five", message)
        for sex, (q0, q1, note) in found.items():
            rows += [(region, sex, "q0", float(q0), note), (region, sex, "4q1", float(q1), "")]
    return Estimated(UnderFiveEstimates.from_tuples(rows), notes.to_frame())


@explains(estimate_under_five)
def _explain(view: StepView) -> Facts:
    rows = view.records_for_each_sex(view.output("estimates"))
    after = {f"{row['sex']} {row['name']}": f"{row['value']:.5f} {row['note']}".strip() for row in rows}
    return {"after": after, "summary": "mortality under five from separate estimates" if rows else ""}
