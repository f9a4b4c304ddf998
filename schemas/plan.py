"""The plan, which gathers the sections in `settings/`.

A setting's default is what a plan of version 1 meant by leaving the key out. So a default never changes, and the
default of a new setting must keep old figures as they were. The values that new plans get are in `presets/`.
"""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator
from pydantic.fields import FieldInfo

from . import plan_versions
from .errors import InputError
from .indicators import Indicator
from .messages import did_you_mean, format_list
from .registry import CLOSURES, GRADUATIONS, INDICATORS, LEVEL_METHODS
from .settings.checks import CheckSettings
from .settings.correction import CompatibilisationSettings, CorrectionSettings, SmallAreaSettings, UnderFiveSettings
from .settings.fields import Affects, PlanSection, affected_by
from .settings.indicators import AnalysisSettings, InequalitySettings, MortalityForecastSettings, PensionSettings
from .settings.production import (
    AliasSettings,
    ApprovalSettings,
    BulletinSettings,
    CalendarSettings,
    OfficeSettings,
    PublicationSettings,
    RegistrationSettings,
    ScaleSettings,
    SourceSettings,
)
from .settings.tables import (
    GRADUATE,
    AssemblySettings,
    BrassSettings,
    ClosureSettings,
    GraduationSettings,
    HeligmanPollardSettings,
    IntervalSettings,
    LevelSettings,
    ProvisionalSettings,
    RateSettings,
    TableSettings,
)


def _missing_keys(raw: dict[str, Any], defaults: dict[str, dict[str, Any]]) -> list[str]:
    """List the settings that a plan leaves out, other than those that are empty by default."""
    missing = []
    for section, values in defaults.items():
        given = raw.get(section, {})
        if isinstance(given, dict):
            missing += [
                f"{section}.{key}" for key, value in values.items() if key not in given and value not in ([], {})
            ]
    return missing


