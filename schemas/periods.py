"""Reference periods, stages and moments."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Literal, get_args
from zoneinfo import ZoneInfo

from .errors import InputError

Stage = Literal["provisional", "national", "regional"]
STAGES: tuple[Stage, ...] = get_args(Stage)
FIRST_YEAR, LAST_YEAR = 1750, 2200
LONGEST = 10


@dataclass(frozen=True, order=True)
class Period:
    first: int
    last: int

    @classmethod
    def parse(cls, text: str) -> "Period":
        match = re.fullmatch(r"([0-9]{4})(?:\s*[-–/]\s*([0-9]{4}))?", text.strip())
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not FIRST_YEAR <= first <= last <= LAST_YEAR:
            raise InputError(f'"{text}" is not a period. Write it as 2017-2019, or 2000 for one year.')
        if last - first >= LONGEST:
            raise InputError(f"{text} is over {LONGEST} years long. For a back series, write 2008-2010..2018-2020.")
        return cls(first, last)

    @classmethod
    def span(cls, text: str) -> list["Period"]:
        """Read one period, or FIRST..LAST for every period from one to the other."""
        first, dots, last = text.partition("..")
        start, end = cls.parse(first), cls.parse(last if dots else first)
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
    """Give the start of an ISO day as a year with a fraction."""
    parsed = date.fromisoformat(day)
    start = date(parsed.year, 1, 1)
    return parsed.year + (parsed - start).days / (date(parsed.year + 1, 1, 1) - start).days


def parse_moment(text: str, time_zone: str) -> datetime:
    """Read an ISO date or time. One that names no zone is in the plan's."""
    try:
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(time_zone))).astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(f'"{text}" is not a time. Write it as 2021-05-28, or 2021-05-28T11:00.') from None


def doubts_about(text: str, time_zone: str, now: datetime) -> list[str]:
    """Give the reasons why the hour of a release may not be the one that is meant."""
    moment, typed, zone = parse_moment(text, time_zone), datetime.fromisoformat(text), ZoneInfo(time_zone)
    doubts = []
    if moment < now - timedelta(minutes=1):
        doubts.append(f"{text} is in the past, so the figures come out at once.")
    if moment > now + timedelta(days=366):
        doubts.append(f"{text} is more than a year ahead.")
    if not typed.tzinfo and typed.replace(tzinfo=zone).utcoffset() != typed.replace(tzinfo=zone, fold=1).utcoffset():
        doubts.append(f"The clocks of {time_zone} change at {text}. It is taken as {moment:%H:%M} UTC.")
    return doubts


def parse_day(text: str | None, time_zone: str) -> date:
    """Read an ISO date. None is today, in the plan's time zone."""
    try:
        day = date.fromisoformat(text) if text else datetime.now(ZoneInfo(time_zone)).date()
    except ValueError:
        day = date.min
    if not FIRST_YEAR + LONGEST <= day.year <= LAST_YEAR:
        raise InputError(f'"{text}" is not a date. Write it as 2020-11-30.')
    return day
