"""Decide which factor corrects one population's deaths, and report any doubt about it.

The order is: a factor in the plan, then the plan's methods in their order. If the plan interpolates, a period that has
no census takes its factor from other years, in place of an estimate of its own. Such a year is an *anchor*.

A factor is either *estimated* by a method, or *supplied* by a person, who ingests it or writes it in the plan.
"""

from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...schemas.findings import FindingsCollector
from ...schemas.grids import Grid, RegionSex
from ...schemas.messages import format_list
from ...schemas.periods import Period
from ...schemas.registry import ESTIMATORS
from ...schemas.settings.correction import (
    ADAIR_LOPEZ,
    CONSENSUS,
    CONSENSUS_METHODS,
    GIVEN,
    NO_FACTOR,
    CorrectionSettings,
)
from ..select.censuses import CensusInPeriod
from .consensus import member_factors
from .factor_checks import (
    ProposedCorrection,
    check_completeness_range,
    check_consensus,
    check_methods_agree,
    is_implausible,
)
from .factor_estimates import EstimateByMethod, FactorEstimate
from .ingested_estimates import IngestedRows, mean_value, rows_by_year, rows_for_sex, rows_in_period, warn_if_borrowed
from .other_years import KEPT, AppliedFactor, factor_from_anchors, nearest_anchors

# The name of the method, for a factor that is written in the plan.
IN_PLAN = "plan"
_MARK_CENSUSES = "Mark the censuses with `tabua ingest population FILE --census`, from a file that has only those."


class Choice(NamedTuple):
    """The factor that corrects a population's deaths, with the reason why it was taken."""

    applied: AppliedFactor
    explanation: str


@dataclass(frozen=True)
class FactorSources:
    """Everything that one population's factor could come from."""

    population: RegionSex
    counts: Grid
    # Every estimator's result for this period, and their consensus.
    estimates: EstimateByMethod
    # The region's ingested factors, for this period and perhaps for the years around it.
    given: IngestedRows
    # The factors of the nearest censuses, if the period has none.
    at_censuses: list[AppliedFactor]
    # Whether the two censuses from which this period's estimates come are only a guess.
    has_ambiguous_censuses: bool


def given_estimate(sources: FactorSources, period: Period, findings: FindingsCollector) -> FactorEstimate:
    """Return the mean over the period of the factors ingested for a population's sex, or else for both together."""
    region, sex = sources.population
    region_rows = rows_in_period(sources.given, period)
    rows = rows_for_sex(region_rows, sex)
    if not rows:
        if region_rows:
            other_sexes = format_list(dict.fromkeys(row.sex for row in region_rows))
            message = f"The region's ingested factors are for {other_sexes}, so they cannot be used for {sex}."
            findings.warn(region, sex, "given-unused", message)
        return FactorEstimate(note="no factor has been ingested")
    warn_if_borrowed("factor", rows, sources.population, period, findings)
    return FactorEstimate(mean_value(rows), note=str(rows[0].label))


def _members(method: str) -> tuple[str, ...]:
    """Return the estimators that a method rests on."""
    if method == CONSENSUS:
        return CONSENSUS_METHODS
    return (method,) if method in ESTIMATORS else ()


def _needs_a_census(method: str) -> bool:
    """Tell whether a method rests on any estimator but those that work from child mortality, in any year."""
    return any(not ESTIMATORS[member].needs_child_mortality for member in _members(method))