class Plan(PlanSection):
    """Every choice that affects a figure, as tabua.toml holds them. Each run stores the plan that it used.

    Each attribute but `version`, `preset` and `sources` is a section of settings. docs/plan.md lists them all.

    Examples
    --------
    >>> plan = Plan.model_validate({"preset": "brazil", "closure": {"omega": 120}})
    >>> plan.closure.method, plan.closure.omega
    ('logistic', 120)
    """

    version: int = plan_versions.VERSION
    # The preset supplies any setting that the plan leaves out. A plan with no preset must give them all.
    preset: str | None = None
    office: OfficeSettings = OfficeSettings()
    levels: LevelSettings = LevelSettings()
    assembly: AssemblySettings = AssemblySettings()
    correction: CorrectionSettings = CorrectionSettings()
    under_five: UnderFiveSettings = UnderFiveSettings()
    small_areas: SmallAreaSettings = SmallAreaSettings()
    compatibilisation: CompatibilisationSettings = CompatibilisationSettings()
    rates: RateSettings = RateSettings()
    graduation: GraduationSettings = GraduationSettings()
    brass: BrassSettings = BrassSettings()
    heligman_pollard: HeligmanPollardSettings = HeligmanPollardSettings()
    closure: ClosureSettings = ClosureSettings()
    tables: TableSettings = TableSettings()
    intervals: IntervalSettings = IntervalSettings()
    checks: CheckSettings = CheckSettings()
    provisional: ProvisionalSettings = ProvisionalSettings()
    calendar: CalendarSettings = CalendarSettings()
    registration: RegistrationSettings = RegistrationSettings()
    approval: ApprovalSettings = ApprovalSettings()
    publication: PublicationSettings = PublicationSettings()
    bulletin: BulletinSettings = BulletinSettings()
    analysis: AnalysisSettings = AnalysisSettings()
    pension: PensionSettings = PensionSettings()
    inequality: InequalitySettings = InequalitySettings()
    forecast: MortalityForecastSettings = MortalityForecastSettings()
    aliases: AliasSettings = AliasSettings()
    scale: ScaleSettings = ScaleSettings()
    # The SQL sources, by name. They say where data come from, and affect no figure.
    sources: dict[Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$")], SourceSettings] = Field(
        default_factory=dict
    )

    @model_validator(mode="before")
    @classmethod
    def _upgrade_and_complete(cls, raw: Any) -> Any:
        """Bring an older plan to the current version, and take what it leaves out from its preset."""
        if not isinstance(raw, dict):
            return raw
        defaults = {name: field.default.model_dump(exclude_none=True) for name, field in cls.section_fields().items()}
        raw = plan_versions.upgraded(raw, defaults)
        preset = raw.get("preset")
        if preset in plan_versions.PRESETS:
            return plan_versions.filled(raw, plan_versions.preset_settings(preset))

        choices = format_list(plan_versions.PRESETS)
        if preset is not None:
            hint = did_you_mean(str(preset), plan_versions.PRESETS)
            raise ValueError(f'"{preset}" is not a preset.{hint} Choose from: {choices}')
        missing = _missing_keys(raw, defaults)
        if missing:
            advice = f'Add preset = "NAME" as its first line, with one of: {choices}'
            raise ValueError(f"it names no preset, and leaves out {format_list(missing, 3)}. {advice}")
        return raw

    @classmethod
    def from_stored(cls, raw: dict[str, Any]) -> Self:
        """Read the plan that a run stored. It may name a method whose plug-in is not installed here."""
        return cls.model_validate(raw, context={"is_stored": True})

    @classmethod
    def section_fields(cls) -> dict[str, FieldInfo]:
        return {name: field for name, field in cls.model_fields.items() if isinstance(field.default, PlanSection)}

    @classmethod
    def affected_by(cls, key: str) -> Affects:
        """Return what a change to a setting, such as "closure.omega", can alter."""
        section, name = key.split(".")
        return affected_by(type(cls.model_fields[section].default).model_fields[name])

    def settings(self) -> dict[str, Any]:
        """Return every setting under its dotted key, such as "closure.omega"."""
        values = self.model_dump(mode="json")
        settings = {}
        for section in self.section_fields():
            settings |= {f"{section}.{key}": value for key, value in values[section].items()}
        return settings

    def differences(self, other: "Plan") -> dict[str, tuple[Any, Any]]:
        """Return each setting that differs under its dotted key, with this plan's value and the other's."""
        others = other.settings()
        return {key: (value, others[key]) for key, value in self.settings().items() if value != others[key]}

    def changes_affecting(self, level: Affects, other: "Plan") -> list[str]:
        """List the settings that differ between two plans, and whose effect reaches at least this level."""
        return [key for key in self.differences(other) if self.affected_by(key) >= level]

    def for_levels(self, names: list[str]) -> Self:
        """Return the plan as it applies to a classification whose levels have these names."""
        methods = list(self.levels.methods)
        if self.has_small_areas(len(names) - 1):
            for level in range(len(methods), len(names)):
                methods.append(self.small_areas.method if self.has_small_areas(level) else self.levels.method(level))
        levels = self.levels.model_copy(update={"methods": methods})
        return self.model_copy(update={"levels": levels.for_levels(names)})

    def has_small_areas(self, level: int) -> bool:
        """Tell whether the completeness of a level's regions is estimated together with their mortality."""
        return self.correction.active and self.small_areas.covers(level)

    def declared(self, method: str) -> Any:
        """Return the declaration behind a name in `levels.methods`."""
        return GRADUATIONS[self.graduation.method] if method == GRADUATE else LEVEL_METHODS[method]

    def settings_of(self, method: str) -> PlanSection | None:
        """Return the section that a level's method reads, if it has one."""
        section = self.declared(method).section
        return getattr(self, section) if section else None

    def fit_method(self, method: str) -> Any:
        """Return a level's method together with its section of the plan, as a step takes it."""
        return self.declared(method).with_settings(self.settings_of(method))

    def indicators_released_at(self, stage: str) -> list[Indicator]:
        """Return the indicators that a release of one stage has, if the data allow."""
        listed = [INDICATORS[name] for name in dict.fromkeys(self.analysis.in_release)]
        return [indicator for indicator in listed if stage in indicator.stages]

    def settings_for(self, indicator: Indicator) -> PlanSection:
        """Return the section that an indicator declares as its settings."""
        if indicator.section not in self.section_fields():
            raise InputError(
                f'The indicator {indicator.name} asks for the section "{indicator.section}", which no plan has. '
                "A plug-in cannot add settings."
            )
        return getattr(self, indicator.section)

    def closure_method(self) -> Any:
        """Return the closure together with its section of the plan, as a step takes it."""
        return CLOSURES[self.closure.method].with_settings(self.closure)
