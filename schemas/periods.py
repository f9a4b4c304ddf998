"""Reference periods, the stages of production, and dates and times as users write them."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Literal, get_args
from zoneinfo import ZoneInfo

from .errors import InputError

Stage = Literal["provisional", "national", "regional"]
STAGES: tuple[Stage, ...] = get_args(Stage)
DEFINITIVE_STAGES: tuple[Stage, ...] = ("national", "regional")
# A year outside these limits is taken to be a mistake.
FIRST_YEAR = 1750
LAST_YEAR = 2200
MAX_PERIOD_YEARS = 10


@dataclass(frozen=True, order=True)
class Period:
    """The calendar years that a life table covers, from `first` to `last` inclusive."""

    first: int
    last: int

    @classmethod
    def parse(cls, text: str) -> "Period":
        """Read a period such as 2017-2019, or 2000 for a single year."""
        match = re.fullmatch(r"([0-9]{4})(?:\s*[-–/]\s*([0-9]{4}))?", text.strip())
        first = int(match[1]) if match else 0
        last = int(match[2] or match[1]) if match else 0
        if not FIRST_YEAR <= first <= last <= LAST_YEAR:
            raise InputError(f'"{text}" is not a period. Write it as 2017-2019, or 2000 for one year.')
        if last - first >= MAX_PERIOD_YEARS:
            raise InputError(
                f"{text} is over {MAX_PERIOD_YEARS} years long. For a back series, write 2008-2010..2018-2020."
            )
        return cls(first, last)

    @classmethod
    def span(cls, text: str) -> list["Period"]:
        """Read one period, or FIRST..LAST for every period from one to the other."""
        first, dots, last = text.partition("..")
        start = cls.parse(first)
        end = cls.parse(last) if dots else start
        if start.length != end.length or end < start:
            raise InputError(f"{text}: a span runs forward between periods of one length, as 2008-2010..2018-2020.")
        return [start.shift(years) for years in range(end.first - start.first + 1)]

    @property
    def years(self) -> range:
        return range(self.first, self.last + 1)

    @property
    def length(self) -> int:
        return len(self.years)

    @property
    def middle(self) -> float:
        return (self.first + self.last + 1) / 2

    def shift(self, years: int) -> "Period":
        return Period(self.first + years, self.last + years)

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"


def decimal_year(day: str) -> float:
    """Return the start of an ISO date as a year with a fraction, such as 2010.5."""
    parsed = date.fromisoformat(day)
    new_year = date(parsed.year, 1, 1)
    days_in_year = (date(parsed.year + 1, 1, 1) - new_year).days
    return parsed.year + (parsed - new_year).days / days_in_year


def parse_moment(text: str, time_zone: str) -> datetime:
    """Read an ISO date or time, and return it in UTC. If it names no time zone, it is in `time_zone`."""
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=ZoneInfo(time_zone))
        return moment.astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(f'"{text}" is not a time. Write it as 2021-05-28, or 2021-05-28T11:00.') from None


def _is_at_clock_change(typed: datetime, zone: ZoneInfo) -> bool:
    """Tell whether a local time happens twice, or not at all, because the clocks change."""
    return typed.replace(tzinfo=zone).utcoffset() != typed.replace(tzinfo=zone, fold=1).utcoffset()


def release_time_warnings(text: str, time_zone: str, now: datetime) -> list[str]:
    """List the reasons why the time given for a release may not be the one that was meant."""
    moment = parse_moment(text, time_zone)
    typed = datetime.fromisoformat(text)
    warnings = []
    if moment < now - timedelta(minutes=1):
        warnings.append(f"{text} is in the past, so the figures come out at once.")
    if moment > now + timedelta(days=366):
        warnings.append(f"{text} is more than a year ahead.")
    if not typed.tzinfo and _is_at_clock_change(typed, ZoneInfo(time_zone)):
        warnings.append(f"The clocks of {time_zone} change at {text}. It is taken as {moment:%H:%M} UTC.")
    return warnings


def parse_day(text: str | None, time_zone: str) -> date:
    """Read an ISO date. With no text, return today's date in `time_zone`."""
    try:
        day = date.fromisoformat(text) if text else datetime.now(ZoneInfo(time_zone)).date()
    except ValueError:
        day = date.min
    if not FIRST_YEAR + MAX_PERIOD_YEARS <= day.year <= LAST_YEAR:
        raise InputError(f'"{text}" is not a date. Write it as 2020-11-30.')
    return day
