"""The methods that a plan can name for the completeness of death registration."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from ...methods import completeness as formulas
from ...methods.arrays import Array
from ...methods.completeness import Completeness
from ...methods.life_table import LifeTable
from ...schemas.registry import ESTIMATORS, Declaration


@dataclass(frozen=True)
class CensusData:
    """Yearly deaths, and the population at each census, in five-year groups."""

    deaths: Array
    censuses: list[Array]
    years_apart: Array
    ages: tuple[int, int]
    models: LifeTable
    old_age: int

    @property
    def fitted(self) -> Array:
        return formulas.fitted_groups(self.deaths.shape[-1], *self.ages)


@dataclass(frozen=True)
class Estimator(Declaration):
    censuses: int = 1
    # It matches a model table at all ages from 5, and so has no ages to fit.
    by_model: bool = False
    # The axes of its plot, where its points should lie on a line whose slope is the factor. Others' lie level.
    line: tuple[str, str] | None = None


Estimate = TypeVar("Estimate", bound=Callable[[CensusData], Completeness])


def estimator(name: str, **traits: Any) -> Callable[[Estimate], Estimate]:
    """Declare a method. `traits` are those of Estimator."""

    def declare(function: Estimate) -> Estimate:
        ESTIMATORS.add(name, Estimator(name, function, **traits), declared=function)
        return function

    return declare


@estimator("growth-balance", line=("Death rate above the age", "Entry rate"))
def growth_balance(evidence: CensusData) -> Completeness:
    return formulas.growth_balance(evidence.deaths, evidence.censuses[0], evidence.fitted)


@estimator("preston-coale")
def preston_coale(evidence: CensusData) -> Completeness:
    return formulas.preston_coale(evidence.deaths, evidence.censuses[0], evidence.fitted)


@estimator("courbage-fargues", by_model=True)
def courbage_fargues(evidence: CensusData) -> Completeness:
    return formulas.courbage_fargues(evidence.deaths, evidence.censuses[0], evidence.models, evidence.old_age)


@estimator("ggb", censuses=2, line=("Death rate above the age", "Entry rate less growth"))
def ggb(evidence: CensusData) -> Completeness:
    first, second = evidence.censuses
    return formulas.ggb(evidence.deaths, first, second, evidence.years_apart, evidence.fitted)


@estimator("seg", censuses=2)
def seg(evidence: CensusData) -> Completeness:
    first, second = evidence.censuses
    return formulas.seg(evidence.deaths, first, second, evidence.years_apart, evidence.fitted)


@estimator("ggb-seg", censuses=2)
def ggb_seg(evidence: CensusData) -> Completeness:
    first, second = evidence.censuses
    return formulas.ggb_seg(evidence.deaths, first, second, evidence.years_apart, evidence.fitted)
