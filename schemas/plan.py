"""The plan: every choice that affects a number. Descriptions become its comments, and the manual's list.

A default here is what a plan of version 1 meant by leaving the key out, so it never changes, and a new setting's
default keeps old figures. What new plans get is in `presets/`.
"""

import re
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, NamedTuple, Self
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from pydantic.fields import FieldInfo

from . import plan_versions
from .ages import MAX_AGE
from .catalogue import CLOSURES, ESTIMATORS, GRADUATIONS, LEVEL_METHODS, RELATIONAL_METHODS, NameIn
from .causes import ALL_CAUSES
from .errors import some, suggestion
from .regions import CLASSIFICATION_NAME

Sex = Literal["male", "female", "total"]
# The plan's word for "by graduation.method".
GRADUATE = "graduate"
# Its words for a factor that is not estimated: an ingested one, and no correction.
GIVEN, NO_FACTOR = "given", "none"
# In place of a region, it makes a choice for all.
EVERY_REGION = "*"
LevelMethod = Annotated[str, NameIn(LEVEL_METHODS, (GRADUATE,))]
FactorMethod = Annotated[str, NameIn(ESTIMATORS, (GIVEN, NO_FACTOR))]


def _time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('it is not a time zone; write one such as "Europe/Lisbon"') from None
    return name


def _month_day(text: str) -> str:
    try:
        return date.fromisoformat(f"2001-{text}").isoformat()[5:]
    except ValueError:
        raise ValueError('it is not a day of every year; write month and day, as "11-27"') from None


def _cron(text: str) -> str:
    try:
        CronSim(text, datetime.now(UTC))
    except CronSimError:
        if not re.fullmatch(r"@(yearly|annually|monthly|weekly|daily|midnight|hourly)", text):
            raise ValueError('it is not a cron schedule; write one such as "0 7 * * *"') from None
    return text


def _public_key(text: str) -> str:
    """The comment at its end is dropped."""
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives.serialization import load_ssh_public_key

    try:
        load_ssh_public_key(text.strip().encode())
    except (ValueError, UnsupportedAlgorithm):
        raise ValueError("it is not an OpenSSH public key; paste the line from a file such as id_ed25519.pub") from None
    return " ".join(text.split()[:2])


def _rising(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] >= pair[1]:
        raise ValueError("the first value must be below the second")
    return pair


Age = Annotated[int, Field(ge=0, le=MAX_AGE)]
Ages = Annotated[tuple[Age, Age], AfterValidator(_rising)]
Omega = Annotated[int, Field(ge=100, le=MAX_AGE)]
Share = Annotated[float, Field(gt=0, le=1)]
Reduction = Annotated[list[Share], Field(min_length=10, max_length=10)]
Reason = Annotated[str, Field(pattern=r"\S")]
MonthDay = Annotated[str, AfterValidator(_month_day)]
Classification = Annotated[str, Field(pattern=CLASSIFICATION_NAME)]
Terms = Annotated[int, Field(ge=0, le=3)]


def setting(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, **limits)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class TableFile(Section):
    """A file that the plan names. Its columns are kept in the plan, so that a stored run does not need the file."""

    file: str
    columns: dict[str, list[float] | list[str]]


class Office(Section):
    """Who publishes."""

    name: str = setting("Statistical office", "Shown on every page and download.")
    agency: str = setting("OFFICE", "The agency's identifier in SDMX.", pattern=r"^[A-Za-z][A-Za-z0-9_-]*$")
    time_zone: Annotated[str, AfterValidator(_time_zone)] = setting("Europe/Lisbon", "For the calendar and embargoes.")
    portuguese: Literal["pt_PT", "pt_BR"] = setting("pt_PT", "The site's Portuguese number and date formats.")
    languages: list[Annotated[str, Field(pattern=r"^[a-z]{2,3}(_[A-Z]{2})?$")]] = setting(
        ["pt", "en"], 'The site\'s, such as "en_US". Each but "pt" and "en" needs a file in languages/.', min_length=1
    )
    synthetic: bool = setting(default=False, description="Mark every output as made from synthetic data.")


