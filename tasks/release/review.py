"""Find the runs that wait for a decision, and gather what an approver should see before signing."""

from dataclasses import dataclass

from ...schemas.errors import Refused
from ...schemas.plan import Plan
from ...schemas.settings.fields import Affects
from ...schemas.settings.production import ApprovalSettings
from ...sql.commentaries import Commentary, current_commentary
from ...sql.release_events import RETURN, all_events
from ...sql.releases import Release, all_releases
from ...sql.runs import Run, all_runs
from ...sql.store import Store
from ...sql.vintages import Vintage
from .approval_rule import rule_in_force
from .approval_state import ApprovalState, proposed_rule, state_today
from .changed_inputs import InputChanges
from .checked_run import CheckedRun, load_checked_run
from .rules import current_releases


@dataclass(frozen=True)
class Review:
    """A run as it is put before an approver."""

    checked: CheckedRun
    commentary: Commentary | None
    state: ApprovalState
    # The current release of the same period, stage and classification, which this run would revise.
    revises: Release | None
    # The vintages that have changed its inputs since it was made.
    changed_by: list[Vintage]
    # A change to the approval rule that an approval of this run would also agree to.
    new_rule: ApprovalSettings | None

    @property
    def run(self) -> Run:
        return self.checked.run

    @property
    def is_already_released(self) -> bool:
        """Tell whether the current release has exactly this run's content."""
        return self.revises is not None and self.revises.content_digest == self.checked.content.digest

    @property
    def release(self) -> Release | None:
        """Return the current release that has exactly this run's content, if there is one."""
        return self.revises if self.is_already_released else None


def scope_of(record: Run | Release) -> tuple[str, str, str]:
    """Return a run's or a release's period, stage and classification."""
    return record.period, record.stage, record.classification


def current_release_like(store: Store, run: Run) -> Release | None:
    """Return the current release of a run's period, stage and classification, if there is one."""
    current = [release for release in current_releases(all_releases(store)) if scope_of(release) == scope_of(run)]
    return current[-1] if current else None


class RunLoader:
    """Do the two slow parts of a review. A subclass may remember their results."""

    def __init__(self, store: Store) -> None:
        self.store = store

    def checked_run(self, run: Run) -> CheckedRun:
        return load_checked_run(self.store, run)

    def vintages_that_change(self, run: Run) -> list[Vintage]:
        return InputChanges(self.store).vintages_that_change(run)


def review_of(store: Store, run: Run, plan: Plan, loader: RunLoader | None = None) -> Review:
    """Gather what there is to know about a run. Refuse one that has been altered."""
    loader = loader or RunLoader(store)
    checked = loader.checked_run(run)
    return Review(
        checked=checked,
        commentary=current_commentary(store, run.digest),
        state=state_today(store, checked, plan),
        revises=current_release_like(store, run),
        changed_by=loader.vintages_that_change(run),
        new_rule=proposed_rule(store, run, plan),
    )


def latest_unreleased_runs(store: Store, plan: Plan) -> list[Run]:
    """Return the latest run of each scope, if it is newer than that scope's releases.

    A trial does not count, and nor does a run whose settings for the figures are not those of today's plan.
    """
    last_released_run = {scope_of(release): release.run for release in all_releases(store)}
    latest: dict[tuple[str, str, str], Run] = {}
    for run in reversed(all_runs(store)):
        scope = scope_of(run)
        if scope in latest or run.is_trial or run.id <= last_released_run.get(scope, 0):
            continue
        if not Plan.from_stored(run.plan).changes_affecting(Affects.FIGURES, plan):
            latest[scope] = run
    return sorted(latest.values(), key=lambda run: run.id)


def runs_in_review(store: Store, plan: Plan) -> list[Review]:
    """Return the runs that wait for approval, have been sent back, or are approved but not yet published."""
    needs_approval = rule_in_force(store, plan).required > 0
    ever_returned = {event.run_digest for event in all_events(store) if event.action == RETURN}
    if not needs_approval and not ever_returned:
        return []
    reviews = []
    for run in latest_unreleased_runs(store, plan):
        if not needs_approval and run.digest not in ever_returned:
            continue
        try:
            review = review_of(store, run, plan)
        except Refused:  # it has no figures, or it has been altered, so nobody can approve it
            continue
        has_been_acted_on = review.state.approved_by or review.state.returned
        is_candidate = run.publishable and not review.changed_by and not review.is_already_released
        if has_been_acted_on or is_candidate or review.new_rule:
            reviews.append(review)
    return reviews
