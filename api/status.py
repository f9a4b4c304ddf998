"""Put together a workspace's status, its alerts and its schedule, for `tabua status` and `Workspace.status`."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from ..flows.schedule import next_ticks
from ..outputs.alerts import Alert, find_alerts
from ..outputs.text.status_record import status_record
from ..schemas.errors import InputError
from ..schemas.periods import parse_day
from ..schemas.settings.production import CalendarSettings
from ..tasks.audit.status import WorkspaceStatus, workspace_status
from ..tasks.release.calendar import office_today
from ..tasks.workspace import OpenWorkspace

BAD_SCHEDULE = "bad-schedule"


@dataclass(frozen=True)
class StatusReport:
    """All that `tabua status` can say."""

    status: WorkspaceStatus
    alerts: list[Alert]
    # It is None for the default schedule, and for one that would never run.
    next_tick: datetime | None

    def to_dict(self) -> dict[str, Any]:
        return status_record(self.status) | {
            "next_tick": self.next_tick.isoformat(timespec="seconds") if self.next_tick else None,
            "needs_person": [alert._asdict() for alert in self.alerts],
        }


def status_report(workspace: OpenWorkspace, today: str | date | None) -> StatusReport:
    """Report on a workspace as it is on a day, by default today."""
    plan = workspace.plan
    day = parse_day(str(today), plan.office.time_zone) if today else office_today(plan)
    status = workspace_status(workspace, day)
    alerts = find_alerts(status)
    next_tick = None
    if plan.calendar.cron != CalendarSettings().cron:  # only Prefect can check another, and it is slow to import
        try:
            next_tick = next_ticks(workspace.folder, plan)[0]
        except InputError as error:
            alerts.append(Alert(BAD_SCHEDULE, "calendar.cron", f"{error} Until then, `tabua serve` refuses to start."))
    return StatusReport(status, alerts, next_tick)
