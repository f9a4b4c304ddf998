"""The sections of the plan about running an office: who publishes, what, when, and with whose approval."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, model_validator

from .fields import Affects, Classification, PeriodText, PlanSection, Reason, Sex, setting

# The Web Content Accessibility Guidelines ask for a contrast of 4.5. The site also uses the office's colours on pale
# grey, which needs a little more.
_LEAST_CONTRAST = 5.0


def _check_time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('it is not a time zone; write one such as "Europe/Lisbon"') from None
    return name


def _check_month_day(text: str) -> str:
    try:
        day = date.fromisoformat(f"2001-{text}")  # not a leap year, so 29 February is refused
    except ValueError:
        raise ValueError('it is not a day of every year; write month and day, as "11-27"') from None
    return f"{day:%m-%d}"


def _check_cron(text: str) -> str:
    """Refuse what does not even look like a schedule. Its meaning is checked by Prefect, in `flows/schedule.py`."""
    if not re.fullmatch(r"\s*(@[a-z]+|\S+(\s+\S+){4,5})\s*", text):
        raise ValueError('it is not a cron schedule; write one such as "0 7 * * *"')
    return text


def _load_public_key(text: str) -> None:
    """Raise ValueError unless a text is an OpenSSH public key. Both libraries are slow to import."""
    if text.startswith("sk-"):
        # This may be a passkey. cryptography reads only those security keys that were made for SSH itself.
        import asyncssh

        asyncssh.import_public_key(text)
        return
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives.serialization import load_ssh_public_key

    try:
        load_ssh_public_key(text.encode())
    except UnsupportedAlgorithm as error:
        raise ValueError(error) from None


def _check_public_key(text: str) -> str:
    """Check an OpenSSH public key, and return it without the comment at its end."""
    try:
        _load_public_key(text.strip())
    except ValueError:
        raise ValueError("it is not an OpenSSH public key; paste the line from a file such as id_ed25519.pub") from None
    return " ".join(text.split()[:2])


def _contrast_with_white(colour: str) -> float:
    """Return a colour's contrast with white, from 1 to 21, as the Web Content Accessibility Guidelines define it."""
    luminance = 0.0
    for weight, byte in zip((0.2126, 0.7152, 0.0722), bytes.fromhex(colour.removeprefix("#")), strict=True):
        level = byte / 255
        linear_level = level / 12.92 if level <= 0.04045 else ((level + 0.055) / 1.055) ** 2.4
        luminance += weight * linear_level
    return 1.05 / (luminance + 0.05)


def _check_colour(text: str) -> str:
    if not re.fullmatch(r"#[0-9A-Fa-f]{6}", text):
        raise ValueError('it is not a colour; write # and six hexadecimal digits, as "#143c57"')
    if _contrast_with_white(text) < _LEAST_CONTRAST:
        raise ValueError("it is too pale for text to be read easily; choose a darker shade")
    return text


def _check_web_address(text: str) -> str:
    if not re.fullmatch(r"https?://[^\s/]+\S*", text):
        raise ValueError("it is not a web address; write one that begins with https://")
    return text


def _check_email(text: str) -> str:
    if not re.fullmatch(r"[\w.+'-]+@[\w.-]+", text):
        raise ValueError("it is not an email address")
    return text


Colour = Annotated[str, AfterValidator(_check_colour)]
WebAddress = Annotated[str, AfterValidator(_check_web_address)]
MonthDay = Annotated[str, AfterValidator(_check_month_day)]
Treatment = Literal["flag", "withhold", "publish"]


class OfficeSettings(PlanSection):
    """The office that publishes the tables."""

    name: str = setting("Statistical office", "The name shown on every page and download.", affects=Affects.REPORTS)
    agency: str = setting(
        "OFFICE", "The office's identifier in SDMX.", affects=Affects.REPORTS, pattern=r"^[A-Za-z][A-Za-z0-9_-]*$"
    )
    time_zone: Annotated[str, AfterValidator(_check_time_zone)] = setting(
        "Europe/Lisbon", "The time zone of the calendar and of embargoes.", affects=Affects.REPORTS
    )
    portuguese: Literal["pt_PT", "pt_BR"] = setting(
        "pt_PT",
        "The spelling, and the format of numbers and dates, on the site's Portuguese pages.",
        affects=Affects.REPORTS,
    )
    languages: list[Annotated[str, Field(pattern=r"^[a-z]{2,3}(_[A-Z]{2})?$")]] = setting(
        ["pt", "en"],
        'The languages of the site, such as "en_US". Any other than "pt" and "en" needs a file in languages/.',
        affects=Affects.REPORTS,
        min_length=1,
    )
    synthetic: bool = setting(
        default=False,
        description="Whether every output is marked as made from synthetic data.",
        affects=Affects.REPORTS,
    )


