"""How much a setting of the plan matters."""

import re
from dataclasses import replace

from ..schemas.errors import InputError, Refused
from ..schemas.findings import NO_TABLE_CHECKS
from ..schemas.periods import Period
from ..schemas.plan_file import with_settings
from ..schemas.rows import Frame, concat_rows
from ..schemas.stages import LifeExpectancy
from ..sql.workspace import OpenWorkspace
from .computation import try_out
from .run import recipes_for
from .runner import Runner


def figures_under(
    workspace: OpenWorkspace, period: str, stage: str, vary: str, runner: Runner, *, classification: str | None = None
) -> Frame:
    """Give e0 and e65 under each value of a setting. No run is recorded, so nothing can be published from it."""
    key, _, listed = vary.partition("=")
    values = [value.strip() for value in re.findall(r"(?:\[[^\]]*\]|[^,])+", listed)]
    if not values:
        raise InputError(f'"{vary}" is not KEY=A,B. Write it as closure.omega=110,115,120.')
    plans = {value: with_settings(workspace.plan, [f"{key}={value}"], workspace.folder) for value in values}
    parts = []
    for value, plan in plans.items():
        (recipe,) = recipes_for(
            replace(workspace, plan=plan), str(Period.parse(period)), stage, classification=classification
        )
        results = try_out(workspace.store, recipe, runner)
        figures, findings = results.rows(LifeExpectancy), results.findings
        if len(errors := findings[findings["check"].isin(NO_TABLE_CHECKS)]):
            raise Refused(f"With {key}={value}, {errors['region'].iloc[0]} has no table. {errors['message'].iloc[0]}")
        parts.append(figures.assign(value=f"{key}={value}"))
    table = concat_rows(parts).pivot(index=["region", "sex", "age"], columns="value", values="ex")
    return table[[f"{key}={value}" for value in plans]].rename_axis(columns=None).reset_index()
