"""The rules of publishing. `publish`, `revise` and `tick` all call `decide`.

Nothing here reads a store or a clock. Here a `chain` is the list of all releases in order, with the cancelled ones.

A release's status is `provisional`, `definitive` or `revised`. A release is revised if its period already has one of
the same stage and classification, which it then supersedes. It is also revised if it changes the country's figures. In
that case it supersedes the period's national release, if that is the latest in the same classification.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from ...schemas.errors import Refused
from ...schemas.messages import format_list
from ...schemas.regions import DEFAULT_CLASSIFICATION
from ...sql.releases import Release


class NeedsPerson(Refused):
    """Nothing has failed, but the run cannot be published until someone acts."""


class NeedsReason(NeedsPerson):
    """The run can be published only with a reason."""


class NeedsWaiver(Refused):
    """The run has failed a check, so it can be published only with a waiver."""


class Returned(NeedsPerson):
    """The run has been sent back. The message quotes the reason, which may mention figures."""


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """What the rules need to know about a run that is to be published."""

    name: str
    period: str
    stage: str
    content_digest: str
    classification: str = DEFAULT_CLASSIFICATION
    # Whether it gives the country other figures than the period's last definitive or revised release.
    changes_country_figures: bool = False
    failed_checks: Sequence[str] = ()
    # The newer files that have taken the place of some of its inputs.
    replaced_by: Sequence[str] = ()
    # The person who started the run.
    maker: str = ""
    approved_by: Sequence[str] = ()
    # If it has been sent back and not approved since, a phrase that says by whom and why.
    returned: str = ""
    # The releases of another period that it must not come out before, because its decomposition reveals their figures.
    must_follow: Sequence[Release] = ()
    # The releases of another period that it must not come out after, because their decomposition reveals its figures.
    must_precede: Sequence[Release] = ()


@dataclass(frozen=True, kw_only=True)
class PublishRequest:
    """How publication was asked for."""

    # The end of the embargo, if one was asked for.
    at: datetime | None = None
    # The hour that the calendar has set for it, if that is still to come. It applies unless `at` is given.
    calendar_time: datetime | None = None
    reason: str = ""
    waiver: str = ""
    approvals_required: int = 0
    # Whether the calendar is asking, and not a person. The calendar never revises.
    by_calendar: bool = False


@dataclass(frozen=True)
class Decision:
    """The release that is to be added."""

    status: str
    supersedes: Release | None
    public_at: datetime
    # It is empty unless the run needed a waiver.
    waiver: str


class _Succession(NamedTuple):
    """A new release's status, and the release that it supersedes."""

    status: str
    supersedes: Release | None = None


def _has_same_scope(release: Release, other: Release | Candidate) -> bool:
    return release.stage == other.stage and release.classification == other.classification


def replaces(new: Release, old: Release) -> bool:
    """Tell whether one release takes the place of another. The SQL view `public_releases` has the same rule."""
    if new.cancelled or new.period != old.period or new.id <= old.id:
        return False
    return _has_same_scope(new, old) or old.stage == "provisional" or new.supersedes == old.id


def corrected_by(release: Release, chain: list[Release]) -> Release | None:
    """Return the release whose figures a revised one changes, or None for a release that is not revised.

    That is the one that it supersedes. The first release of a classification supersedes none, but it may change the
    country's figures of its period's last release.
    """
    if release.status != "revised":
        return None
    earlier = [other for other in chain if other.period == release.period and other.id < release.id]
    superseded = [other for other in earlier if other.id == release.supersedes]
    return next(reversed(superseded or earlier), None)


def current_releases(chain: list[Release]) -> list[Release]:
    """Return the releases that have been neither cancelled nor replaced."""
    return [old for old in chain if not old.cancelled and not any(replaces(new, old) for new in chain)]