class FactorChooser:
    """Choose the factors of one period."""

    def __init__(
        self, period: Period, settings: CorrectionSettings, census: CensusInPeriod, findings: FindingsCollector
    ) -> None:
        self._period = period
        self._settings = settings
        self._census = census
        self._findings = findings

    def choose(self, sources: FactorSources) -> Choice:
        """Return a population's factor. If there is none, report an error and return no correction."""
        # What the plan records for a population is a factor, or the name of a method, or nothing.
        recorded, reason = self._settings.choice(*sources.population, str(self._period), "source")
        if isinstance(recorded, float):
            self._check(sources, IN_PLAN, FactorEstimate(recorded), is_recorded=True)
            self._note_if_exact(sources, recorded)
            return Choice(self._supplied(sources, IN_PLAN, recorded, self._period), f"Set in the plan: {reason}")

        methods = [recorded] if recorded else self._settings.methods
        # A fault in an ingested factor matters only if the plan would use that factor.
        given = given_estimate(sources, self._period, self._findings if GIVEN in methods else FindingsCollector())
        candidates = sources.estimates | {NO_FACTOR: FactorEstimate(1.0), GIVEN: given}
        method = next((method for method in methods if candidates[method].has_factor), None)

        anchors = self._anchors_to_use(sources, methods, method)
        if anchors:
            return self._from_anchors(sources, anchors)
        if method is None:
            causes = "; ".join(f"{method}: {candidates[method].note}" for method in methods)
            message = f"The plan's methods give no factor ({causes}). Choose another method, or supply a factor."
            self._findings.error(*sources.population, "completeness", message)
            return Choice(self._estimated(NO_FACTOR, candidates[NO_FACTOR]), "No method in the plan gives a factor")

        self._warn_of_failures(sources, methods[: methods.index(method) + 1])
        self._check(sources, method, candidates[method], is_recorded=bool(recorded))
        explanation = f"The first of {', '.join(methods)} that the data allow"
        if recorded:
            explanation = f"Chosen in the plan: {reason}"
        if method == GIVEN:
            self._note_if_exact(sources, given.factor)
            return Choice(self._supplied(sources, GIVEN, given.factor, self._period), explanation)
        return Choice(self._estimated(method, candidates[method]), explanation)

    def _estimated(self, method: str, estimate: FactorEstimate) -> AppliedFactor:
        least_error = self._settings.least_error * np.log(max(estimate.factor, 1.0))
        reduced = float(method not in self._settings.unreduced)
        return AppliedFactor(self._period, method, estimate.factor, max(estimate.error, least_error), reduced)

    def _supplied(self, sources: FactorSources, method: str, factor: float, period: Period) -> AppliedFactor:
        error = self._error_of_supplied(sources, factor) if factor > 1 else None
        return AppliedFactor(period, method, factor, error or 0.0, reduced=float(GIVEN not in self._settings.unreduced))

    def _error_of_supplied(self, sources: FactorSources, factor: float) -> float | None:
        """Return the plan's error for a supplied factor, or else the error that it would have as the consensus."""
        if self._settings.given_error is not None:
            return self._settings.given_error
        if len(member_factors(sources.estimates)) < len(CONSENSUS_METHODS) or sources.has_ambiguous_censuses:
            return None
        return self._estimated(CONSENSUS, replace(sources.estimates[CONSENSUS], factor=factor)).error

    def _note_if_exact(self, sources: FactorSources, factor: float) -> None:
        if self._settings.in_intervals and factor > 1 and self._error_of_supplied(sources, factor) is None:
            message = (
                f"The intervals take the factor of {factor:.2f} as exact. If it is not, set correction.given_error."
            )
            self._findings.note(*sources.population, "factor-taken-as-exact", message)

    def _supplied_anchors(self, sources: FactorSources, methods: list[str]) -> list[AppliedFactor]:
        """Return the factors of other years that a person has supplied: first in the plan, and then by ingest."""
        region, sex = sources.population
        anchors = []
        for text in sorted({choice.period for choice in self._settings.choices if choice.period}):
            recorded = self._settings.choice(region, sex, text, "source").value
            if isinstance(recorded, float):
                anchors.append(self._supplied(sources, IN_PLAN, recorded, Period.parse(text)))
        if GIVEN in methods:
            for year, rows in rows_by_year(sources.given, sex).items():
                anchors.append(self._supplied(sources, GIVEN, mean_value(rows), Period(year, year)))
        return anchors

    def _anchors_to_use(self, sources: FactorSources, methods: list[str], method: str | None) -> list[AppliedFactor]:
        """Return the nearest anchors if the factor is to come from them. `method` is the period's own best, if any."""
        if not self._settings.interpolates or method == GIVEN:
            return []
        own_choices = [choice for choice in self._settings.choices if choice.period and choice.method]
        if any(choice.applies_to(*sources.population, str(self._period)) for choice in own_choices):
            return []
        supplied = self._supplied_anchors(sources, methods)
        # A census's factor already reflects any that was supplied for its year, so it comes first.
        anchors = nearest_anchors([*sources.at_censuses, *supplied], self._period)
        if method is None:
            return anchors
        if self._census == "yes":
            return []
        if not _needs_a_census(method):
            # Such a method is as good in this year as in any. But a series must not jump away from a supplied factor.
            return anchors if supplied else []

        message = f"The factor for {self._period} should come from the censuses around it"
        if self._census == "unclear":
            self._findings.error(
                *sources.population, "ambiguous-censuses", f"{message}, but none is marked. {_MARK_CENSUSES}"
            )
        elif not anchors:
            message += ", but their years have no deaths. It is estimated from a population that is not a census."
            self._findings.warn(*sources.population, "no-estimate", message)
        return anchors

    def _from_anchors(self, sources: FactorSources, anchors: list[AppliedFactor]) -> Choice:
        follows = self._settings.other_years == "interpolate-and-follow"
        adair_lopez = sources.estimates[ADAIR_LOPEZ].factor
        applied, explanation = factor_from_anchors(anchors, self._period, adair_lopez, follows=follows)
        for anchor in anchors:
            if anchor.is_refused:
                message = (
                    f"The factor for {self._period} comes from that of {anchor.period}, which a check has refused. "
                    f"Run {anchor.period}, and resolve its errors first."
                )
                self._findings.error(*sources.population, "completeness", message)
        is_doubtful = applied.method == KEPT and applied.factor > 1
        message = f"The factor for {self._period} is {applied.factor:.2f}. {explanation}."
        self._findings.add(
            "warning" if is_doubtful else "note", sources.population, f"factor-{applied.method}", message
        )
        return Choice(applied, explanation)

    def _warn_of_failures(self, sources: FactorSources, tried: list[str]) -> None:
        """Warn once for each cause of failure, among the estimators that the plan wanted."""
        methods_by_cause: dict[str, list[str]] = {}
        for method in dict.fromkeys(chain.from_iterable(map(_members, tried))):
            if not sources.estimates[method].has_factor:
                methods_by_cause.setdefault(sources.estimates[method].note, []).append(method)
        for cause, methods in methods_by_cause.items():
            message = f"There is no estimate by {', '.join(methods)}: {cause}."
            self._findings.warn(*sources.population, "no-estimate", message)

    def _check(self, sources: FactorSources, method: str, estimate: FactorEstimate, *, is_recorded: bool) -> None:
        used = [member for member in _members(method) if sources.estimates[member].has_factor]
        if sources.has_ambiguous_censuses and any(ESTIMATORS[member].censuses == 2 for member in used):
            message = f"{method} needs two censuses. None is marked, and some of the stored dates may be estimates."
            self._findings.error(*sources.population, "ambiguous-censuses", f"{message} {_MARK_CENSUSES}")

        compared = {}
        for name, other in sources.estimates.items():
            if other.has_factor and (name == method or (name != CONSENSUS and _needs_a_census(name))):
                compared[name] = other.factor
        # Only an estimate needs a recorded choice. A person has already decided on an ingested factor.
        is_confirmed = is_recorded or not used
        proposal = ProposedCorrection(
            sources.population, sources.counts, compared, method, estimate.factor, is_confirmed
        )
        if method == CONSENSUS:
            proposal = replace(proposal, factor_by_method=member_factors(sources.estimates))
            check_consensus(proposal, self._settings, self._findings)
            # The consensus counts a factor below 1 as 1, which must not hide that most of its methods have failed.
            median = float(np.median([sources.estimates[member].factor for member in used]))
            if is_implausible(median):
                proposal = replace(proposal, factor=median)
        elif not is_confirmed:
            check_methods_agree(proposal, self._settings, self._findings)
        check_completeness_range(proposal, self._findings)
