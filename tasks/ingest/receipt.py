"""What an ingest tells the user about a file."""

from dataclasses import dataclass

from ...schemas.kinds import KINDS
from ...schemas.messages import format_list


@dataclass(frozen=True)
class Receipt:
    """What happened to one file. `str(receipt)` is what the command prints.

    Attributes
    ----------
    kind, name : str
        The input kind, and the file's name.
    how : str
        How the file was read: its format, its encoding, the row of its header, and so on.
    holds : str
        What it contains: its regions, years, sexes, ages and totals.
    replaced : dict
        The blocks that it replaces, as (kind, region, time, sex), each with the vintage or file that it came from.
    warnings : list of str
        What the user should look at.
    vintage : int or None
        The number of its vintage, or None in a dry run.
    is_new : bool
        False if the same file was already stored.
    """

    kind: str
    name: str
    how: str
    holds: str
    replaced: dict[tuple[str, ...], str]
    warnings: list[str]
    vintage: int | None = None
    is_new: bool = True

    @property
    def verdict(self) -> str:
        """Return a line that says whether the file was stored, and as which vintage."""
        if self.vintage is None:
            return f"{self.name}: {self.kind}, read but not stored"
        outcome = "stored" if self.is_new else "unchanged: already stored"
        return f"{self.name}: {self.kind}, {outcome} as vintage-{self.vintage}"

    @property
    def replaces(self) -> str:
        """Return a phrase that says which stored rows the file replaces."""
        if not self.replaced:
            return "nothing"
        sources = f"the rows of {format_list(dict.fromkeys(self.replaced.values()))}"
        if self.kind not in KINDS:
            return sources
        _, regions, times, _ = zip(*self.replaced, strict=True)
        return f"{sources} for {format_list(dict.fromkeys(regions), 4)} in {format_time_spans(list(set(times)))}"

    def __str__(self) -> str:
        return f"{self.verdict}\n  Read as:  {self.how}\n  Holds:    {self.holds}\n  Replaces: {self.replaces}"


def _one_year_later(time: str) -> str:
    return f"{int(time[:4]) + 1}{time[4:]}"


def _format_span(times: list[str]) -> str:
    if len(times) == 1:
        return times[0]
    is_year = len(times[0]) == 4
    return f"{times[0]}-{times[-1]}" if is_year else f"{times[0]} to {times[-1]}"


def format_time_spans(times: list[str]) -> str:
    """Write years or dates briefly, joining those that are a year apart: "2004-2010, 2016"."""
    spans: list[list[str]] = []
    for time in sorted(times):
        if spans and time == _one_year_later(spans[-1][-1]):
            spans[-1].append(time)
        else:
            spans.append([time])
    return format_list(map(_format_span, spans))
