"""The sections of the plan that say how counts become life tables."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..ages import HEADLINE_AGES, MAX_AGE
from ..registry import CLOSURES, GRADUATIONS, LEVEL_METHODS, RELATIONAL_METHODS, NameIn
from .fields import Affects, Classification, PlanSection, Reason, Sex, Share, TableFile, setting

# In `levels.methods`, this word stands for the method that `graduation.method` names.
GRADUATE = "graduate"

LevelMethod = Annotated[str, NameIn(LEVEL_METHODS, (GRADUATE,))]
PublishedDetail = Literal["tables", "life-expectancy"]
Omega = Annotated[int, Field(ge=100, le=MAX_AGE)]
ArimaOrder = Annotated[int, Field(ge=0, le=3)]


def _entry_for_level(entries: list[Any], level: int) -> Any:
    return entries[min(level, len(entries) - 1)]


def _entries_for_names(entries: list[Any], entries_by_name: dict[str, Any], level_names: list[str]) -> list[Any]:
    """Return an entry for each level: the one under its name, or else the one at its depth."""
    if not entries_by_name:
        return entries
    by_name = {name.casefold(): entry for name, entry in entries_by_name.items()}
    return [by_name.get(name.casefold(), _entry_for_level(entries, level)) for level, name in enumerate(level_names)]


class LevelSettings(PlanSection):
    """Each list has one entry for each level of regions, starting with the country. Deeper levels take the last."""

    methods: list[LevelMethod] = setting(
        ["crude", "crude", "graduate", "brass"],
        "The method that makes each level's tables.",
        affects=Affects.FIGURES,
        min_length=1,
    )
    publish: list[PublishedDetail] = setting(
        ["tables", "tables", "tables", "life-expectancy"],
        "What is released for each level: whole tables, or only life expectancy at birth and at 65.",
        affects=Affects.FIGURES,
        min_length=1,
    )
    methods_by_name: dict[str, LevelMethod] = setting(
        {},
        "The method for the level with a given name, whatever its depth in a classification.",
        affects=Affects.FIGURES,
        examples=[{"Municipalities": "pooled-topals"}],
    )
    publish_by_name: dict[str, PublishedDetail] = setting(
        {},
        "What is released for the level with a given name, whatever its depth in a classification.",
        affects=Affects.FIGURES,
        examples=[{"Municipalities": "life-expectancy"}],
    )
    fitted_in: Classification | None = setting(
        None,
        "The fitting classification. A territory that is fitted in it has that same table in every other one.",
        affects=Affects.FIGURES,
        examples=["nuts2024"],
    )

    @property
    def every_method(self) -> list[str]:
        return [*self.methods, *self.methods_by_name.values()]

    def for_levels(self, names: list[str]) -> Self:
        """Return these settings with the entries by name applied to the lists, for levels with these names."""
        methods = _entries_for_names(self.methods, self.methods_by_name, names)
        publish = _entries_for_names(self.publish, self.publish_by_name, names)
        return self.model_copy(update={"methods": methods, "publish": publish})

    def method(self, level: int) -> str:
        return _entry_for_level(self.methods, level)

    def publishes_tables(self, level: int) -> bool:
        return _entry_for_level(self.publish, level) == "tables"


class AssemblySettings(PlanSection):
    """How input rows become a period's deaths and person-years."""

    unknown_age: Literal["spread", "omit"] = setting(
        "spread",
        "Whether counts of unknown age are spread over the known ages in proportion, or left out.",
        affects=Affects.COMPARABILITY,
    )
    unplaced: Literal["in-total", "spread"] = setting(
        "in-total",
        "Whether deaths of unknown sex or residence count only in totals, or are also spread in proportion.",
        affects=Affects.COMPARABILITY,
    )
    form: Literal["cohort", "central"] = setting(
        "cohort",
        "The form of the rates. The cohort form needs three years, single ages and populations on 1 January. "
        "Other data get the central form.",
        affects=Affects.COMPARABILITY,
    )
    person_years: Literal["linear", "mid-period", "mid-year"] = setting(
        "linear",
        "In the central form, whether population is taken as linear between its dates, at the middle of the period, "
        "or at one date in each year.",
        affects=Affects.COMPARABILITY,
    )


