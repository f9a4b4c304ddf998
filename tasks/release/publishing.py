"""Freeze a run's published figures as a release."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import sqlalchemy as sa

from ...schemas.digests import frame_digest
from ...schemas.errors import InputError, Refused, some
from ...schemas.frames import FUNCTIONS, LIMITS, Figures, Findings, Frame, Regions, canonical, stack
from ...sql import releases
from ...sql.releases import Release
from ...sql.runs import Run
from ...sql.store import Store
from ...sql.vintages import all_vintages
from ..lineage.results import Results
from ..lineage.step import validated

DECIMALS = {"mx": 6, "qx": 6, "ax": 3, "lx": 0, "dx": 0, "Lx": 0, "Tx": 0}
SERIES = {"complete": "life_tables", "abridged": "abridged", "expectancy": "expectancy"}
WIDE = "wide-interval"


@dataclass(frozen=True)
class Publication:
    """`is_new` is False where the same figures were already released."""

    release: Release
    is_new: bool


def published_content(results: Results) -> tuple[Frame, Frame]:
    """Give the regions, and just the figures that the stage publishes, rounded once."""
    plan, layout, rules = results.plan, results.layout, results.plan.publication
    with_tables = layout.loc[layout["level"].map(plan.levels.publishes_tables).astype(bool), "region"]
    headline = stack(results.batches("expectancy"))
    parts = [headline.assign(series="expectancy", age_end=headline["age"] + 1, **dict.fromkeys(DECIMALS, np.nan))]
    if results.stage == "provisional":
        parts = [parts[0][headline["age"].isin(rules.provisional_ages) & headline["sex"].isin(rules.provisional_sexes)]]
    else:
        for series in ("complete", "abridged"):
            for rows in results.batches(SERIES[series]):
                parts.append(
                    rows[rows["region"].isin(with_tables) & (rows["age"] <= plan.tables.last_age)].assign(series=series)
                )
    figures, names = stack(parts), ["region", "sex"]
    wide = headline.loc[headline["ex_upper"] - headline["ex_lower"] > rules.widest_interval, names].drop_duplicates()
    is_wide = figures[names].merge(wide, how="left", indicator=True)["_merge"].to_numpy() == "both"
    figures["flag"] = np.where(is_wide & (rules.too_wide == "flag"), WIDE, "")
    figures = figures[~is_wide] if rules.too_wide == "withhold" else figures
    decimals = DECIMALS | dict.fromkeys(["ex", *LIMITS], rules.decimals)
    return canonical(layout, Regions), validated(figures.round(decimals), Figures)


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
    connection: sa.Connection, run: Run, earlier: list[Release], content: tuple[Frame, Frame]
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
    findings = results.frame("findings", Findings)
    faults = [f"{row.check} in {row.region}" for row in findings[findings["severity"] == "error"].itertuples()]
    faults += [f"{v} is withdrawn" for v in all_vintages(store) if v.withdrawn_at and v.id in run.used]
    if faults and not waiver:
        raise Refused(
            f"{run} ({run.period}) is not publishable: {some(dict.fromkeys(faults))}. See `tabua export checks "
            f"--run {run}`. Mend the data and run again, or record why it may go out with --waive REASON."
        )


def publish(
    store: Store,
    runs: list[Run],
    reason: str = "",
    waiver: str | None = None,
    at: datetime | None = None,
    first_only: bool = False,
) -> list[Publication]:
    """Release all the runs or none. With `first_only`, a stage that has any release is left as it is."""
    contents = []
    for run in runs:
        results = Results.of(store, run)
        _vet(store, run, results, waiver)
        regions, figures = published_content(results)
        tables = figures[figures["series"] != "expectancy"]
        if figures.empty or not (
            np.isfinite(figures[["ex", *LIMITS]]).all(axis=None) and np.isfinite(tables[FUNCTIONS]).all(axis=None)
        ):
            raise Refused(
                f"{run} has no sound figures that its stage publishes. See `tabua export checks --run {run}`."
            )
        contents.append((regions, figures))
    done = []
    with store.write() as connection:
        for run, content in zip(runs, contents, strict=True):
            earlier = [release for release in releases.read_releases(connection) if release.period == run.period]
            same = [release for release in (earlier if first_only else current(earlier)) if release.stage == run.stage]
            if same and (first_only or same[-1].content_digest == releases.content_digest(*content)):
                done.append(Publication(same[-1], False))
                continue
            status, old = _standing(connection, run, earlier, content)
            fields = {
                "run": run.id,
                "period": run.period,
                "stage": run.stage,
                "run_digest": run.digest,
                "status": status,
            }
            fields |= {"supersedes": old and old.id, "reason": reason, "waiver": waiver or ""}
            release = releases.add_release(
                connection, *content, at=at, synthetic=run.plan["office"]["synthetic"], **fields
            )
            done.append(Publication(release, True))
    return done
