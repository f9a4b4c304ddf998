"""Faults whose mending moves figures that earlier versions made. A run records how many its code had mended."""

from collections.abc import Callable
from dataclasses import dataclass

from ...methods.rates import STEADY_FROM
from ...schemas.ages import OPEN
from ...schemas.catalogue import ESTIMATORS
from ...schemas.findings import FOR_BOTH_SEXES
from ...schemas.stages import Expectancy, Factors, Ledger, Rates
from ...sql.runs import Run
from ..fit.curves import INTERPOLATED
from ..lineage.results import Results


@dataclass(frozen=True)
class Fault:
    name: str
    effect: str
    # Whether results, as today's code makes them, are of the kind that it touched.
    shows_in: Callable[[Results], bool]


def _early_ages(results: Results) -> bool:
    plan = results.plan
    return plan.rates.early_ages == "births" and (plan.under_five.correct or plan.compatibilisation.enabled)


def _year_of_unknown_ages(results: Results) -> bool:
    """A whole year of unknown ages is at least a twentieth of a period's deaths."""
    ledger = results.rows(Ledger)
    is_large_share = (ledger["unknown_age"] > 0) & (ledger["unknown_age"] >= 0.05 * ledger["in_files"])
    return results.plan.assembly.unknown_age == "spread" and bool(is_large_share.any())


def _two_censuses(results: Results) -> bool:
    chosen = results.rows(Factors).query("chosen")["method"]
    is_used = any(name in ESTIMATORS and ESTIMATORS[name].censuses == 2 for name in set(chosen))
    return is_used and results.plan.assembly.unknown_age == "spread"


def _high_rates(results: Results) -> bool:
    rates = results.rows(Rates)
    widths = rates["age_end"] - rates["age"]
    return bool(((widths > 1) & (rates["age_end"] != OPEN) & (widths * rates["mx"] > STEADY_FROM)).any())


# Only ever add to the end.
MENDED = (
    Fault(
        "early-ages-uncorrected",
        "rates from births threw away the correction and the scaling of deaths under five",
        _early_ages,
    ),
    Fault("year-of-unknown-ages", "a year whose deaths were all of unknown age counted as none", _year_of_unknown_ages),
    Fault(
        "factors-without-unknown-ages",
        "two-census factors were estimated without the unknown ages, and applied with them",
        _two_censuses,
    ),
    Fault(
        "given-for-both-sexes-ignored",
        "factors and child mortality for both sexes together were ignored in tables by sex",
        lambda results: FOR_BOTH_SEXES in set(results.findings["check"]),
    ),
    Fault(
        "levels-ended-differently",
        "crude tables by age group ended in their open group while other levels were closed",
        lambda results: INTERPOLATED in set(results.rows(Expectancy)["method"]),
    ),
    Fault(
        "jump-at-high-rates", "an age group's q came close to 1, and then jumped back, as its rate rose", _high_rates
    ),
)


def mended_since(run: Run) -> tuple[Fault, ...]:
    return MENDED[int(run.versions.get("faults_mended", 0)) :]