class BulletinSettings(PlanSection):
    """How the public site and its bulletins look, and what they say about the office."""

    logo: str | None = setting(
        None, "An SVG, PNG or JPEG file in the workspace.", affects=Affects.NOTHING, examples=["logo.svg"]
    )
    colour: Colour | None = setting(
        None, "The colour of the banner and of the main figures.", affects=Affects.NOTHING, examples=["#143c57"]
    )
    link_colour: Colour | None = setting(None, "The colour of links.", affects=Affects.NOTHING, examples=["#1b5e8a"])
    contact: str | None = setting(
        None,
        "Who answers readers' questions. Text after a mark such as [pt] is for that language.",
        affects=Affects.NOTHING,
        examples=["Demography unit [pt] Serviço de demografia"],
    )
    email: Annotated[str, AfterValidator(_check_email)] | None = setting(
        None, "The contact's email address.", affects=Affects.NOTHING, examples=["demography@example.org"]
    )
    licence: str | None = setting(
        None,
        "The licence under which the figures may be reused. It can have marks such as [pt].",
        affects=Affects.NOTHING,
        examples=["CC BY 4.0"],
    )
    licence_address: WebAddress | None = setting(
        None,
        "The web address of the licence's text.",
        affects=Affects.NOTHING,
        examples=["https://creativecommons.org/licenses/by/4.0/"],
    )
    site_address: WebAddress | None = setting(
        None,
        "The web address at which the site is served. A citation ends with it.",
        affects=Affects.NOTHING,
        examples=["https://example.org/life-tables/"],
    )


class CalendarSettings(PlanSection):
    """When each stage is due, as month and day. An empty text leaves the stage out."""

    period_years: int = setting(
        3, "The length in years of the periods on the calendar.", affects=Affects.NOTHING, ge=1, le=10
    )
    provisional: MonthDay | Literal[""] = setting(
        "11-27", "The day of the provisional stage, in the period's last year.", affects=Affects.NOTHING
    )
    national: MonthDay | Literal[""] = setting(
        "05-28", "The day of the national stage, in the year after the period.", affects=Affects.NOTHING
    )
    regional: MonthDay | Literal[""] = setting(
        "11-27", "The day of the regional stage, in the year after the period.", affects=Affects.NOTHING
    )
    classifications: list[Classification] = setting(
        [],
        "The classifications that each get a regional stage. The first also serves the other stages. If empty, the "
        "default classification is used.",
        affects=Affects.NOTHING,
        examples=[["nuts2024", "health"]],
    )
    approval: bool = setting(
        default=False,
        description="Whether tick only runs and checks, and leaves a person to publish.",
        affects=Affects.NOTHING,
    )
    cron: Annotated[str, AfterValidator(_check_cron)] = setting(
        "0 7 * * *", "The schedule on which serve starts tick.", affects=Affects.NOTHING
    )
    hour: Annotated[str, Field(pattern=r"^(([01][0-9]|2[0-3]):[0-5][0-9])?$")] = setting(
        "",
        'A delivery is under embargo until this time on its day, such as "11:00". If empty, it is public at once.',
        affects=Affects.NOTHING,
    )
    lead_days: int = setting(
        0,
        "The number of days before a delivery on which tick begins to prepare its run, so that it can be reviewed.",
        affects=Affects.NOTHING,
        ge=0,
        le=180,
    )
    notify: list[Annotated[str, Field(pattern=r"^[a-z0-9-]+/[a-z0-9-]+$")]] = setting(
        [],
        "The Prefect notification blocks that are told of a late, failed or unapproved delivery, and of changed data.",
        affects=Affects.NOTHING,
        examples=[["slack-webhook/releases"]],
    )


class RegistrationSettings(PlanSection):
    """Which registrations count, in files that have one row for each death and its date of registration."""

    # It is applied as a file is read, so a change alters no figure until the files are ingested again.
    cut_off: MonthDay | Literal[""] = setting(
        "",
        'Deaths that are registered after this day of the next year, such as "03-31", are left out when a file is '
        "ingested. If empty, all of them count.",
        affects=Affects.REPORTS,
    )