class Levels(Section):
    """One entry for each level of regions, from level 0, the country. Deeper levels take the last entry."""

    methods: list[LevelMethod] = setting(["crude", "crude", "graduate", "brass"], "How tables are made.", min_length=1)
    publish: list[Literal["tables", "life-expectancy"]] = setting(
        ["tables", "tables", "tables", "life-expectancy"], "What is released. life-expectancy: e0, e65.", min_length=1
    )
    methods_by_name: dict[str, LevelMethod] = setting(
        {}, "For the level of this name, wherever it stands in a tree.", examples=[{"Municipalities": "pooled-topals"}]
    )
    publish_by_name: dict[str, Literal["tables", "life-expectancy"]] = setting(
        {}, "Likewise.", examples=[{"Municipalities": "life-expectancy"}]
    )
    fitted_in: Classification | None = setting(
        None, "A territory that this classification fits has that table in all the others.", examples=["nuts2024"]
    )

    @property
    def every_method(self) -> list[str]:
        return [*self.methods, *self.methods_by_name.values()]

    def for_levels(self, names: list[str]) -> Self:
        """Give one entry for each of a tree's levels, by its name or else by its place."""
        changes = {}
        for key, listed, by_name in (
            ("methods", self.methods, self.methods_by_name),
            ("publish", self.publish, self.publish_by_name),
        ):
            named = {name.casefold(): value for name, value in by_name.items()}
            if named:
                changes[key] = [
                    named.get(name.casefold(), listed[min(at, len(listed) - 1)]) for at, name in enumerate(names)
                ]
        return self.model_copy(update=changes)

    def method(self, level: int) -> str:
        return self.methods[min(level, len(self.methods) - 1)]

    def publishes_tables(self, level: int) -> bool:
        return self.publish[min(level, len(self.publish) - 1)] == "tables"


class Assembly(Section):
    """From rows to the period's counts."""

    unknown_age: Literal["spread", "omit"] = setting("spread", "Counts of unknown age: pro rata, or left out.")
    unplaced: Literal["in-total", "spread"] = setting(
        "in-total", "Deaths of unknown sex or residence: only in the smallest total that is known, or also pro rata."
    )
    form: Literal["cohort", "central"] = setting(
        "cohort", "The cohort form needs three years, single ages and 1 January populations; the rest is central."
    )
    person_years: Literal["linear", "mid-period", "mid-year"] = setting(
        "linear",
        "Central form: population linear between its dates, at the period's middle, or one date for each year.",
    )


class Rates(Section):
    """From counts to crude probabilities of dying."""

    m_to_q: Literal["separation", "reed-merrell"] = setting("separation", "Central form, from age 5.")
    a0_rule: Literal["coale-demeny", "andreev-kingkade"] = setting("coale-demeny", "Central form: a0 from m0.")
    a0: Share | None = setting(None, "Central form: a fixed a0 instead of the rule's.", examples=[0.1])
    a1_4: Annotated[float, Field(gt=0, lt=4)] | None = setting(None, "Likewise for the group 1-4.", examples=[2.0])
    early_ages: Literal["population", "births"] = setting("population", "What deaths at ages 0 to 4 are related to.")
    separation: Annotated[list[Share], Field(min_length=5, max_length=5)] = setting(
        [0.70, 0.60, 0.53, 0.50, 0.50], "From births: the lower triangle's share at ages 0 to 4 (INE, 1949-1952)."
    )


class FactorChoice(Section):
    region: str
    sex: Sex | None = None
    period: Annotated[str, Field(pattern=r"^[0-9]{4}(-[0-9]{4})?$")] | None = None
    method: FactorMethod | None = None
    ages: Ages | None = None
    factor: Annotated[float, Field(gt=0)] | None = None
    reduction: Reduction | None = None
    # Accept registered deaths under five, though adults' are corrected.
    children_as_registered: bool | None = None
    reason: Reason

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.method and self.factor:
            raise ValueError("give a method or a factor, not both")
        return self


class Chosen(NamedTuple):
    value: Any
    reason: str


