"""Gather what the sign-off page shows about one run, or about all the runs of a revision."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from flask import url_for
from markupsafe import Markup

from ..api.staff import passkeys
from ..api.staff.overview import embargoed_releases, runs_signed_with
from ..api.staff.previews import EarlyAccess, early_accesses
from ..api.staff.sign_off import approval_to_sign, digest_of_reviews
from ..flows.deliveries import delivery_made_by
from ..outputs.site.commentary import commentary_html
from ..outputs.site.components import figure_label
from ..outputs.site.preview import BulletinPreviews
from ..outputs.templating import HtmlTable
from ..outputs.text.reviews import describe_rule_change
from ..schemas.errors import Refused
from ..schemas.findings_text import describe_finding, worst_first
from ..schemas.rows import Frame
from ..sql.accounts import Passkey
from ..sql.releases import all_releases
from ..sql.runs import Run, latest_run
from ..sql.store import now
from ..sql.vintages import Vintage, all_vintages
from ..tasks.audit.acknowledgements import with_acknowledgements
from ..tasks.release.approval_rule import rule_in_force
from ..tasks.release.commentary import released_commentary
from ..tasks.release.drafts import DraftRelease, shared_reason
from ..tasks.release.review import Review, review_of
from . import wording
from .context import account, language, relying_party, services, site_languages, text, workspace
from .figure_tables import FigureTables

_FINDINGS_QUOTED = 3


def listed_passkey() -> Passkey | None:
    """Return the person's passkey whose key the approval rule lists under their name, if they have one."""
    listed_key = rule_in_force(workspace().store, workspace().plan).keys.get(account().name)
    return next((passkey for passkey in account().passkeys if passkey["public_key"] == listed_key), None)


@dataclass(frozen=True)
class FindingsSummary:
    """The errors or the warnings of one check."""

    severity: str
    check: str
    count: int
    # The worst few, and each note with which any of them has been acknowledged.
    worst: list[str]
    acknowledgements: list[str]


class RunUnderReview:
    """One of the page's runs."""

    def __init__(self, review: Review, draft: DraftRelease | None) -> None:
        store = workspace().store
        self.review = review
        self.run = review.run
        self.draft = draft
        self.release = review.release
        # The review's version is the one that the page's digest covers. Reading it again could give a later one.
        self.commentary = released_commentary(store, self.release) if self.release else review.commentary
        self.figures = services().cache.figures(self.run)
        self.tables = FigureTables(self.run, self.figures)
        latest = latest_run(store, self.run.period, (self.run.stage,), classification=self.run.classification)
        is_outdated = latest is not None and latest.digest != self.run.digest and not latest.is_trial
        self.newer_run = latest if is_outdated and not self.release else None
        own_releases = [release for release in all_releases(store) if release.run_digest == self.run.digest]
        self.superseded = own_releases[-1] if own_releases and not self.release else None
        self.rule_change = describe_rule_change(review)

        findings = with_acknowledgements(store, self.figures.results.findings)
        findings = findings[findings["severity"] != "note"]
        is_open = findings["acknowledged"] == ""
        self.open_findings = self._summarise(findings[is_open])
        self.acknowledged_findings = self._summarise(findings[~is_open])

    def _summarise(self, findings: Frame) -> list[FindingsSummary]:
        summaries = []
        for rows in worst_first(findings):
            worst = rows.head(_FINDINGS_QUOTED).to_dict("records")
            summary = FindingsSummary(
                severity=worst[0]["severity"],
                check=worst[0]["check"],
                count=len(rows),
                worst=[describe_finding(finding, self.figures.tree.name) for finding in worst],
                acknowledgements=[note for note in rows["acknowledged"].unique() if note],
            )
            summaries.append(summary)
        return summaries

    def commentary_by_language(self) -> dict[str, Markup]:
        return {code: commentary_html(each) for code, each in self.commentary.texts.items()} if self.commentary else {}

    def files(self) -> list[Vintage]:
        return [vintage for vintage in all_vintages(workspace().store) if vintage.id in self.run.used]

    def early_accesses(self) -> list[EarlyAccess]:
        return early_accesses(workspace().store, self.run)


