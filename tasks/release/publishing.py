"""Freeze a run's published figures as a release."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd
import sqlalchemy as sa

from ...schemas.digests import frame_digest
from ...schemas.errors import InputError, Refused, some
from ...schemas.findings import FEW_DEATHS
from ...schemas.kinds import RegionRows
from ...schemas.rows import Frame, Rows, stack
from ...schemas.stages import LIMITS, AbridgedTables, Expectancy, Figures, LifeTables
from ...sql import releases
from ...sql.releases import Content, Release
from ...sql.runs import Run
from ...sql.store import Store
from ...sql.vintages import all_vintages
from ..lineage.results import Results

DECIMALS = {"mx": 6, "qx": 6, "ax": 3, "lx": 0, "dx": 0, "Lx": 0, "Tx": 0}
SERIES: dict[str, type[Rows]] = {"complete": LifeTables, "abridged": AbridgedTables, "expectancy": Expectancy}
WIDE = "wide-interval"


@dataclass(frozen=True)
class Publication:
    """`is_new` is False where the same figures were already released."""

    release: Release
    is_new: bool


def _staged(results: Results) -> Iterator[Frame]:
    """Give the rows that the run's stage publishes."""
    plan, layout = results.plan, results.layout
    headline = results.rows(Expectancy)
    headline = headline.assign(series="expectancy", age_end=headline["age"] + 1, **dict.fromkeys(DECIMALS, np.nan))
    if results.stage == "provisional":
        rules = plan.publication
        yield headline[headline["age"].isin(rules.provisional_ages) & headline["sex"].isin(rules.provisional_sexes)]
        return
    yield headline
    with_tables = layout.loc[layout["level"].map(plan.levels.publishes_tables).astype(bool), "region"]
    for series in ("complete", "abridged"):
        for rows in results.batches(SERIES[series]):
            yield rows[rows["region"].isin(with_tables) & (rows["age"] <= plan.tables.last_age)].assign(series=series)


def published_content(results: Results) -> Content:
    """Give the regions, and just the figures that the stage publishes, rounded once."""
    rules, headline, figures = results.plan.publication, results.rows(Expectancy), stack(_staged(results))
    who, findings = ["region", "sex"], results.findings
    wide = headline[headline["ex_upper"] - headline["ex_lower"] > rules.widest_interval]
    few = findings[findings["check"] == FEW_DEATHS].rename(columns={"region": "shares"}).merge(results.layout)
    figures["flag"] = ""
    for flag, doubtful, action in ((WIDE, wide, rules.too_wide), (FEW_DEATHS, few, rules.too_few)):
        marked = pd.MultiIndex.from_frame(figures[who]).isin(pd.MultiIndex.from_frame(doubtful[who]))
        if action == "withhold":
            figures = figures[~marked]
        elif action == "flag":
            figures["flag"] = figures["flag"].mask(marked, flag)
    rounded = Figures.of(figures.round(DECIMALS | dict.fromkeys(["ex", *LIMITS], rules.decimals)))
    return Content(RegionRows.within(results.layout), rounded)


def replaces(new: Release, old: Release) -> bool:
    """The view public_releases has the same rule."""
    follows = new.stage == old.stage or old.stage == "provisional" or new.supersedes == old.id
    return new.period == old.period and new.id > old.id and follows


def current(chain: list[Release]) -> list[Release]:
    return [old for old in chain if not any(replaces(new, old) for new in chain)]


def _country(regions: Frame, figures: Frame) -> str:
    root = regions.loc[regions["level"] == 0, "region"]
    return frame_digest(figures[figures["region"].isin(root)].reset_index(drop=True))


def _standing(
    connection: sa.Connection, run: Run, earlier: list[Release], content: Content
) -> tuple[str, Release | None]:
    """Give a new release's status, and the release that it supersedes."""
    final = [release for release in earlier if release.stage != "provisional"]
    if run.stage == "provisional" and final:
        raise Refused(f"{run.period} has its definitive figures, in {final[0]}, so no provisional ones can follow.")
    if not final:
        return "provisional" if run.stage == "provisional" else "definitive", earlier[-1] if earlier else None
    if same := [release for release in final if release.stage == run.stage]:
        return "revised", same[-1]
    # The regional stage holds the country too. If that has moved since it was released, the release must say so.
    if _country(*releases.read_content(connection, final[-1].id)) != _country(*content):
        return "revised", final[-1] if final[-1].stage == "national" else None
    return "definitive", None


def _vet(store: Store, run: Run, results: Results, waiver: str | None) -> None:
    if waiver is not None and not waiver.strip():
        raise InputError("A waiver needs a reason. Give it as --waive TEXT.")
    findings = results.findings
    faults = [f"{row.check} in {row.region}" for row in findings[findings["severity"] == "error"].itertuples()]
    faults += [f"{v} is withdrawn" for v in all_vintages(store) if v.withdrawn_at and v.id in run.used]
    if faults and not waiver:
        raise Refused(
            f"{run} ({run.period}) is not publishable: {some(dict.fromkeys(faults))}. See `tabua export checks "
            f"--run {run}`. Mend the data and run again, or record why it may go out with --waive REASON."
        )


def _fit_to_publish(store: Store, run: Run, waiver: str | None) -> Content:
    results = Results.of(store, run)
    _vet(store, run, results, waiver)
    content = published_content(results)
    if content.figures.empty:
        raise Refused(f"{run} has no sound figures that its stage publishes. See `tabua export checks --run {run}`.")
    Figures.hold_to(content.figures)
    return content


def publish(
    store: Store,
    runs: list[Run],
    *,
    reason: str = "",
    waiver: str | None = None,
    at: datetime | None = None,
    first_only: bool = False,
) -> list[Publication]:
    """Release all the runs or none. With `first_only`, a stage that has any release is left as it is."""
    contents, done = [_fit_to_publish(store, run, waiver) for run in runs], []
    with store.write() as connection:
        for run, content in zip(runs, contents, strict=True):
            earlier = [release for release in releases.read_releases(connection) if release.period == run.period]
            same = [release for release in (earlier if first_only else current(earlier)) if release.stage == run.stage]
            if same and (first_only or same[-1].content_digest == content.digest):
                done.append(Publication(same[-1], is_new=False))
                continue
            status, old = _standing(connection, run, earlier, content)
            release = releases.add_release(
                connection,
                content,
                at,
                run=run.id,
                run_digest=run.digest,
                period=run.period,
                stage=run.stage,
                status=status,
                supersedes=old and old.id,
                reason=reason,
                waiver=waiver or "",
                synthetic=run.plan["office"]["synthetic"],
            )
            done.append(Publication(release, is_new=True))
    return done
