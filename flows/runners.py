"""Choose how a flow's steps are run: on this machine or on Dask, and as plain calls or as Prefect's tasks."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar

from ..engine.executors import PoolExecutor
from ..engine.runner import Runner, SubmitTask
from ..schemas.plan import Plan

# Inside a Prefect flow run, this opens a way to submit tasks, given the number that may run at once.
PREFECT_TASKS: ContextVar[Callable[[int], AbstractContextManager[SubmitTask]] | None] = ContextVar(
    "prefect_tasks", default=None
)


@contextmanager
def runner_for(plan: Plan, scheduler: str | None = None) -> Iterator[Runner]:
    """Yield the runner that the plan asks for. `scheduler` overrides its Dask address, and "" means this machine."""
    address = plan.scale.scheduler if scheduler is None else scheduler
    with ExitStack() as stack:
        if address:
            from ..engine.dask_executor import connect_to_dask  # slow to import

            executor = stack.enter_context(connect_to_dask(address))
        else:
            executor = PoolExecutor(plan.scale.workers)
        open_tasks = PREFECT_TASKS.get()
        submit_task = stack.enter_context(open_tasks(executor.slots)) if open_tasks else None
        # The workers are stopped first, so that after Ctrl-C no task is left waiting for one.
        stack.callback(executor.stop)
        yield Runner(executor, submit_task)