def format_time(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC"


def format_more_approvals(count: int) -> str:
    return "one more approval" if count == 1 else f"{count} more approvals"


def _succession(earlier: list[Release], run: Candidate) -> _Succession:
    """Decide a new release's status from the earlier releases of its period."""
    definitive = [release for release in earlier if release.stage != "provisional"]
    if not definitive:
        status = "provisional" if run.stage == "provisional" else "definitive"
        return _Succession(status, earlier[-1] if earlier else None)
    if run.stage == "provisional":
        raise Refused(
            f"{run.period} has its definitive figures, in {definitive[0]}, so no provisional ones can follow."
        )

    same_scope = [release for release in definitive if _has_same_scope(release, run)]
    if same_scope:
        return _Succession("revised", same_scope[-1])
    if not run.changes_country_figures:
        return _Succession("definitive")
    # Every stage and classification includes the country. If its figures have moved, the release must say so.
    same_classification = [release for release in definitive if release.classification == run.classification]
    if same_classification and same_classification[-1].stage == "national":
        return _Succession("revised", same_classification[-1])
    return _Succession("revised")


def _publication_time(earlier: list[Release], run: Candidate, request: PublishRequest, now: datetime) -> datetime:
    """Decide when a new release becomes public. No figure may be seen, or be worked out, before its own hour."""
    public_at = max(request.at or request.calendar_time or now, now)
    last = max([*earlier, *run.must_follow], key=lambda release: release.public_at, default=None)
    if last and last.public_at > public_at:
        if request.at and not request.by_calendar:
            why = "is of the same period" if last in earlier else "has figures that this decomposition reveals"
            raise Refused(
                f"{last} {why}, and is under embargo until {format_time(last.public_at)}, so this cannot come out "
                "sooner. Leave out --at to use the same time, or reschedule or cancel that release."
            )
        public_at = last.public_at

    for other in run.must_precede:
        if public_at > max(other.public_at, now):
            advice = f"Reschedule {other} first."
            if other.public_at <= now:
                advice = "It is no longer a secret, so publish it with the present time as --at."
            raise NeedsPerson(
                f"{run.name} cannot be kept under embargo until {format_time(public_at)}. Its life expectancy can be "
                f"worked out from the decomposition in {other}, as of {format_time(other.public_at)}. {advice}"
            )
    return public_at


def needs_reason(run: Candidate, status: str) -> bool:
    """Tell whether publishing a run needs a reason: it revises figures, or some of its inputs have been replaced."""
    return status == "revised" or bool(run.replaced_by)


def _require_publishable(run: Candidate, request: PublishRequest, status: str) -> None:
    """Raise unless the run has the waiver, the reason and the approvals that it needs."""
    lacks_reason = needs_reason(run, status) and not request.reason.strip()
    if run.returned:
        raise Returned(
            f"{run.name} {run.returned}. Correct the data or the plan and run again, or have it approved as it is."
        )
    if run.failed_checks and not request.waiver:
        raise NeedsWaiver(
            f"{run.name} ({run.period}) is not publishable: {format_list(run.failed_checks)}. "
            f"See `tabua export checks --run {run.name}`. "
            "Fix the data and run again, or record why it may be published with --waive REASON."
        )
    if status == "revised" and request.by_calendar:
        raise NeedsPerson(f"{run.name} would revise published figures, which tick never does. See `tabua revise`.")
    if lacks_reason and status == "revised":
        raise NeedsReason(f"{run.name} revises figures of {run.period}. Give the public the reason, with --reason.")
    if lacks_reason:
        raise NeedsReason(
            f"Some inputs of {run.name} have since been replaced, by {format_list(run.replaced_by, 3)}. "
            f"Run {run.period} again, or say why the older data should be published, with --reason."
        )
    missing_approvals = request.approvals_required - len(set(run.approved_by) - {run.maker})
    if missing_approvals > 0:
        raise NeedsPerson(
            f"{run.name} is waiting for approval. "
            f"It needs {format_more_approvals(missing_approvals)}, and its maker, {run.maker}, cannot approve it. "
            f"Review `tabua report {run.period} --run {run.name}`, then `tabua approve {run.name}`."
        )


def _already_delivered(of_period: list[Release], run: Candidate) -> Release | None:
    """Return the release that has already made the calendar's delivery, whatever its figures are."""
    same_scope = [release for release in of_period if _has_same_scope(release, run)]
    not_cancelled = [release for release in same_scope if not release.cancelled]
    if not_cancelled:
        return not_cancelled[-1]
    if same_scope:
        raise NeedsPerson(f"{same_scope[-1]} was cancelled, so a person must publish its successor.")
    return None


def _already_released(of_period: list[Release], run: Candidate, at: datetime | None, now: datetime) -> Release | None:
    """Return the current release that has exactly this run's content. Publishing again cannot change its time."""
    same_scope = [release for release in current_releases(of_period) if _has_same_scope(release, run)]
    if not same_scope or same_scope[-1].content_digest != run.content_digest:
        return None
    release = same_scope[-1]
    if at and max(at, now) != max(release.public_at, now):
        raise Refused(
            f"These figures are already {release}, whose time of publication is {format_time(release.public_at)}. "
            f"Until then, `tabua reschedule {release} --at TIME` moves it."
        )
    return release


def decide(chain: list[Release], run: Candidate, request: PublishRequest, now: datetime) -> Decision | Release:
    """Decide what publishing a run does. Return the release to add, or an existing one that makes it unnecessary.

    Raise `Refused` if the run cannot be published, or its subclass `NeedsPerson` if it only waits for someone.
    """
    of_period = [release for release in chain if release.period == run.period]
    if request.by_calendar:
        existing = _already_delivered(of_period, run)
    else:
        existing = _already_released(of_period, run, request.at, now)
    if existing:
        return existing

    earlier = [release for release in of_period if not release.cancelled]
    status, supersedes = _succession(earlier, run)
    _require_publishable(run, request, status)
    waiver = request.waiver if run.failed_checks else ""
    return Decision(status, supersedes, _publication_time(earlier, run, request, now), waiver)


def _require_under_embargo(release: Release, now: datetime) -> None:
    if release.cancelled:
        raise Refused(f"{release} is cancelled. To release its figures, publish run-{release.run} again.")
    if release.public_at <= now:
        raise Refused(f"{release} has been public since {format_time(release.public_at)}. It can only be revised.")


def _others_of_period(chain: list[Release], release: Release) -> list[Release]:
    return [other for other in chain if other.period == release.period and other != release and not other.cancelled]


def decide_new_time(
    chain: list[Release],
    release: Release,
    at: datetime,
    now: datetime,
    *,
    must_follow: Sequence[Release] = (),
    must_precede: Sequence[Release] = (),
) -> datetime:
    """Return the time to which a release is rescheduled. Refuse one that would show any figure before its hour."""
    _require_under_embargo(release, now)
    new_time = max(at, now)
    of_period = _others_of_period(chain, release)
    earlier = [other for other in of_period if other.id < release.id]
    later = [other for other in of_period if other.id > release.id]
    in_the_way = [other for other in (*earlier, *must_follow) if new_time < other.public_at]
    in_the_way += [other for other in (*later, *must_precede) if new_time > other.public_at]
    if in_the_way:
        other = in_the_way[0]
        if other in of_period:
            why = "A period's releases come out in order"
        else:
            why = "A decomposition reveals the earlier period's life expectancy, so it cannot come out first"
        raise Refused(f"{why}, and {other} is set for {format_time(other.public_at)}. Reschedule that one first.")
    return new_time


def require_cancellable(
    chain: list[Release], release: Release, now: datetime, *, must_precede: Sequence[Release] = ()
) -> None:
    """Refuse to cancel a release while another's status depends on it, or while another would reveal its figures."""
    _require_under_embargo(release, now)
    later = [other for other in _others_of_period(chain, release) if other.id > release.id]
    if later:
        raise Refused(f"{later[-1]} follows {release} in {release.period}. Cancel that one first.")
    if must_precede:
        raise Refused(
            f"The decomposition in {must_precede[-1]} would reveal the figures of {release}. Cancel that one first."
        )
