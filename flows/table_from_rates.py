"""Make the tables of `tabua table` from mx, qx or lx. With no counts, nothing is smoothed and there is no interval."""

import numpy as np

from ..schemas.ages import OPEN_END
from ..schemas.findings import FindingsCollector
from ..schemas.grids import grid_by_population, grids_to_frame
from ..schemas.plan import Plan
from ..schemas.rows import Frame
from ..schemas.stages import LIMITS, BatchRegions, Findings, FittedSchedule, LifeTables, StandardErrors
from ..tasks.fit.closing import close
from ..tasks.rates.given_rates import EXTRAPOLATED, given_schedule
from ..tasks.tables.tabulate import tabulate

_POPULATION = ["region", "sex"]


def _notes(tables: Frame, closure_parameters: Frame, findings: Frame) -> np.ndarray:
    """Return a note for each row, which says whether it comes from the closure or from an extrapolation."""
    populations = tables[_POPULATION]
    cut_ages = closure_parameters[closure_parameters["name"] == "cut_age"]
    cut_age = populations.merge(cut_ages, on=_POPULATION, how="left", validate="m:1")["value"]
    extrapolated = findings[findings["check"] == EXTRAPOLATED]
    has_extrapolation = populations.merge(extrapolated, on=_POPULATION, how="left", validate="m:1")["check"].notna()
    is_extrapolated = has_extrapolation & (tables["age_end"] == OPEN_END)
    return np.select([tables["age"] > cut_age, is_extrapolated], ["modelled", EXTRAPOLATED], "")


def tables_from_rates(rows: Frame, basis: str, plan: Plan) -> tuple[Frame, Frame]:
    """Return the life tables and the findings. `basis` is the column of `rows` that the tables are made from."""
    collector = FindingsCollector()
    schedules = [given_schedule(grid, basis, plan.rates, collector) for grid in grid_by_population(rows).values()]
    findings: Frame = collector.to_frame()
    closure = plan.closure_method()
    # A closure replaces the open group. Only the logistic one keeps its life expectancy.
    is_closed = not closure.keeps_open_group and all(schedule.has_single_ages for schedule in schedules)
    if is_closed and closure.name != "logistic":
        findings = findings[findings["check"] != EXTRAPOLATED]
    if (findings["severity"] == "error").any():
        return LifeTables.coerce(), findings

    fitted = FittedSchedule.coerce(grids_to_frame(schedules).assign(method=f"from {basis}"))
    regions = BatchRegions.from_tuples((code, "", "", False) for code in rows["region"].unique())
    closed = close(schedule=fitted, regions=regions, closure=closure)
    no_errors = StandardErrors.coerce_subset(closed.schedule.assign(error=0.0, simulation_error=0.0))
    tables = tabulate(closed=closed.schedule, errors=no_errors, settings=plan.tables).complete
    tables = tables.assign(note=_notes(tables, closed.parameters, findings), **dict.fromkeys(LIMITS, np.nan))
    return tables, Findings.coerce(findings, closed.findings)
