"""How much a setting of the plan matters."""

import re

from ..schemas.errors import InputError, Refused, one_of
from ..schemas.findings import NO_TABLE
from ..schemas.periods import STAGES, Period
from ..schemas.plan_file import with_settings
from ..schemas.rows import Frame, stack
from ..schemas.stages import Expectancy
from ..sql.vintages import in_use
from ..sql.workspace import OpenWorkspace
from ..tasks.lineage.results import Recipe
from .computation import try_out
from .runner import Runner


def figures_under(workspace: OpenWorkspace, period: str, stage: str, vary: str, runner: Runner) -> Frame:
    """Give e0 and e65 under each value of a setting. No run is recorded, so nothing can be published from it."""
    key, _, listed = vary.partition("=")
    values = [value.strip() for value in re.findall(r"(?:\[[^\]]*\]|[^,])+", listed)]
    if not values:
        raise InputError(f'"{vary}" is not KEY=A,B. Write it as closure.omega=110,115,120.')
    plans = {value: with_settings(workspace.plan, [f"{key}={value}"], workspace.folder) for value in values}
    parts = []
    for value, plan in plans.items():
        results = try_out(
            workspace.store,
            Recipe(Period.parse(period), one_of(stage, STAGES, "a stage"), plan, in_use(workspace.store)),
            runner,
        )
        figures, findings = results.rows(Expectancy), results.findings
        if len(errors := findings[findings["check"].isin(NO_TABLE)]):
            raise Refused(f"With {key}={value}, {errors['region'].iloc[0]} has no table. {errors['message'].iloc[0]}")
        parts.append(figures.assign(value=f"{key}={value}"))
    table = stack(parts).pivot(index=["region", "sex", "age"], columns="value", values="ex")
    return table[[f"{key}={value}" for value in plans]].rename_axis(columns=None).reset_index()
