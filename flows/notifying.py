"""Tell people of deliveries that need them, through Prefect's notification blocks."""

from contextlib import nullcontext
from typing import Any

from prefect.blocks import notifications  # noqa: F401  # pyright: ignore[reportUnusedImport] (it registers their kinds)
from prefect.blocks.core import Block
from prefect.context import FlowRunContext

from ..schemas.digests import digest
from ..schemas.errors import InputError
from ..sql.store import now
from ..sql.workspace import OpenWorkspace
from .starting import prefect_api

# What was last said, so that a tick every few minutes does not say it again that day.
_SAID = ".notified"


def notify(workspace: OpenWorkspace, lines: list[str]) -> list[str]:
    """Give a line for each block that could not be told. No message holds a figure."""
    plan, said, failures = workspace.plan, workspace.folder / _SAID, []
    message = digest([lines, plan.calendar.notify, str(now().date())])
    if said.exists() and said.read_text() == message:
        return []
    subject = f"{plan.office.name}: life tables need attention" + (" (synthetic data)" if plan.office.synthetic else "")
    try:
        with nullcontext() if FlowRunContext.get() else prefect_api(workspace.folder):
            for name in plan.calendar.notify:
                try:
                    block: Any = Block.load(name, _sync=True)  # pyright: ignore[reportCallIssue]
                    with block.raise_on_failure():
                        block.notify("\n".join(lines), subject, _sync=True)
                except Exception as error:  # a block may raise anything, and its message may hold its secret
                    failures.append(
                        f"calendar.notify: {name} could not be told ({type(error).__name__}). Check that block in "
                        "Prefect."
                    )
    except InputError as error:
        failures.append(f"calendar.notify: nobody could be told. {error}")
    if not failures:
        said.write_text(message)
    return failures
