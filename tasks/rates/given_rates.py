"""Turn a file's mx, qx or lx into schedules of q and a, for `tabua table`.

Each function here takes the grid of one population, whose columns are the life-table functions that the file has.
"""

from dataclasses import replace

import numpy as np

from ...methods import rates as formulas
from ...methods.arrays import Array, divide
from ...methods.closure import extrapolated_expectancy
from ...methods.life_table import life_table, widths_of
from ...schemas.ages import OPEN_END
from ...schemas.findings import FindingsCollector
from ...schemas.grids import Grid
from ...schemas.settings.tables import RateSettings
from .open_group import with_open_age
from .years_lived import central_ax

# The name of the finding about an open group whose life expectancy the file does not give.
EXTRAPOLATED = "extrapolated"
# A few passes are enough, except at rates so high that q is almost 1.
_MOST_PASSES = 200


def _first_groups(grid: Grid, count: int) -> Grid:
    columns = {name: values[:, :count] for name, values in grid.columns.items()}
    return replace(grid, ages=grid.ages[:count], ends=grid.ends[:count], columns=columns)


def _with_open_end(grid: Grid) -> Grid:
    return replace(grid, ends=np.append(grid.ends[:-1], OPEN_END))


def _survivors_to_probabilities(grid: Grid) -> Grid:
    """Add qx. The last age begins the open group, unless the survivors have fallen to 0 before it."""
    lx = grid["lx"]
    at_next_age = np.append(lx[:, 1:], [[0.0]], axis=1)
    grid = grid.with_columns(qx=1 - divide(at_next_age, lx))
    if lx[0, -1] == 0:
        return _first_groups(grid, int(np.count_nonzero(lx)))
    if not grid.ends_open:
        # The file's last mx and Lx are then those of a closed group, and say nothing of the ages above it.
        grid = grid.select_columns(*(name for name in grid.columns if name not in ("mx", "Lx")))
    return _with_open_end(grid)


def _end_at_certain_death(grid: Grid) -> Grid:
    """Take the first group whose qx is 1 as the open group, if there is one."""
    is_certain = grid["qx"][0] == 1
    return _with_open_end(_first_groups(grid, int(is_certain.argmax()) + 1)) if is_certain.any() else grid


def _with_ax_in_years(grid: Grid, findings: FindingsCollector) -> Grid:
    """Convert an ax that is written as Chiang did, as a share of the group's width. In years, it would be about 2.5."""
    widths = widths_of(grid.ages)
    is_wide = (widths >= 4) & (grid.ages >= 5)
    if "ax" not in grid.columns or not is_wide.any() or not (grid["ax"][0, is_wide] < 1).all():
        return grid
    message = "Its ax is below 1 in every wide age group, so it is read as a share of the group's width."
    findings.warn(grid.regions[0], grid.sex, "ax-as-share", message)
    return grid.with_columns(ax=grid["ax"] * widths)


def _years_lived(grid: Grid, mx: Array, settings: RateSettings) -> Array:
    """Return the file's own ax where it has one, and elsewhere the plan's."""
    by_rule = central_ax(grid, mx, [None], settings)
    given = grid.columns.get("ax", by_rule)
    return np.where(np.isnan(given), by_rule, given)


def _schedule_from_rates(grid: Grid, settings: RateSettings) -> Grid:
    mx = grid["mx"]
    widths = widths_of(grid.ages)
    ax = formulas.bounded_a(mx, _years_lived(grid, mx, settings), widths)
    qx = formulas.central_q(mx, ax, widths)
    qx[:, -1] = 1.0
    ax[:, -1] = 1 / mx[:, -1]
    return grid.select_columns().with_columns(qx=qx, ax=ax)


def _rates_and_years_lived(grid: Grid, settings: RateSettings) -> tuple[Array, Array]:
    """Return the mx and ax that go with a grid's qx. The rules for a depend on m, so the two are found by turns."""
    widths = widths_of(grid.ages)
    qx = np.where(grid["qx"] < 1, grid["qx"], 0.0)
    ax = np.broadcast_to(widths / 2, qx.shape)
    for _ in range(_MOST_PASSES):
        previous = ax
        ax = _years_lived(grid, formulas.central_m(qx, ax, widths), settings)
        if np.allclose(ax, previous, rtol=0, atol=1e-12):
            break
    return formulas.central_m(qx, ax, widths), ax