class Correction(Section):
    """Under-registration of deaths at ages 5 and over."""

    methods: list[FactorMethod] = setting(["none"], "The first that the data allow is used.", min_length=1)
    ages: Ages = setting((30, 65), "The first and last ages at which a fitted five-year group begins.")
    reduction: Reduction = setting(
        [0.99, 0.975, 0.96, 0.945, 0.93, 0.915, 0.90, 0.885, 0.87, 0.85], "Multipliers for 35-39 to 80+ (IBGE)."
    )
    old_age: int = setting(50, "Courbage-Fargues: where old ages begin.", ge=30, le=70, multiple_of=5)
    family: TableFile | None = setting(
        None, "Courbage-Fargues: model tables (level,sex,age,qx,ex) instead of West.", examples=["family.csv"]
    )
    disagreement: float = setting(
        0.3, "A choice is needed when the largest estimate passes the smallest by this share.", gt=0
    )
    choices: list[FactorChoice] = setting(
        [],
        'A method, ages, factor, reduction or children_as_registered for a region or "*", and any one sex or period.',
        examples=[[{"region": "BR2", "sex": "female", "factor": 1.82, "reason": "Committee decision"}]],
    )

    @property
    def active(self) -> bool:
        return self.methods != [NO_FACTOR] or bool(self.choices)

    def choice(self, region: str, sex: str, period: str, what: str) -> Chosen:
        """Give the last choice of `what` that applies."""
        for choice in reversed(self.choices):
            applies = (
                choice.region in (region, EVERY_REGION)
                and choice.sex in (None, sex)
                and choice.period in (None, period)
            )
            if applies and getattr(choice, what):
                return Chosen(getattr(choice, what), choice.reason)
        return Chosen(None, "")


class UnderFive(Section):
    """Under-registration below age 5."""

    correct: bool = setting(
        default=False, description="Use ingested child-mortality, else children by Trussell's method."
    )
    mothers: Ages = setting((20, 49), "Trussell: the mothers whose reports enter the trend.")
    window: int = setting(3, "Trussell: estimates in the moving mean.", ge=1, le=9)
    asymptotes: Annotated[tuple[Share, Share], AfterValidator(_rising)] = setting(
        (0.003, 0.4), "Trussell: the logistic trend's limits for q0."
    )


class Compatibilisation(Section):
    """Making regions add up."""

    enabled: bool = setting(default=False, description="Scale children's deaths to their parent's, from the top down.")


class PinnedModel(Section):
    region: Annotated[str, Field(pattern=r"[^*]")]
    sex: Sex | None = None
    r: int = Field(ge=0, le=4)
    s: int = Field(ge=2, le=7)
    reason: Reason


class Graduation(Section):
    """For levels whose method is graduate."""

    method: Annotated[str, NameIn(GRADUATIONS)] = setting("gm", "gm is the best of 30 GM(r,s) models.")
    last_age: int = setting(99, "The last age fitted.", ge=79, le=99)
    law_from: int = setting(30, "Gompertz and Makeham: the first age fitted. Younger ages stay crude.", ge=1, le=65)
    least_expected: float = setting(5.0, "Tests join ages until this many deaths are expected.", gt=0)
    pins: list[PinnedModel] = setting(
        [],
        "A model for one region instead of the lowest BIC.",
        examples=[[{"region": "PT20", "sex": "male", "r": 2, "s": 4, "reason": "Continuity with last year"}]],
    )


class Brass(Section):
    """For levels whose method is brass."""

    last_age: int = setting(85, "The last exact age whose survivors are fitted.", ge=20, le=100)
    weights: Literal["greenwood", "equal"] = setting("greenwood", "The least squares' weights.")


class HeligmanPollard(Section):
    """For levels whose method is heligman-pollard."""

    keep_groups: bool = setting(
        default=True, description="Scale the curve within each age group, so that the group keeps its nqx."
    )


