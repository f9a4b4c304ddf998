"""Which steps run, in what order, and when."""

import os

# Nothing contacts the network unless the user asks, so these are set before Prefect can be imported.
QUIET = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "DO_NOT_TRACK": "1",
}
for _name, _value in QUIET.items():
    os.environ.setdefault(_name, _value)