def _given_expectancy(grid: Grid) -> float:
    """Return the life expectancy at the last age that the file's other columns give, or NaN if they give none."""

    def last(name: str) -> float:
        return grid[name][0, -1] if name in grid.columns else np.nan

    candidates = [last("ex"), divide(last("Tx"), last("lx"))]
    if grid.ends_open:
        candidates += [divide(1.0, last("mx")), divide(last("Lx"), last("lx"))]
    return next((float(years) for years in candidates if years > 0), np.nan)


def _schedule_from_probabilities(grid: Grid, settings: RateSettings) -> Grid:
    """Return a schedule in which everyone dies. Its open group's a is NaN if the file does not give it."""
    if grid["qx"][0, -1] < 1:
        return _with_group_for_survivors(grid, settings)
    _, ax = _rates_and_years_lived(grid, settings)
    last_ax = _given_expectancy(grid)
    if not grid.ends_open:
        last_ax = (grid.ends[-1] - grid.ages[-1]) / 2
    ax[:, -1] = last_ax
    return grid.select_columns("qx").with_columns(ax=ax)


def _with_group_for_survivors(grid: Grid, settings: RateSettings) -> Grid:
    """Return the schedule of a file that stops while some are still alive. They get an open group of their own."""
    columns = {name: np.append(values, [[np.nan]], axis=1) for name, values in grid.columns.items()}
    columns["qx"][:, -1] = 1.0
    longer = grid.with_ages(np.append(grid.ages, grid.ends[-1])).with_columns(**columns)
    _, ax = _rates_and_years_lived(longer, settings)

    # The file's last e(x) is a q + (n + the next e) p, which is solved here for the next e.
    qx = grid["qx"][0, -1]
    width = grid.ends[-1] - grid.ages[-1]
    next_ex = (_given_expectancy(grid) - ax[0, -2] * qx) / (1 - qx) - width
    ax[:, -1] = next_ex if next_ex > 0 else np.nan
    return longer.select_columns("qx").with_columns(ax=ax)


def _with_extrapolated_end(schedule: Grid, findings: FindingsCollector) -> Grid:
    """Fill in the open group's life expectancy from the trend of the rates below it, and say so."""
    mx = formulas.central_m(schedule["qx"], schedule["ax"], widths_of(schedule.ages))
    ax = schedule["ax"].copy()
    ax[:, -1] = extrapolated_expectancy(mx[:, :-1], schedule.ages)
    unknown = f"The file does not say how long people live at {schedule.labels[-1]}"
    advice = "a column ex, with the life expectancy in its last row."
    if np.isfinite(ax[0, -1]):
        outcome = f"e{schedule.ages[-1]} is extrapolated from the ages below, as {ax[0, -1]:.2f}"
        message = f"{unknown}, so {outcome}. To use your own, add {advice}"
        findings.warn(schedule.regions[0], schedule.sex, EXTRAPOLATED, message)
    else:
        message = f"{unknown}, and it has no rising rates from age 60 to extrapolate from. Add {advice}"
        findings.error(schedule.regions[0], schedule.sex, EXTRAPOLATED, message)
    return schedule.with_columns(ax=ax)


def _with_earlier_open_group(schedule: Grid, open_age: int, findings: FindingsCollector) -> Grid:
    """Merge the oldest ages, whose deaths and person-years are the table's own. Life expectancy is unchanged."""
    table = life_table(schedule["qx"], schedule["ax"], schedule.ages)
    merged = with_open_age(schedule.select_columns().with_columns(dx=table.dx, Lx=table.Lx), open_age, findings)
    count = len(merged.ages)
    qx = schedule["qx"][:, :count].copy()
    ax = schedule["ax"][:, :count].copy()
    qx[:, -1] = 1.0
    ax[:, -1] = table.ex[:, count - 1]
    return merged.select_columns().with_columns(qx=qx, ax=ax)


def given_schedule(grid: Grid, basis: str, settings: RateSettings, findings: FindingsCollector) -> Grid:
    """Return one population's qx and ax. `basis` is the column that they are made from: "mx", "qx" or "lx"."""
    grid = _with_ax_in_years(grid, findings)
    if basis == "mx":
        schedule = _schedule_from_rates(grid, settings)
    elif basis == "qx":
        schedule = _schedule_from_probabilities(_end_at_certain_death(grid), settings)
    else:
        schedule = _schedule_from_probabilities(_survivors_to_probabilities(grid), settings)
    if np.isnan(schedule["ax"][0, -1]):
        schedule = _with_extrapolated_end(schedule, findings)
    if settings.open_age:
        schedule = _with_earlier_open_group(schedule, settings.open_age, findings)
    return schedule
