"""The bug fixes that can change what earlier versions of tabua published, so that `verify` and `revise` can name them.

Each run records how many of these its code had, as `faults_mended` among its versions.
"""

from collections.abc import Callable
from dataclasses import dataclass

from ...methods.rates import STEADY_FROM
from ...schemas.ages import OPEN_END
from ...schemas.causes import ALL_CAUSES, OTHER_CAUSES
from ...schemas.findings import FOR_BOTH_SEXES
from ...schemas.registry import ESTIMATORS
from ...schemas.stages import Factors, Ledger, LifeExpectancy, Rates
from ...sql.runs import Run
from ..fit.fit_methods import INTERPOLATED
from ..indicators.decomposition import Contributions
from ..indicators.standardised_rates import StandardisedRates
from ..release.flags import UncertainPopulations
from ..runs.results import RunResults


@dataclass(frozen=True)
class BugFix:
    """A bug that has been fixed."""

    name: str
    # What the bug did, as a clause in the past tense.
    effect: str
    # This tells whether some results, as today's code makes them, are of the kind that the bug affected.
    shows_in: Callable[[RunResults], bool]
    # It is False if the bug left every number right. Such a fix cannot explain a figure that differs.
    moves_figures: bool = True


def _corrects_rates_from_births(results: RunResults) -> bool:
    plan = results.plan
    return plan.rates.early_ages == "births" and (plan.under_five.correct or plan.compatibilisation.enabled)


def _may_have_year_of_unknown_ages(results: RunResults) -> bool:
    ledger = results.rows(Ledger)
    # A whole year is at least a twentieth of any period's deaths.
    is_large_share = (ledger["unknown_age"] > 0) & (ledger["unknown_age"] >= 0.05 * ledger["in_files"])
    return results.plan.assembly.unknown_age == "spread" and bool(is_large_share.any())


def _uses_two_census_factors(results: RunResults) -> bool:
    chosen_methods = set(results.rows(Factors).query("chosen")["method"])
    uses_two_censuses = any(name in ESTIMATORS and ESTIMATORS[name].censuses == 2 for name in chosen_methods)
    return uses_two_censuses and results.plan.assembly.unknown_age == "spread"


def _has_values_given_for_both_sexes(results: RunResults) -> bool:
    return FOR_BOTH_SEXES in set(results.findings["check"])


def _has_interpolated_tables(results: RunResults) -> bool:
    return INTERPOLATED in set(results.rows(LifeExpectancy)["method"])


def _has_high_rates_in_groups(results: RunResults) -> bool:
    rates = results.rows(Rates)
    widths = rates["age_end"] - rates["age"]
    is_closed_group = (widths > 1) & (rates["age_end"] != OPEN_END)
    return bool((is_closed_group & (widths * rates["mx"] > STEADY_FROM)).any())


def _has_figures_with_both_flags(results: RunResults) -> bool:
    return bool(UncertainPopulations.from_results(results).with_both_flags(results.plan.publication))


def _mixes_factors_and_methods(results: RunResults) -> bool:
    choices = results.plan.correction.choices
    return any(choice.factor for choice in choices) and any(choice.method for choice in choices)


def _has_regions_without_causes(results: RunResults) -> bool:
    rates = results.rows(StandardisedRates)
    with_causes = set(rates.loc[rates["cause"] != ALL_CAUSES, "region"])
    return bool(with_causes) and with_causes != set(rates["region"])


def _has_cause_without_deaths(results: RunResults) -> bool:
    rates = results.rows(StandardisedRates)
    contributions = results.rows(Contributions)
    causes = {*rates.loc[rates["rate"] == 0, "cause"], *contributions.loc[contributions["years"] == 0, "cause"]}
    return bool(causes - {ALL_CAUSES, OTHER_CAUSES})


def _has_unusual_first_group(results: RunResults) -> bool:
    rates = results.rows(Rates)
    first_ends = rates.loc[rates["age"] == 0, "age_end"]
    return not first_ends.isin([1, 5]).all()


def _has_causes_above_their_total(results: RunResults) -> bool:
    return "causes-exceed" in set(results.findings["check"])


HIDDEN_FLAG = BugFix(
    "wide-interval-hidden",
    "a figure with few deaths and a wide interval was flagged only few-deaths",
    _has_figures_with_both_flags,
    moves_figures=False,
)

# Runs record a position in this list, so only ever add to its end.
KNOWN_BUG_FIXES = (
    BugFix(
        "early-ages-uncorrected",
        "rates from births threw away the correction and the scaling of deaths under five",
        _corrects_rates_from_births,
    ),
    BugFix(
        "year-of-unknown-ages",
        "a year whose deaths were all of unknown age counted as none",
        _may_have_year_of_unknown_ages,
    ),
    BugFix(
        "factors-without-unknown-ages",
        "two-census factors were estimated without the unknown ages, and applied with them",
        _uses_two_census_factors,
    ),
    BugFix(
        "given-for-both-sexes-ignored",
        "factors and child mortality for both sexes together were ignored in tables by sex",
        _has_values_given_for_both_sexes,
    ),
    BugFix(
        "levels-ended-differently",
        "crude tables by age group ended in their open group while other levels were closed",
        _has_interpolated_tables,
    ),
    BugFix(
        "jump-at-high-rates",
        "an age group's q came close to 1, and then jumped back, as its rate rose",
        _has_high_rates_in_groups,
    ),
    HIDDEN_FLAG,
    BugFix(
        "earlier-factor-beat-later-method",
        "a factor in correction.choices was used although a later choice named a method for the same region",
        _mixes_factors_and_methods,
    ),
    BugFix(
        "small-count-by-subtraction",
        "a cause was shown although subtraction gave its small count in a region that had no causes of its own",
        _has_regions_without_causes,
    ),
    BugFix(
        "cause-without-deaths",
        "a cause of which nobody in a population had died was left out, and was then hidden in its neighbours too",
        _has_cause_without_deaths,
    ),
    BugFix(
        "first-group-without-infants",
        "those who died in a first age group other than 0 or 0-4 were taken to live half of it",
        _has_unusual_first_group,
    ),
    BugFix(
        "cause-below-its-parts",
        'where a code such as C34 had fewer deaths than its own subcodes, their deaths were counted as "other"',
        _has_causes_above_their_total,
    ),
)


def fixes_since(run: Run) -> tuple[BugFix, ...]:
    """Return the fixes that the code which made a run did not have."""
    fixes_it_had = int(run.versions.get("faults_mended", 0))
    return KNOWN_BUG_FIXES[fixes_it_had:]
