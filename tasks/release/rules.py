"""What publishing does. Nothing here reads a store or a clock: `publish`, `revise` and `tick` all ask `decide`."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from ...schemas.errors import Refused
from ...schemas.messages import format_list
from ...schemas.regions import DEFAULT_CLASSIFICATION
from ...sql.releases import Release


class NeedsPerson(Refused):
    """Nothing has failed, but the run cannot go out until someone acts."""


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """A run, as far as the rules need to know it."""

    name: str
    period: str
    stage: str
    content_digest: str
    classification: str = DEFAULT_CLASSIFICATION
    # Whether it gives the country other figures than the period's last definitive or revised release.
    moves_country: bool = False
    failed_checks: Sequence[str] = ()
    # The newer files that have taken the place of some of its inputs.
    replaced_by: Sequence[str] = ()
    maker: str = ""
    approved_by: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Request:
    at: datetime | None = None
    reason: str = ""
    waiver: str = ""
    approvals_required: int = 0
    # The calendar asks, and no person. It never revises.
    by_calendar: bool = False


@dataclass(frozen=True)
class Decision:
    """A release to add. `waiver` is empty unless the run needed one."""

    status: str
    supersedes: Release | None
    hour: datetime
    waiver: str


def replaces(new: Release, old: Release) -> bool:
    """The view public_releases has the same rule."""
    is_alike = (new.stage, new.classification) == (old.stage, old.classification)
    follows = is_alike or old.stage == "provisional" or new.supersedes == old.id
    return new.period == old.period and new.id > old.id and follows and not new.cancelled


def current_releases(chain: list[Release]) -> list[Release]:
    return [old for old in chain if not old.cancelled and not any(replaces(new, old) for new in chain)]


def _when(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC"


def _standing(earlier: list[Release], run: Candidate) -> tuple[str, Release | None]:
    """Give a new release's status, and the release that it supersedes."""
    final = [release for release in earlier if release.stage != "provisional"]
    if run.stage == "provisional" and final:
        raise Refused(f"{run.period} has its definitive figures, in {final[0]}, so no provisional ones can follow.")
    if not final:
        return "provisional" if run.stage == "provisional" else "definitive", earlier[-1] if earlier else None
    own = [release for release in final if release.classification == run.classification]
    if same := [release for release in own if release.stage == run.stage]:
        return "revised", same[-1]
    # Every stage and classification holds the country. If that has moved since it came out, the release must say so.
    if run.moves_country:
        return "revised", own[-1] if own and own[-1].stage == "national" else None
    return "definitive", None


def _hour(earlier: list[Release], request: Request, now: datetime) -> datetime:
    """A period's releases share figures, so none comes out before an earlier one of that period."""
    asked = max(request.at or now, now)
    holding = max(earlier, key=lambda release: release.public_at, default=None)
    if holding is None or holding.public_at <= asked:
        return asked
    if request.at and not request.by_calendar:
        raise Refused(
            f"{holding} of the same period is under embargo until {_when(holding.public_at)}, so this cannot come out "
            "sooner. Leave out --at to share that hour, or reschedule or cancel that release."
        )
    return holding.public_at


def still_needed(run: Candidate, required: int) -> int:
    return max(required - len(set(run.approved_by) - {run.maker}), 0)


def _vet(run: Candidate, request: Request, status: str) -> None:
    if run.failed_checks and not request.waiver:
        raise Refused(
            f"{run.name} ({run.period}) is not publishable: {format_list(run.failed_checks)}. See `tabua export checks "
            f"--run {run.name}`. Mend the data and run again, or record why it may go out with --waive REASON."
        )
    if status == "revised" and request.by_calendar:
        raise NeedsPerson(f"{run.name} would revise what is out, which tick never does. See `tabua revise`.")
    if status == "revised" and not request.reason.strip():
        raise NeedsPerson(f"{run.name} revises figures of {run.period}. Give the public the reason, with --reason.")
    if run.replaced_by and not request.reason.strip():
        raise NeedsPerson(
            f"Some inputs of {run.name} have since been replaced, by {format_list(run.replaced_by, 3)}. "
            f"Run {run.period} "
            "again, or say why the older data should go out, with --reason."
        )
    if needed := still_needed(run, request.approvals_required):
        raise NeedsPerson(
            f"{run.name} is waiting for approval, by {needed} more other than {run.maker}. Review `tabua report "
            f"{run.period} --run {run.name}`, then `tabua approve {run.name}`."
        )


def decide(chain: list[Release], run: Candidate, request: Request, now: datetime) -> Decision | Release:
    """Give the release to add, or the one that already serves, or raise Refused. `chain` has the cancelled ones too."""
    of_period = [release for release in chain if release.period == run.period]
    earlier = [release for release in of_period if not release.cancelled]
    alike = [each for each in of_period if (each.stage, each.classification) == (run.stage, run.classification)]
    same = [release for release in (earlier if request.by_calendar else current_releases(earlier)) if release in alike]
    if same and request.by_calendar:
        return same[-1]
    if same and same[-1].content_digest == run.content_digest:
        if request.at and max(request.at, now) != max(same[-1].public_at, now):
            raise Refused(
                f"These figures are already {same[-1]}, whose hour is {_when(same[-1].public_at)}. "
                f"Until then, `tabua reschedule {same[-1]} --at TIME` moves it."
            )
        return same[-1]
    if request.by_calendar and alike:
        raise NeedsPerson(f"{alike[-1]} was cancelled, so a person must publish its successor.")
    status, old = _standing(earlier, run)
    _vet(run, request, status)
    return Decision(status, old, _hour(earlier, request, now), request.waiver if run.failed_checks else "")


def _others_pending(chain: list[Release], release: Release, now: datetime) -> list[Release]:
    """Give the rest of its period's releases, once it is seen that this one can still be changed."""
    if release.cancelled:
        raise Refused(f"{release} is cancelled. To release its figures, publish run-{release.run} again.")
    if release.public_at <= now:
        raise Refused(f"{release} has been public since {_when(release.public_at)}. It can only be revised.")
    return [other for other in chain if other.period == release.period and other != release and not other.cancelled]


def decide_new_hour(chain: list[Release], release: Release, at: datetime, now: datetime) -> datetime:
    hour = max(at, now)
    for other in _others_pending(chain, release, now):
        if other.public_at > hour if other.id < release.id else other.public_at < hour:
            raise Refused(
                f"A period's releases come out in order, and {other} is set for {_when(other.public_at)}. "
                "Reschedule that one first."
            )
    return hour


def decide_cancellation(chain: list[Release], release: Release, now: datetime) -> None:
    """A later release's status was decided with this one in view, so it must go first."""
    if later := [other for other in _others_pending(chain, release, now) if other.id > release.id]:
        raise Refused(f"{later[-1]} follows {release} in {release.period}. Cancel that one first.")
