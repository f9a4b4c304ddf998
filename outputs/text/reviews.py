"""Describe in plain text a run that is up for approval."""

from textwrap import indent

from ...schemas.messages import format_list
from ...schemas.regions import classification_suffix
from ...sql.releases import content_of
from ...sql.store import Store
from ...tasks.audit.acknowledgements import with_acknowledgements
from ...tasks.audit.comparison import headline_changes
from ...tasks.release.approval_rule import describe_rule
from ...tasks.release.review import Review
from .columns import format_columns
from .runs import findings_paragraphs, headline_table

_MOST_CHANGES_SHOWN = 12


def _title(review: Review) -> str:
    run = review.run
    return f"{run} ({run.period}, {run.stage}{classification_suffix(run.classification)}, by {run.who})"


def _changed_data(review: Review) -> str:
    return f"Its data have changed since it was made, by {format_list(review.changed_by, 4)}."


def describe_rule_change(review: Review) -> str:
    """Say that approving a run also changes the approval rule. The text is empty if it does not."""
    if not review.new_rule:
        return ""
    return (
        f"Approving {review.run} also agrees to a new approval rule. Today a run needs "
        f"{describe_rule(review.state.rule)}. From then on it would need {describe_rule(review.new_rule)}."
    )


def review_line(review: Review) -> str:
    """Say in one line what a run waits for."""
    state = review.state
    if state.returned:
        sentences = [f"{_title(review)} {state.describe_return()}"]
    elif state.missing:
        sentences = [f"{_title(review)} needs {state.describe_missing()}."]
    else:
        sentences = [f"{_title(review)} is approved, and can be published."]
    if review.changed_by:
        sentences.append(_changed_data(review))
    return " ".join(sentences)


def review_text(store: Store, review: Review) -> str:
    """Return what an approver sees before signing: the main figures, what they revise, and the open findings."""
    run, results, content = review.checked
    heading = f"{_title(review)}, SYNTHETIC DATA" if results.plan.office.synthetic else _title(review)
    lines = [heading, headline_table(results)]
    if review.is_already_released:
        lines.append(f"These figures are already {review.revises}.")
    elif review.revises:
        changes = headline_changes(content_of(store, review.revises.id), content, _MOST_CHANGES_SHOWN)
        lines += [f"It would revise {review.revises}:", format_columns(changes, indent=2)]
    lines += findings_paragraphs(results, with_acknowledgements(store, results.findings)) or ["It has no findings."]
    if review.commentary:
        for code, text in review.commentary.texts.items():
            lines += [f'Its commentary in "{code}", which an approval also covers:', indent(text, "  ")]
    if not run.publishable:
        lines.append("It has failed a check, so it can be published only with a waiver.")
    if run.is_trial:
        lines.append("It was made as a trial.")
    if review.changed_by:
        lines.append(_changed_data(review))
    if review.state.returned:
        lines.append(f"It {review.state.describe_return()}")
    if review.new_rule:
        lines.append(describe_rule_change(review))
    return "\n".join(lines)
