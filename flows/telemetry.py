"""Switch off Prefect's analytics, because nothing may contact the network unless the user asks.

Prefect reads these variables when it is imported, and again when a flow runs. The user's own values always prevail.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager

NO_TELEMETRY = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "DO_NOT_TRACK": "1",
}


def switch_off_telemetry() -> None:
    """Set the variables for the rest of this process, and for the processes that it starts."""
    for name, value in NO_TELEMETRY.items():
        os.environ.setdefault(name, value)


@contextmanager
def telemetry_switched_off() -> Iterator[None]:
    """Set the variables for one block only, so that importing a module can leave the environment as it was."""
    added = [name for name in NO_TELEMETRY if name not in os.environ]
    switch_off_telemetry()
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
