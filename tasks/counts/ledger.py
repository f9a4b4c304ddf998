"""Account for every death, from the files to the table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...schemas.ages import UNKNOWN_AGE, UNKNOWN_SEX
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector
from ...schemas.kinds import Deaths
from ...schemas.rows import Frame, concat_rows
from ...schemas.settings.checks import CheckSettings
from ...schemas.settings.tables import AssemblySettings
from ...schemas.stages import DEATHS_BY_STAGE, AnyCounts, Findings, Ledger, with_every_stage

# A year with more than this share of unknown age has no age pattern of its own to speak of.
_MOSTLY = 0.5
# Fewer deaths than this are left to chance.
_ENOUGH = 25


def _with_both_sexes(rows: Frame, sexes: set[str]) -> Frame:
    """Give deaths by population and year, with those of unknown age and of unknown sex among them."""
    rows = rows.assign(
        unknown_age=rows["deaths"].where(rows["age"] == UNKNOWN_AGE, 0.0),
        unknown_sex=rows["deaths"].where(rows["sex"] == UNKNOWN_SEX, 0.0),
    )
    sums = rows.groupby(["region", "sex", "year"], as_index=False)[["deaths", "unknown_age", "unknown_sex"]].sum()
    both = concat_rows([sums[sums["sex"] != "total"], sums.assign(sex="total")])
    return both[both["sex"].isin(sexes)].groupby(["region", "sex", "year"]).sum()


def _check_unknown_ages(by_year: Frame, settings: AssemblySettings, limit: float, notes: FindingsCollector) -> None:
    fate = "spread over the known ages" if settings.unknown_age == "spread" else "left out"
    sexes = set(by_year.index.get_level_values("sex"))
    doubtful = (by_year["unknown_age"] > limit * by_year["deaths"]) & (by_year["unknown_age"] >= _ENOUGH)
    for region, sex, year in by_year.index[doubtful]:
        if sex != "total" or sexes == {"total"}:
            own = by_year.xs((region, sex))
            count, share = own["unknown_age"][year], own["unknown_age"][year] / own["deaths"][year]
            lines = [
                EvidenceSeries("All deaths", own["deaths"], "bars"),
                EvidenceSeries("Of unknown age", own["unknown_age"], "bars"),
            ]
            notes.add(
                "error" if share > _MOSTLY else "warning",
                (region, sex),
                "unknown-age",
                f"{count:,.0f} deaths of {year}, {share:.0%} of them, are of unknown age. They are {fate}.",
                evidence=Evidence("Deaths of unknown age", ("Year", "Deaths"), own.index.tolist(), lines),
            )


@dataclass(frozen=True)
class Accounts:
    ledger: Output[Ledger]
    findings: Output[Findings]


@step
def keep_ledger(
    *,
    in_files: DataFrame[Deaths],
    placed: DataFrame[Deaths],
    counts: AnyCounts,
    settings: AssemblySettings,
    limits: CheckSettings,
) -> Accounts:
    """Hold the final counts against the rows that they came from. What does not balance is an error."""
    who, notes = ["region", "sex"], FindingsCollector()
    stages = with_every_stage(counts).groupby(who)[list(DEATHS_BY_STAGE)].sum()
    sexes = set(counts["sex"])
    by_year = _with_both_sexes(placed, sexes)
    before, after = (
        rows.groupby(who).sum().reindex(stages.index, fill_value=0.0)
        for rows in (_with_both_sexes(in_files, sexes), by_year)
    )
    left_out = after["unknown_age"] * (settings.unknown_age == "omit")
    ledger = Frame(
        {
            "in_files": before["deaths"],
            "unknown_age": before["unknown_age"],
            "unknown_sex": before["unknown_sex"],
            "spread": after["deaths"] - before["deaths"],
            "left_out": left_out,
            "by_correction": stages["corrected"] - stages["registered"],
            "by_scaling": stages["compatibilised"] - stages["corrected"],
            "in_table": stages["compatibilised"],
        }
    )
    missing = after["deaths"] - left_out - stages["registered"]
    for (region, sex), count in missing[missing.abs() > 1e-6 * (1 + after["deaths"])].items():  # pyright: ignore
        cause = " None has a known age to spread them by." if not stages["registered"][region, sex] else ""
        notes.error(region, sex, "unbalanced", f"{count:,.1f} deaths in its files do not reach its table.{cause}")
    _check_unknown_ages(by_year, settings, limits.unknown_age, notes)
    return Accounts(Ledger.coerce(ledger.reset_index()), notes.to_frame())


def ledger_line(row: Mapping[Any, Any]) -> str:
    """Say how a population's deaths went from its files to its table."""
    unknown = [f"{row[name]:,.0f} of {name.replace('_', ' ')}" for name in ("unknown_age", "unknown_sex") if row[name]]
    parts = [f"{row['in_files']:,.0f} in the files" + (f" ({', '.join(unknown)})" if unknown else "")]
    moves = {
        "spread to it": row["spread"],
        "left out": -row["left_out"],
        "by correction": row["by_correction"],
        "by scaling": row["by_scaling"],
    }
    parts += [f"{count:+,.0f} {how}" for how, count in moves.items() if abs(count) >= 0.5]
    return ", ".join([*parts, f"{row['in_table']:,.0f} in the table"])