class Closure(Section):
    """How tables by single age end. Crude tables by age group end in their open group."""

    method: Annotated[str, NameIn(CLOSURES)] = setting(
        "denuit-goderniaux", "With none, a crude table ends in its open group."
    )
    omega: Omega = setting(112, "The last age. Portugal's 112 and cut age 85 are calibrated on INE's figures.")
    omega_by_sex: dict[Sex, Omega] = setting({}, "Another omega for a sex.", examples=[{"male": 107, "female": 110}])
    cut_age: Annotated[int, Field(ge=70, le=99)] | Literal["best-fit"] = setting(
        85, 'The last age kept, or the last there is. Denuit-Goderniaux also takes "best-fit".'
    )
    fit_from: int = setting(75, "The first age that the closure's curve is fitted to.", ge=45, le=95)
    inherited_by: list[Annotated[str, NameIn(RELATIONAL_METHODS)]] = setting(
        ["topals", "eb-topals"], "Methods that follow the parent's closed table, as pooled-topals always does."
    )
    standard: TableFile | None = setting(
        None, "Himes-Preston-Condran: a standard (age,mx and optionally sex), not the parent.", examples=["std.csv"]
    )

    @property
    def needs_parent(self) -> bool:
        return CLOSURES[self.method].needs_standard and not self.standard

    def omega_of(self, sex: str) -> int:
        return next((omega for name, omega in self.omega_by_sex.items() if name == sex), self.omega)

    @model_validator(mode="after")
    def _best_fit(self) -> Self:
        if self.cut_age == "best-fit" and not CLOSURES[self.method].finds_cut:
            able = " and ".join(name for name, closure in CLOSURES.items() if closure.finds_cut)
            raise ValueError(f'cut_age "best-fit" is for {able} only')
        return self


class Tables(Section):
    """The finished tables."""

    last_age: int = setting(100, "The last age shown.", ge=85, le=MAX_AGE, multiple_of=5)
    open_group: bool = setting(default=False, description="If true, the last age shown is an open group, as 100+.")
    both_sexes: Literal["counts", "ratio-at-birth"] = setting("counts", "From summed counts, or by merging tables.")
    sex_ratio_at_birth: float = setting(1.06, "Boys for each girl: for merging, and to split births.", gt=0.5, lt=2)


class Intervals(Section):
    """95% intervals for life expectancy."""

    method: Literal["bootstrap", "laplace"] = setting(
        "bootstrap", "For eb-topals. pooled-topals always has the Laplace approximation, and other fits the bootstrap."
    )
    draws: int = setting(500, "Bootstrap draws for each fitted table.", ge=20, le=10_000)
    seed: int = setting(1, "The bootstrap's seed.", ge=0)


class Checks(Section):
    """The limits of the checks."""

    children_deaths: float = setting(0.02, "Children's deaths off their parent's in a year, as a share.", gt=0)
    absent_deaths: float = setting(25.0, "No row for an age where its neighbours suggest this many deaths.", gt=0)
    children_population: float = setting(0.01, "Children's population off their parent's, as a share.", gt=0)
    change: float = setting(0.75, "Years of change in e0 or e65 from the period before, beyond sampling error.", gt=0)
    old_age_qx: Share = setting(0.7, "A crude q from age 80 on.")
    whipple: float = setting(110.0, "Whipple's index of heaping on round ages.", gt=100)
    sex_ratio: float = setting(1.25, "One sex's excess over the other among children and young adults.", gt=1)
    cohort_jump: float = setting(0.15, "A cohort's change in a year, below age 80, as a share.", gt=0)
    year_jump: float = setting(0.08, "A year's deaths, or a date's population, off the others', as a share.", gt=0)
    unknown_age: Share = setting(0.02, "A year's share of deaths of unknown age.")
    pooled: float = setting(0.4, "Years of e0 between a parent's table and its children's pooled rates.", gt=0)
    closure: float = setting(0.1, "The modelled ages' rates off the observed ones, as a share.", gt=0)
    least_deaths: float = setting(50.0, "A table with fewer has too few. See publication.too_few.", ge=0)
    least_person_years: float = setting(5000.0, "Likewise.", ge=0)
    collapse: Share = setting(0.4, "A group's share of deaths, against its share in the years next to it.")


class Provisional(Section):
    """The forecast of the last year's missing months."""

    method: Literal["weighted-months", "annual-total"] = setting(
        "annual-total", "Weight each month by its part in the table, or share the year's total as in the period before."
    )
    training_years: list[int] = setting([], "Years to train on; empty is the ten before the last.", examples=[[2018]])
    excluded_years: list[int] = setting([], "Years to leave out, such as an epidemic's.", examples=[[2020]])
    order: tuple[Terms, Terms, Terms, Terms, Terms, Terms] | None = setting(
        None, "The model as [p, d, q, P, D, Q], instead of the lowest AIC.", examples=[[1, 0, 0, 0, 1, 1]]
    )
    months_needed: int = setting(10, "The scheduled release waits for this many months of the year.", ge=0, le=12)


