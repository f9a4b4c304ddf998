"""Faults whose mending moves figures that earlier versions made. A run records how many its code had mended."""

from collections.abc import Callable
from dataclasses import dataclass

from ...methods.rates import STEADY_FROM
from ...schemas.ages import OPEN_END
from ...schemas.findings import FOR_BOTH_SEXES
from ...schemas.registry import ESTIMATORS
from ...schemas.stages import Factors, Ledger, LifeExpectancy, Rates
from ...sql.runs import Run
from ..fit.fit_methods import INTERPOLATED
from ..runs.results import RunResults


@dataclass(frozen=True)
class BugFix:
    name: str
    effect: str
    # Whether results, as today's code makes them, are of the kind that it touched.
    shows_in: Callable[[RunResults], bool]


def _early_ages(results: RunResults) -> bool:
    plan = results.plan
    return plan.rates.early_ages == "births" and (plan.under_five.correct or plan.compatibilisation.enabled)


def _year_of_unknown_ages(results: RunResults) -> bool:
    """A whole year of unknown ages is at least a twentieth of a period's deaths."""
    ledger = results.rows(Ledger)
    is_large_share = (ledger["unknown_age"] > 0) & (ledger["unknown_age"] >= 0.05 * ledger["in_files"])
    return results.plan.assembly.unknown_age == "spread" and bool(is_large_share.any())


def _two_censuses(results: RunResults) -> bool:
    chosen = results.rows(Factors).query("chosen")["method"]
    is_used = any(name in ESTIMATORS and ESTIMATORS[name].censuses == 2 for name in set(chosen))
    return is_used and results.plan.assembly.unknown_age == "spread"


def _high_rates(results: RunResults) -> bool:
    rates = results.rows(Rates)
    widths = rates["age_end"] - rates["age"]
    return bool(((widths > 1) & (rates["age_end"] != OPEN_END) & (widths * rates["mx"] > STEADY_FROM)).any())


# Only ever add to the end.
KNOWN_BUG_FIXES = (
    BugFix(
        "early-ages-uncorrected",
        "rates from births threw away the correction and the scaling of deaths under five",
        _early_ages,
    ),
    BugFix(
        "year-of-unknown-ages", "a year whose deaths were all of unknown age counted as none", _year_of_unknown_ages
    ),
    BugFix(
        "factors-without-unknown-ages",
        "two-census factors were estimated without the unknown ages, and applied with them",
        _two_censuses,
    ),
    BugFix(
        "given-for-both-sexes-ignored",
        "factors and child mortality for both sexes together were ignored in tables by sex",
        lambda results: FOR_BOTH_SEXES in set(results.findings["check"]),
    ),
    BugFix(
        "levels-ended-differently",
        "crude tables by age group ended in their open group while other levels were closed",
        lambda results: INTERPOLATED in set(results.rows(LifeExpectancy)["method"]),
    ),
    BugFix(
        "jump-at-high-rates", "an age group's q came close to 1, and then jumped back, as its rate rose", _high_rates
    ),
)


def fixes_since(run: Run) -> tuple[BugFix, ...]:
    return KNOWN_BUG_FIXES[int(run.versions.get("faults_mended", 0)) :]
