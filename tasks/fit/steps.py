"""The steps that give each population its schedule."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...methods.arrays import MethodError
from ...methods.topals import learn_spreads
from ...schemas.findings import Notes, sentence
from ...schemas.frames import Findings, Fits, Frame, Parameters, Rates, Roster, Schedule, stack
from ...schemas.grids import Grid, grids, open_at, parameter_rows, parents_of, populations, values_by_name
from ..lineage.step import step
from ..rates.crude import OLD_FROM
from . import graduation, relational
from .curves import STANDARD_AGES, Context, Curve, standard_of

FITTERS: dict[str, Callable[[Grid, Context], Curve]] = {
    "crude": graduation.crude,
    "gm": graduation.gompertz_makeham,
    "king-karup": graduation.king_and_karup,
    "gompertz": graduation.law,
    "makeham": graduation.law,
    "heligman-pollard": graduation.heligman_pollard,
    "brass": relational.brass,
    "topals": relational.topals,
    "eb-topals": relational.eb_topals,
}
_SPREADS = ("level_spread", "shape_spread")


def fitter(method: str, settings: Any) -> Callable[[Grid, Context], Curve]:
    return FITTERS[settings.method if method == "graduate" else method]


class Leaning:
    """What a batch's populations lean on: their parents' tables and rates, and their siblings' spread."""

    def __init__(self, roster: Frame, parents: Frame, parent_rates: Frame, prior: Frame) -> None:
        self.parent = parents_of(roster)
        self.tables, self._rates, self._prior = populations(parents), populations(parent_rates), values_by_name(prior)

    def context(self, rates: Grid, settings: Any) -> Context:
        parents = [(self.parent[region], rates.sex) for region in rates.regions]
        standard = standard_of(rates, [self.tables.get(p) for p in parents], [self._rates.get(p) for p in parents])
        spreads = np.array([[self._prior.get(parent, {}).get(name, 1.0) for name in _SPREADS] for parent in parents])
        return Context(settings, standard, spreads)


@step(Rates, returns=(Schedule, Findings))
def keep_crude(rates: Frame, closed: bool) -> tuple[Frame, Frame]:
    """Take the crude q as they are. The open group is widened until it has deaths, and takes old ages with nobody."""
    parts, notes = [], Notes()
    for grid in grids(rates):
        unusable = (grid.ages >= OLD_FROM) & ~(grid["qx"] < 1)
        # A closure passes over such ages by itself.
        unusable = (grid.ages == grid.ages[-1]) | (unusable & (not (closed and grid.is_single)))
        can_open = np.cumsum(grid["deaths"][:, ::-1] * (grid["person_years"][:, ::-1] > 0), axis=-1)[:, ::-1] > 0
        can_open &= np.cumsum(unusable, axis=-1) - unusable == 0
        last = np.where(can_open.any(-1), np.where(can_open, grid.ages, 0).max(-1), grid.ages[-1])
        for age in np.unique(last):
            some = open_at(grid.take(last == age), age)
            parts.append(some.frame(method="crude"))
            for region in some.regions if age < grid.ages[-1] and not (closed and grid.is_single) else []:
                message = f"The table ends in {age}+, since older groups have no deaths or too few people."
                notes.warn(region, grid.sex, "open-group", message)
    return stack(parts), notes.frame()


@step(Rates, Roster, Schedule, Rates, returns=(Parameters,))
def learn_prior(rates: Frame, roster: Frame, parents: Frame, parent_rates: Frame) -> Frame:
    """Learn from all of a parent's children how far they spread around it."""
    leaning, families = Leaning(roster, parents, parent_rates, Frame()), {}
    for grid in grids(rates):
        if len(grid.ages) >= 3:
            deaths, expected, starts = relational.expected_deaths(grid, leaning.context(grid, None).standard)
            # Siblings may be grouped differently, so each group's deaths are shared out as the standard expects.
            widths = np.diff(starts, append=STANDARD_AGES)
            ratio = deaths / np.maximum(np.add.reduceat(expected, starts, axis=-1), 1e-300)
            for region, *counts in zip(grid.regions, expected * np.repeat(ratio, widths, -1), expected, strict=True):
                families.setdefault((leaning.parent[region], grid.sex), {})[region] = counts
    rows = []
    for (parent, sex), siblings in families.items():
        deaths, expected = np.array([siblings[region] for region in sorted(siblings)]).swapaxes(0, 1)
        spreads = learn_spreads(deaths, expected, np.arange(STANDARD_AGES))
        rows += [(parent, sex, name, value, "") for name, value in zip(_SPREADS, spreads, strict=True)]
    return Frame(rows, columns=list(Parameters.columns))


@step(Rates, Roster, Schedule, Rates, Parameters, returns=(Schedule, Parameters, Fits, Findings))
def fit_schedule(
    rates: Frame, roster: Frame, parents: Frame, parent_rates: Frame, prior: Frame, method: str, settings: Any
) -> tuple[Frame, Frame, Frame, Frame]:
    """Graduate each population, or relate it to its parent. One that cannot be fitted gets an error and no rows."""
    leaning, notes = Leaning(roster, parents, parent_rates, prior), Notes()
    schedules, parameters, candidates = [], [], []
    for grid in grids(rates):
        try:
            curve = fitter(method, settings)(grid, leaning.context(grid, settings))
        except MethodError as error:
            for region in grid.regions:
                notes.error(region, grid.sex, "no-fit", sentence(error))
            continue
        fitted = np.isfinite(curve.qx[:, 1:]).all(-1)
        for row in np.flatnonzero(~fitted):
            cause = (curve.notes and curve.notes[row]) or "Its deaths are too few, or at too few ages"
            notes.error(grid.regions[row], grid.sex, "no-fit", f"There is no usable fit by {method}. {cause}.")
        labels = curve.labels if isinstance(curve.labels, str) else np.array(curve.labels)[fitted, None]
        schedules.append(curve.schedule(grid).take(fitted).frame(method=labels))
        parameters.append(parameter_rows(grid, curve.parameters, curve.notes))
        candidates += [] if curve.candidates is None else [curve.candidates]
    return stack(schedules), stack(parameters), stack(candidates), notes.frame()