class Calendar(Section):
    """When each stage is due, as month and day. An empty text leaves the stage out."""

    period_years: int = setting(3, "The length of the periods on the calendar.", ge=1, le=10)
    provisional: MonthDay | Literal[""] = setting("11-27", "In the period's last year.")
    national: MonthDay | Literal[""] = setting("05-28", "In the year after it.")
    regional: MonthDay | Literal[""] = setting("11-27", "In the year after it.")
    classifications: list[Classification] = setting(
        [],
        "Each has a regional stage, and the first the others. Empty is the default one.",
        examples=[["nuts2024", "health"]],
    )
    approval: bool = setting(default=False, description="If true, tick runs and checks, and a person publishes.")
    cron: Annotated[str, AfterValidator(_cron)] = setting("0 7 * * *", "When serve starts tick.")
    hour: Annotated[str, Field(pattern=r"^(([01][0-9]|2[0-3]):[0-5][0-9])?$")] = setting(
        "", 'A delivery is under embargo until this hour of its day, such as "11:00". Empty is at once.'
    )
    notify: list[Annotated[str, Field(pattern=r"^[a-z0-9-]+/[a-z0-9-]+$")]] = setting(
        [],
        "Prefect's blocks that are told of a late, failed or unapproved delivery.",
        examples=[["slack-webhook/desk"]],
    )


class Approval(Section):
    """Who must agree before a run goes out."""

    required: int = setting(0, "How many people, other than the run's maker.", ge=0)
    keys: dict[str, Annotated[str, AfterValidator(_public_key)]] = setting(
        {},
        "Approvers' OpenSSH public keys, by their names in the log. With any, an approval is a signature.",
        examples=[{"director": "ssh-ed25519 AAAA..."}],
    )

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if len(set(self.keys.values())) < len(self.keys):
            raise ValueError("two names have the same key")
        if 0 < len(self.keys) < self.required:
            raise ValueError(f"it needs {self.required} approvals, and lists only {len(self.keys)} keys")
        return self


class Publication(Section):
    """What releases hold."""

    decimals: int = setting(2, "Of life expectancy.", ge=0, le=6)
    provisional_ages: list[Literal[0, 65]] = setting([65], "Of a provisional life expectancy.", min_length=1)
    provisional_sexes: list[Sex] = setting(["total"], "Likewise.", min_length=1)
    widest_interval: float = setting(4.0, "Years between the limits of e0 or e65, above which it is too wide.", gt=0)
    too_wide: Literal["flag", "withhold", "publish"] = setting("flag", "What then happens to it.")
    too_few: Literal["flag", "withhold", "publish"] = setting(
        "publish", "What happens to one below checks.least_deaths."
    )
    breaks: list[Annotated[str, Field(pattern=r"^[0-9]{4}(-[0-9]{4})?$")]] = setting(
        [], "Periods that begin a new series, besides those that the site finds itself.", examples=[["2018-2020"]]
    )
    indicators: dict[str, str] = setting({}, "Codes for downloads, by series and function.")


class Analysis(Section):
    """Standardised rates and decompositions."""

    causes: dict[Annotated[str, Field(pattern=r"\S")], list[str]] = setting(
        {},
        "Each group's ICD-10 codes, ranges or names. The first that fits is taken. Empty is by chapter.",
        examples=[{"Lung cancer": ["C33-C34"], "Other cancers": ["C00-C97"]}],
    )
    standard: TableFile | None = setting(
        None, "A standard (age,population; each age begins a group) instead of Europe's of 2013.", examples=["who.csv"]
    )
    in_release: list[Literal["standardised-rates", "decomposition"]] = setting(
        [], "What a definitive release also holds.", examples=[["standardised-rates", "decomposition"]]
    )
    years_back: int = setting(
        1, "A release's decomposition is against the period this many years before.", ge=1, le=100
    )
    least_deaths: int = setting(10, 'In a release, a cause with fewer deaths in any cell is put with "other".', ge=1)

    @model_validator(mode="after")
    def _can_be_used(self) -> Self:
        if ALL_CAUSES in self.causes:
            raise ValueError(f'no group of causes can be called "{ALL_CAUSES}"')
        ages = self.standard.columns["age"] if self.standard else [0]
        if (
            ages[0] != 0
            or ages != sorted(set(ages))
            or (self.standard and not any(self.standard.columns["population"]))
        ):
            raise ValueError("a standard's ages must rise from 0, and it must have some people")
        return self