class SignOffView:
    """The whole page. Of several runs, one is shown in full: `chosen_name`, or else the last."""

    def __init__(self, runs: list[Run], chosen_name: str | None, bulletin_code: str | None) -> None:
        opened = workspace()
        cache = services().cache
        self.runs = runs
        self.reviews = [review_of(opened.store, run, opened.plan, cache) for run in runs]
        self.page_digest = digest_of_reviews(opened.store, self.reviews)
        # If the runs could not be published even with every approval, there is no bulletin, and this says why.
        self.obstacle = ""
        self._previews: BulletinPreviews | None = None
        try:
            self._previews = cache.previews(opened, runs)
        except Refused as error:
            self.obstacle = str(error)
        drafts = self._previews.drafts if self._previews else {}
        self.items = [RunUnderReview(review, drafts.get(review.run.id)) for review in self.reviews]
        self.chosen = next((item for item in self.items if str(item.run) == chosen_name), self.items[-1])
        self.languages = site_languages()
        self.bulletin_language = self.languages.get(bulletin_code or "", self.languages[language().code])

        self.unreleased = [item.review for item in self.items if not item.release]
        self.embargoed = [item.release for item in self.items if item.release and not item.release.is_public]
        self.drafts = [draft for draft in drafts.values() if not draft.is_stored]
        self.revision_reason = shared_reason(opened.store, runs)

    def whole_revision(self) -> str:
        """Return all of a revision's runs, as "run-3,run-4", if the page has only some of them. Otherwise return ""."""
        if not self.revision_reason:
            return ""
        waiting = runs_signed_with(workspace(), services().cache, self.runs[0])
        shown = set(map(str, self.runs))
        for group in [*embargoed_releases(workspace().store), waiting]:
            names = wording.run_names(group)
            if shown < set(names.split(",")):
                return names
        return ""

    def bulletin(self) -> Markup:
        if not self._previews or not self.chosen.draft:
            return Markup()
        return self._previews.bulletin(self.chosen.draft, self.chosen.commentary, self.bulletin_language)

    def periods_table(self, names: str) -> HtmlTable:
        """Return each run's main figure for the country, beside the published one."""
        rows = []
        row_classes = {}
        for item in self.items:
            main = item.tables.country.of_region(item.figures.tree.root)[:1]
            link = Markup('<a href="{}#figures">{}</a> <small>{}</small>').format(
                url_for("sign_off.show", names=names, run=str(item.run)),
                wording.scope_title(item.run),
                figure_label(main[0].sex, main[0].age, language()) if main else "",
            )
            if item is self.chosen:
                row_classes[len(rows)] = "country"
            new, old, change = item.tables.all_cells(main[0]) if main else ["", "", ""]
            published = item.tables.country.published
            if published and str(published.period) != item.run.period:
                old = Markup("{} <small>({})</small>").format(old, published.period)
            rows.append([link, new, old, change])
        columns = [text(key) for key in ("period", "this_run", "last_published", "errata_change")]
        return HtmlTable(text("periods_caption"), columns, rows, row_classes=row_classes)

    @property
    def why_cannot_approve(self) -> str:
        """Return the key of the text that replaces the button Approve. It is empty if the button is shown."""
        name = account().name
        if any(run.who == name for run in self.runs):
            return "own_run"
        if all(name in review.state.approved_by and not review.new_rule for review in self.unreleased):
            return "you_have_approved"
        if self.reviews[0].state.rule.keys and not listed_passkey():
            return "no_listed_passkey"
        return ""

    @property
    def can_publish(self) -> bool:
        """Tell whether to offer the form Publish. The API still makes the decision when that is sent."""
        is_waiting = any(review.state.missing or review.state.returned for review in self.unreleased)
        return bool(self.unreleased) and not is_waiting and not self.obstacle

    def signing_options(self) -> dict[str, Any] | None:
        """Return what the browser needs in order to sign exactly what the page shows, if a signature is needed."""
        passkey = listed_passkey()
        return passkeys.signing_options(relying_party(), passkey, approval_to_sign(self.reviews)) if passkey else None

    def default_release_time(self) -> datetime | None:
        """Return when the last of the runs would go out if no time were given. It is None if that is now."""
        latest = max((draft.record.public_at for draft in self.drafts), default=now())
        return latest if latest > now() else None

    def time_set_by_approval(self) -> datetime | None:
        """Return the time at which the last approval alone would make one of the runs public, if it would."""
        for review in self.unreleased:
            found = delivery_made_by(workspace(), review.run)
            if found:
                return max(found[1].embargo_end(workspace().plan), now())
        return None