class RateSettings(PlanSection):
    """How counts become crude probabilities of dying."""

    m_to_q: Literal["separation", "reed-merrell"] = setting(
        "separation",
        "In the central form, how a death rate becomes a probability from age 5.",
        affects=Affects.COMPARABILITY,
    )
    a0_rule: Literal["coale-demeny", "andreev-kingkade"] = setting(
        "coale-demeny",
        "In the central form, the rule that gives a0, the time lived by infants who die, from their death rate.",
        affects=Affects.COMPARABILITY,
    )
    a0: Share | None = setting(
        None, "In the central form, a fixed a0 in place of the rule's.", affects=Affects.COMPARABILITY, examples=[0.1]
    )
    a1_4: Annotated[float, Field(gt=0, lt=4)] | None = setting(
        None,
        "In the central form, a fixed number of years lived in the age group 1-4 by those who die in it.",
        affects=Affects.COMPARABILITY,
        examples=[2.0],
    )
    open_age: Annotated[int, Field(ge=max(HEADLINE_AGES), le=MAX_AGE)] | None = setting(
        None,
        "The age from which the counts are merged into one open group. Tables end in that group if closure.method is "
        "none. Any other closure replaces it with a curve.",
        affects=Affects.COMPARABILITY,
        examples=[85],
    )
    early_ages: Literal["population", "births"] = setting(
        "population", "The denominator for deaths at ages 0 to 4.", affects=Affects.COMPARABILITY
    )
    separation: Annotated[list[Share], Field(min_length=5, max_length=5)] = setting(
        [0.70, 0.60, 0.53, 0.50, 0.50],
        "For rates from births, the share of deaths in the lower Lexis triangle at ages 0 to 4 (INE, 1949-1952).",
        affects=Affects.COMPARABILITY,
    )


class PinnedModel(PlanSection):
    """The Gompertz-Makeham model GM(r,s) that a region must use."""

    region: Annotated[str, Field(pattern=r"[^*]")]
    sex: Sex | None = None
    r: int = Field(ge=0, le=4)
    s: int = Field(ge=2, le=7)
    reason: Reason


class GraduationSettings(PlanSection):
    """These apply to the levels whose method is graduate."""

    method: Annotated[str, NameIn(GRADUATIONS)] = setting(
        "gm", "The graduation. gm takes the best of 30 Gompertz-Makeham models, GM(r,s).", affects=Affects.FIGURES
    )
    last_age: int = setting(99, "The last age that is fitted.", affects=Affects.FIGURES, ge=79, le=99)
    law_from: int = setting(
        30,
        "The first age that Gompertz's or Makeham's law is fitted to. Younger ages keep their crude rates.",
        affects=Affects.FIGURES,
        ge=1,
        le=65,
    )
    least_expected: float = setting(
        5.0, "The tests of fit join ages until this many deaths are expected.", affects=Affects.FIGURES, gt=0
    )
    pins: list[PinnedModel] = setting(
        [],
        "Models that particular regions must use, in place of the one with the lowest BIC.",
        affects=Affects.FIGURES,
        examples=[[{"region": "PT20", "sex": "male", "r": 2, "s": 4, "reason": "Continuity with last year"}]],
    )


class BrassSettings(PlanSection):
    """These apply to the levels whose method is brass."""

    last_age: int = setting(
        85, "The last exact age whose survivors are fitted.", affects=Affects.FIGURES, ge=20, le=100
    )
    weights: Literal["greenwood", "equal"] = setting(
        "greenwood", "The weights of the least-squares fit.", affects=Affects.FIGURES
    )


class HeligmanPollardSettings(PlanSection):
    """These apply to the levels whose method is heligman-pollard."""

    keep_groups: bool = setting(
        default=True,
        description="Whether the curve is scaled within each age group, so that the group keeps its observed nqx.",
        affects=Affects.FIGURES,
    )