class Aliases(Section):
    """Your files' words for ours."""

    columns: dict[str, str] = setting({}, "Header = column.", examples=[{"Falecidos": "deaths"}])
    region: dict[str, str] = setting({}, "Label = code.", examples=[{"AML": "PT17"}])
    sex: dict[str, str] = setting({}, "Label = sex.", examples=[{"1": "male", "2": "female"}])
    age: dict[str, str] = setting({}, "Label = age.", examples=[{"Centenários": "100+"}])


class Scale(Section):
    """How work is divided. No figure depends on it."""

    batch_size: int = setting(250, "Regions in one step.", ge=1)
    workers: int = setting(0, "Processes for a direct run. 0 is one for each core, up to eight.", ge=0, le=64)
    scheduler: str = setting("", "A Dask scheduler's address; empty works on this machine.")


class Plan(Section):
    version: int = plan_versions.VERSION
    # Gives the settings that the plan leaves out. A plan with none leaves nothing out.
    preset: str | None = None
    office: Office = Office()
    levels: Levels = Levels()
    assembly: Assembly = Assembly()
    correction: Correction = Correction()
    under_five: UnderFive = UnderFive()
    compatibilisation: Compatibilisation = Compatibilisation()
    rates: Rates = Rates()
    graduation: Graduation = Graduation()
    brass: Brass = Brass()
    heligman_pollard: HeligmanPollard = HeligmanPollard()
    closure: Closure = Closure()
    tables: Tables = Tables()
    intervals: Intervals = Intervals()
    checks: Checks = Checks()
    provisional: Provisional = Provisional()
    calendar: Calendar = Calendar()
    approval: Approval = Approval()
    publication: Publication = Publication()
    analysis: Analysis = Analysis()
    aliases: Aliases = Aliases()
    scale: Scale = Scale()

    @model_validator(mode="before")
    @classmethod
    def _upgrade_and_complete(cls, raw: Any) -> Any:
        if not isinstance(raw, dict):
            return raw
        defaults = {name: field.default.model_dump(exclude_none=True) for name, field in cls.section_fields().items()}
        raw = plan_versions.upgraded(raw, defaults)
        preset, presets = raw.get("preset"), plan_versions.PRESETS
        if preset in presets:
            return plan_versions.filled(raw, plan_versions.preset_settings(preset))
        if preset is not None:
            raise ValueError(
                f'"{preset}" is not a preset.{suggestion(str(preset), presets)} Choose from: {some(presets)}'
            )
        given = {name: raw.get(name, {}) for name in defaults if isinstance(raw.get(name, {}), dict)}
        needed = {name: [key for key, value in defaults[name].items() if value not in ([], {})] for name in given}
        if absent := [f"{name}.{key}" for name in given for key in needed[name] if key not in given[name]]:
            advice = f'Add preset = "NAME" as its first line, with one of: {some(presets)}'
            raise ValueError(f"it names no preset, and leaves out {some(absent, 3)}. {advice}")
        return raw

    @classmethod
    def section_fields(cls) -> dict[str, FieldInfo]:
        return {name: field for name, field in cls.model_fields.items() if isinstance(field.default, Section)}

    def settings(self) -> dict[str, Any]:
        """Give every setting under its dotted key."""
        values = self.model_dump(mode="json")
        return {f"{name}.{key}": value for name in self.section_fields() for key, value in values[name].items()}

    def differences(self, other: "Plan") -> dict[str, tuple[Any, Any]]:
        """Give each setting that differs under its dotted key, with this plan's value and the other's."""
        theirs = other.settings()
        return {key: (value, theirs[key]) for key, value in self.settings().items() if value != theirs[key]}

    def for_levels(self, names: list[str]) -> Self:
        return self.model_copy(update={"levels": self.levels.for_levels(names)})

    def declared(self, method: str) -> Any:
        """Give the declaration behind a name in `levels.methods`."""
        return GRADUATIONS[self.graduation.method] if method == GRADUATE else LEVEL_METHODS[method]

    def settings_of(self, method: str) -> Section | None:
        """Give the one section that a level's method reads."""
        section = self.declared(method).section
        return getattr(self, section) if section else None
