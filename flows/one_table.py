"""Life tables from one file of deaths and person-years, with no workspace."""

import re
from pathlib import Path

import numpy as np

from ..readers.options import ReadOptions
from ..readers.read import read_file
from ..schemas.ages import UNKNOWN
from ..schemas.errors import InputError, some
from ..schemas.findings import Notes
from ..schemas.frames import Counts, Frame, canonical, stack
from ..schemas.plan import Plan
from ..tasks.counts.screening import screen
from ..tasks.fit.closure import close
from ..tasks.fit.intervals import estimate_errors
from ..tasks.fit.steps import fit_schedule, keep_crude
from ..tasks.ingest.files import data_warnings
from ..tasks.rates.crude import crude_rates
from ..tasks.tables.tabulate import tabulate

METHODS = ("crude", "graduate", "heligman-pollard")
# Steps know a population by region and sex, so a file's year is put in the region's name, after this.
_JOINT = "\x1f"


def _counts(rows: Frame, spread: bool) -> Frame:
    known = rows["age"] != UNKNOWN
    if spread and not known.all():
        values, groups = rows[["deaths", "population"]], [rows["region"], rows["sex"]]
        scale = values.groupby(groups).transform("sum") / values.where(known, 0.0, axis=0).groupby(groups).transform(
            "sum"
        )
        rows = rows.assign(
            **{name: values[name] * scale[name].where(np.isfinite(scale[name]), 1.0) for name in values.columns}
        )
    columns = dict.fromkeys(["registered", "corrected", "compatibilised"], rows["deaths"]) | {
        "person_years": rows["population"]
    }
    return canonical(rows.assign(**columns)[known].reindex(columns=list(Counts.columns)), Counts)


def one_off_tables(path: Path, options: ReadOptions, plan: Plan, method: str) -> tuple[Frame, list[str]]:
    """Give the tables, with `period` as a column, and the warnings. Raise if any table cannot be made."""
    (reading,) = read_file(path, "table", None, options)
    rows = reading.rows.assign(
        region=reading.rows["region"] + _JOINT + reading.rows["year"], year=2000, date="2000-07-01"
    )
    roster = Frame({"region": rows["region"].unique(), "parent": "", "triangles_from": "", "leaned_on": False})
    none, notes, chosen = Frame(), Notes(), {"method": method, "settings": plan.settings_of(method)}
    for kind in ("deaths", "population"):
        screen(kind, rows, plan.checks, notes)
    counts = _counts(rows, plan.assembly.unknown_age == "spread")
    rates, *found = crude_rates(counts, roster, none, none, none, settings=plan.rates, doubtful=plan.checks.old_age_qx)
    if method == "crude":
        parameters, (schedule, fitting) = none, keep_crude(rates, closed=plan.closure.method != "none")
    else:
        schedule, parameters, _, fitting = fit_schedule(rates, roster, none, none, none, **chosen)
    closed, _, closing = close(schedule, roster, none, settings=plan.closure)
    errors, _ = estimate_errors(
        closed,
        schedule,
        rates,
        roster,
        parameters,
        *[none] * 4,
        **chosen,
        closure=plan.closure,
        intervals=plan.intervals,
    )
    tables, _, _, unsound = tabulate(closed, errors, settings=plan.tables)
    notes.rows += stack([*found, fitting, closing, unsound]).itertuples(index=False, name=None)
    notes.rows = [
        (r.replace(_JOINT, " ").strip(), s, c, v, re.sub(r" of 2000(-07-01)?\b", "", m)) for r, s, c, v, m in notes.rows
    ]
    if method == "crude" and plan.closure.method != "none" and (tables["age_end"] - tables["age"] > 1).any():
        raise InputError(
            f"{path.name}: a closure needs single ages. Add --method graduate or --method heligman-pollard."
        )
    if failed := [row for row in notes.rows if row[3] == "error"]:
        who = some(" ".join(filter(None, row[:2])) for row in failed)
        raise InputError(f"{path.name}: there is no table for {who}. {failed[0][4]}")
    tables = tables[(tables["age"] <= plan.tables.last_age) | (plan.closure.method == "none")]
    region, period = tables["region"].str.rpartition(_JOINT).iloc[:, [0, 2]].T.to_numpy()
    return tables.assign(region=region, period=period), reading.warnings + data_warnings(notes)
