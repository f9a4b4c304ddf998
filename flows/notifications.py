"""Tell people about deliveries that need their attention, through Prefect's notification blocks."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from contextvars import copy_context
from importlib import import_module
from typing import Any

from ..schemas.digests import digest
from ..schemas.errors import InputError
from ..sql.store import now
from ..tasks.workspace import OpenWorkspace
from .prefect_session import prefect_session
from .runners import PREFECT_TASKS

# This file has the digest of the last message, so that a tick every few minutes does not repeat it on the same day.
_LAST_MESSAGE_FILE = ".notified"


def _send(block_name: str, subject: str, body: str) -> None:
    from prefect.blocks.core import Block

    import_module("prefect.blocks.notifications")  # this registers the types of block that can be loaded
    block: Any = Block.load(block_name)
    with block.raise_on_failure():
        block.notify(body, subject)


def _send_to_all(block_names: list[str], subject: str, body: str) -> list[str]:
    failures = []
    # In a thread that has an event loop, such as a notebook's, Prefect's methods would return coroutines.
    with ThreadPoolExecutor(1) as thread:
        for name in block_names:
            error = thread.submit(copy_context().run, _send, name, subject, body).exception()
            if error:  # only its type is shown, because its message may hold the block's secret
                cause = type(error).__name__
                failures.append(f"calendar.notify: {name} could not be told ({cause}). Check that block in Prefect.")
    return failures


def notify(workspace: OpenWorkspace, lines: list[str]) -> list[str]:
    """Send the lines to each block that the plan names, and return a line for each failure.

    They must hold no figure.
    """
    plan = workspace.plan
    last_message = workspace.folder / _LAST_MESSAGE_FILE
    message_digest = digest([lines, plan.calendar.notify, str(now().date())])
    if last_message.exists() and last_message.read_text(encoding="utf-8") == message_digest:
        return []

    subject = f"{plan.office.name}: life tables need attention"
    if plan.office.synthetic:
        subject += " (synthetic data)"
    is_in_flow_run = PREFECT_TASKS.get() is not None
    try:
        with nullcontext() if is_in_flow_run else prefect_session(workspace.folder):
            failures = _send_to_all(plan.calendar.notify, subject, "\n".join(lines))
    except InputError as error:
        failures = [f"calendar.notify: nobody could be told. {error}"]
    if not failures:
        last_message.write_bytes(message_digest.encode())
    return failures
