"""What an ingest tells the user about a file."""

from dataclasses import dataclass

from ...schemas.kinds import KINDS
from ...schemas.messages import format_list


@dataclass(frozen=True)
class Receipt:
    """What an ingest tells the user of one file. `vintage` is None in a dry run."""

    kind: str
    name: str
    how: str
    holds: str
    # The blocks that it takes the place of, each with the vintage or the file that it came from.
    replaced: dict[tuple[str, ...], str]
    warnings: list[str]
    vintage: int | None = None
    is_new: bool = True

    @property
    def verdict(self) -> str:
        if self.vintage is None:
            return f"{self.name}: {self.kind}, read but not stored"
        stored = "stored" if self.is_new else "unchanged: already stored"
        return f"{self.name}: {self.kind}, {stored} as vintage-{self.vintage}"

    @property
    def replaces(self) -> str:
        if not self.replaced:
            return "nothing"
        sources = f"the rows of {format_list(dict.fromkeys(self.replaced.values()))}"
        if self.kind not in KINDS:
            return sources
        _, regions, times, _ = zip(*self.replaced, strict=True)
        return f"{sources} for {format_list(dict.fromkeys(regions), 4)} in {format_time_spans(list(set(times)))}"

    def __str__(self) -> str:
        return f"{self.verdict}\n  Read as:  {self.how}\n  Holds:    {self.holds}\n  Replaces: {self.replaces}"


def format_time_spans(times: list[str]) -> str:
    """Write years or dates in short, as `2004-2010, 2016`."""
    runs: list[list[str]] = []
    for time in sorted(times):
        if runs and time == f"{int(runs[-1][-1][:4]) + 1}{runs[-1][-1][4:]}":
            runs[-1].append(time)
        else:
            runs.append([time])
    return format_list(
        run[0] if len(run) == 1 else ("-" if len(run[0]) == 4 else " to ").join([run[0], run[-1]]) for run in runs
    )