class ClosureSettings(PlanSection):
    """How tables by single age end. Crude tables by age group end in their open group."""

    method: Annotated[str, NameIn(CLOSURES)] = setting(
        "denuit-goderniaux",
        "The curve for the oldest ages. With none, a crude table ends in its open group.",
        affects=Affects.COMPARABILITY,
    )
    omega: Omega = setting(
        112,
        "The last age of the table. Portugal's 112, and its cut age of 85, are calibrated on INE's figures.",
        affects=Affects.COMPARABILITY,
    )
    omega_by_sex: dict[Sex, Omega] = setting(
        {},
        "A different last age for a sex.",
        affects=Affects.COMPARABILITY,
        examples=[{"male": 107, "female": 110}],
    )
    cut_age: Annotated[int, Field(ge=70, le=99)] | Literal["best-fit"] = setting(
        85,
        'The last age that the curve does not replace, if the data reach it. denuit-goderniaux also takes "best-fit".',
        affects=Affects.COMPARABILITY,
    )
    fit_from: int = setting(
        75, "The first age that the closure's curve is fitted to.", affects=Affects.COMPARABILITY, ge=45, le=95
    )
    inherited_by: list[Annotated[str, NameIn(RELATIONAL_METHODS)]] = setting(
        ["topals", "eb-topals"],
        "The methods whose oldest ages follow the parent's closed table. pooled-topals always does so.",
        affects=Affects.COMPARABILITY,
    )
    standard: TableFile | None = setting(
        None,
        "For himes-preston-condran, a file of age, mx and optionally sex, to use in place of the parent's table.",
        affects=Affects.COMPARABILITY,
        examples=["std.csv"],
    )

    @property
    def needs_parent(self) -> bool:
        return CLOSURES[self.method].needs_standard and not self.standard

    def omega_of(self, sex: str) -> int:
        return next((omega for name, omega in self.omega_by_sex.items() if name == sex), self.omega)

    @model_validator(mode="after")
    def _check_best_fit(self) -> Self:
        if self.cut_age == "best-fit" and self.method in CLOSURES and not CLOSURES[self.method].finds_cut:
            able = " and ".join(name for name, closure in CLOSURES.items() if closure.finds_cut)
            raise ValueError(f'cut_age "best-fit" is for {able} only')
        return self


class TableSettings(PlanSection):
    """The finished tables."""

    last_age: int = setting(
        100, "The last age that is shown.", affects=Affects.FIGURES, ge=85, le=MAX_AGE, multiple_of=5
    )
    open_group: bool = setting(
        default=False, description="Whether the last age shown is an open group, such as 100+.", affects=Affects.FIGURES
    )
    both_sexes: Literal["counts", "ratio-at-birth"] = setting(
        "counts",
        "Whether the table for both sexes comes from their summed counts, or from merging their two tables.",
        affects=Affects.COMPARABILITY,
    )
    sex_ratio_at_birth: float = setting(
        1.06,
        "Boys born for each girl. It is used to merge the two tables, and to divide births by sex.",
        affects=Affects.FIGURES,
        gt=0.5,
        lt=2,
    )


class IntervalSettings(PlanSection):
    """The 95% intervals for life expectancy."""

    method: Literal["bootstrap", "laplace"] = setting(
        "bootstrap",
        "How eb-topals gets its intervals. pooled-topals always uses the Laplace approximation, and other fits the "
        "bootstrap.",
        affects=Affects.FIGURES,
    )
    draws: int = setting(
        500, "The number of bootstrap draws for each fitted table.", affects=Affects.FIGURES, ge=20, le=10_000
    )
    seed: int = setting(1, "The seed of the bootstrap's random numbers.", affects=Affects.FIGURES, ge=0)


class ProvisionalSettings(PlanSection):
    """The forecast of the months that are missing from the period's last year."""

    method: Literal["weighted-months", "annual-total"] = setting(
        "annual-total",
        "Whether each month is weighted by its part in the table, or the year's total is shared out by age as in the "
        "period before.",
        affects=Affects.FIGURES,
    )
    training_years: list[int] = setting(
        [],
        "The years that the forecast is trained on. If empty, they are the ten before the last year.",
        affects=Affects.FIGURES,
        examples=[[2018]],
    )
    excluded_years: list[int] = setting(
        [], "Years to leave out of the training, such as an epidemic's.", affects=Affects.FIGURES, examples=[[2020]]
    )
    order: tuple[ArimaOrder, ArimaOrder, ArimaOrder, ArimaOrder, ArimaOrder, ArimaOrder] | None = setting(
        None,
        "A seasonal ARIMA model, as [p, d, q, P, D, Q], to use in place of the one with the lowest AIC.",
        affects=Affects.FIGURES,
        examples=[[1, 0, 0, 0, 1, 1]],
    )
    months_needed: int = setting(
        10,
        "The scheduled release waits until this many months of the last year are known.",
        affects=Affects.FIGURES,
        ge=0,
        le=12,
    )