class ApprovalSettings(PlanSection):
    """Who must agree before a run is published. Weakening this rule, or changing its keys, needs that agreement too."""

    required: int = setting(
        0, "The number of people who must approve, not counting whoever made the run.", affects=Affects.NOTHING, ge=0
    )
    # New keys are approved by approving a run whose plan has them, so they need a new run.
    keys: dict[str, Annotated[str, AfterValidator(_check_public_key)]] = setting(
        {},
        "Each approver's OpenSSH public key or passkey, under their name in the log. If there are any, approvals must "
        "be signed.",
        affects=Affects.REPORTS,
        examples=[{"director": "ssh-ed25519 AAAA..."}],
    )

    @model_validator(mode="after")
    def _check_can_be_met(self) -> Self:
        if len(set(self.keys.values())) < len(self.keys):
            raise ValueError("two names have the same key")
        if 0 < len(self.keys) < self.required:
            raise ValueError(f"it needs {self.required} approvals, and lists only {len(self.keys)} keys")
        return self


class PublicationSettings(PlanSection):
    """What a release contains."""

    decimals: int = setting(2, "The decimal places of published life expectancy.", affects=Affects.FIGURES, ge=0, le=6)
    provisional_ages: list[Literal[0, 65]] = setting(
        [65], "The ages at which a provisional life expectancy is published.", affects=Affects.FIGURES, min_length=1
    )
    provisional_sexes: list[Sex] = setting(
        ["total"],
        "The sexes for which a provisional life expectancy is published.",
        affects=Affects.FIGURES,
        min_length=1,
    )
    widest_interval: float = setting(
        4.0, "An interval for e0 or e65 is too wide if it spans more years than this.", affects=Affects.FIGURES, gt=0
    )
    too_wide: Treatment = setting(
        "flag", "What happens to a figure whose interval is too wide.", affects=Affects.FIGURES
    )
    too_few: Treatment = setting(
        "publish",
        "What happens to a figure below checks.least_deaths or checks.least_person_years.",
        affects=Affects.FIGURES,
    )
    breaks: list[PeriodText] = setting(
        [],
        "Periods that begin a new series, besides the breaks that the site finds by itself.",
        affects=Affects.NOTHING,
        examples=[["2018-2020"]],
    )
    comparable_with_imported: bool = setting(
        default=False,
        description="Whether the figures of `ingest published` continue into tabua's own with no break in the series.",
        affects=Affects.NOTHING,
    )
    indicators: dict[str, str] = setting(
        {}, "The office's indicator codes for downloads, by series and function.", affects=Affects.FIGURES
    )

    def has_wide_interval(self, figures: Any) -> Any:
        """Tell whether `ex_lower` and `ex_upper` are too far apart, in one row or in each row of a frame."""
        return figures["ex_upper"] - figures["ex_lower"] > self.widest_interval


class AliasSettings(PlanSection):
    """What the words in your files mean."""

    columns: dict[str, str] = setting(
        {},
        "Your headers, each with the column that it is.",
        affects=Affects.NOTHING,
        examples=[{"Falecidos": "deaths"}],
    )
    region: dict[str, str] = setting(
        {}, "Your labels for regions, each with its code.", affects=Affects.NOTHING, examples=[{"AML": "PT17"}]
    )
    sex: dict[str, str] = setting(
        {},
        "Your labels for sexes, each with its sex.",
        affects=Affects.NOTHING,
        examples=[{"1": "male", "2": "female"}],
    )
    age: dict[str, str] = setting(
        {},
        "Your labels for ages, each with its age group.",
        affects=Affects.NOTHING,
        examples=[{"Centenários": "100+"}],
    )


class SourceSettings(PlanSection):
    """A query that fetches one kind of input from the office's own database."""

    kind: str
    # The environment variable that holds the database's address. The address is never in the plan, which runs store.
    url_variable: Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]
    query: Reason
    # The source is given up if its whole result has not arrived in this time.
    timeout_seconds: Annotated[float, Field(gt=0, le=86_400)] = 300
    # How to read the result, with the same keys as an inbox's options.toml.
    options: dict[str, Any] = Field(default_factory=dict)


class ScaleSettings(PlanSection):
    """How the work is divided. No figure depends on these."""

    batch_size: int = setting(250, "The largest number of regions in one step.", affects=Affects.NOTHING, ge=1)
    workers: int = setting(
        0,
        "The number of worker processes on this machine. 0 means one for each core, up to eight.",
        affects=Affects.NOTHING,
        ge=0,
        le=64,
    )
    scheduler: str = setting(
        "", "The address of a Dask scheduler. If empty, the work is done on this machine.", affects=Affects.NOTHING
    )
