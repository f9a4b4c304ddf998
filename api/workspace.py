"""A workspace: a folder with a plan, and the store that goes with it."""

import os
import warnings
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Any, Self, Unpack, cast

import pandas as pd

from ..flows import compare, ingest, revise, run, sensitivity, tick, verify
from ..flows.backtest import Backtest, backtest
from ..flows.computation import prepare_all
from ..flows.dispatch import Dispatcher
from ..flows.runners import runner_for
from ..outputs.site.build import refresh_site
from ..readers.published import read_published
from ..schemas import plan_file
from ..schemas.errors import InputError, TabuaWarning
from ..schemas.periods import Period, Stage, parse_day, parse_moment, release_time_warnings
from ..schemas.plan import Plan
from ..schemas.regions import DEFAULT_CLASSIFICATION
from ..sql import releases, runs, vintages
from ..sql.store import now
from ..sql.vintages import Vintage
from ..sql.workspace import OpenWorkspace
from ..tasks.audit.comparison import Comparison
from ..tasks.audit.external_comparison import ExternalComparison, compare_with_external
from ..tasks.ingest.receipt import Receipt
from ..tasks.release import approval, publishing
from ..tasks.release.publishing import Publication
from .export_options import Asking
from .exporting import Origin, select_export
from .reading import Reading, Source, as_files, read_options
from .results import Release, Run

RunName = Run | str | int
ReleaseName = Release | str | int


class Workspace:
    """The store is SQLite in the folder, or Postgres when TABUA_DATABASE_URL is set.

    Where a method takes `prefect`, True makes it a Prefect flow run and False a plain call. By default it is a flow run
    if PREFECT_API_URL is set or `tabua serve` is up. `scheduler` is the address of a Dask scheduler.
    """

    def __init__(self, path: str | os.PathLike[str] = ".") -> None:
        opened = OpenWorkspace.open(Path(path))
        self.path, self._store = opened.folder, opened.store

    @classmethod
    def create(
        cls, path: str | os.PathLike[str], preset: str = "portugal", *, settings: Mapping[str, Any] | None = None
    ) -> Self:
        """Write a preset's plan, with any `settings` changed, and create the store."""
        plan = plan_file.with_settings(plan_file.preset(preset), settings or {}, Path(path))
        OpenWorkspace.create(Path(path), plan).store.close()
        return cls(path)

    def __repr__(self) -> str:
        return f"Workspace({str(self.path)!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._store.close()

    @property
    def plan(self) -> Plan:
        """The plan as tabua.toml has it now."""
        return plan_file.load_plan(self.path)

    @property
    def opened(self) -> OpenWorkspace:
        return OpenWorkspace(self.path, self.plan, self._store)

    def ingest(
        self,
        kind: str,
        *sources: Source,
        label: str = "",
        reason: str = "",
        dry_run: bool = False,
        prefect: bool | None = None,
        **reading: Unpack[Reading],
    ) -> list[Receipt]:
        """Store frames or files as vintages: all of them, or none."""
        if not sources:
            raise InputError(f"Give a frame or a file of {kind}.")
        options = read_options(reading, sources).model_dump(mode="json", exclude_defaults=True)
        start = Dispatcher(self.path, False if dry_run and prefect is None else prefect)
        with as_files(sources, kind) as paths:
            files = [str(path) for path in paths]
            outcome = start(
                ingest.ingest,
                workspace=str(self.path),
                kind=kind,
                files=files,
                label=label,
                reason=reason,
                options=options,
                dry_run=dry_run,
            )
        return outcome.receipts

    def withdraw(self, vintage: str | int, *, reason: str) -> Vintage:
        """Take a mistaken file out of use. Nothing is deleted."""
        return vintages.withdraw(self._store, str(vintage), reason)

    def run(
        self,
        period: str | int,
        *,
        stage: str = "regional",
        as_of: str | None = None,
        through_month: int | None = None,
        classification: str | None = None,
        scheduler: str | None = None,
        prefect: bool | None = None,
    ) -> Run:
        """Make and check a period's tables. A run that fails a check is stored too, and is not `publishable`."""
        if ".." in str(period):
            raise InputError(f"{period} is a span of periods. Give it to run_all.")
        (made,) = self.run_all(
            period,
            stage=stage,
            as_of=as_of,
            through_month=through_month,
            classification=classification,
            scheduler=scheduler,
            prefect=prefect,
        )
        return made

    def run_all(
        self,
        period: str | int,
        *,
        stage: str = "regional",
        as_of: str | None = None,
        through_month: int | None = None,
        classification: str | None = None,
        scheduler: str | None = None,
        prefect: bool | None = None,
    ) -> list[Run]:
        """Run each period of a span, such as 2008-2010..2018-2020."""
        start = Dispatcher(self.path, prefect)
        if start.uses_prefect:  # missing data are told of at once, not after Prefect has started
            prepare_all(
                self._store,
                run.make_requests(
                    self.opened,
                    str(period),
                    stage,
                    as_of=as_of,
                    through_month=through_month,
                    classification=classification,
                ),
            )
        outcome = start(
            run.run,
            workspace=str(self.path),
            period=str(period),
            stage=cast(Stage, stage),
            as_of=as_of,
            through_month=through_month,
            classification=classification,
            scheduler=scheduler,
        )
        return [Run(self._store, record, self.path) for record in outcome.runs]

    def get_run(
        self, name: RunName | None = None, *, period: str | int | None = None, classification: str | None = None
    ) -> Run:
        """Give the run that is named, or else the latest of the period, or else the latest of all.

        A period's latest is the default classification's, if it has one and no other is named.
        """
        period = str(Period.parse(str(period))) if period else None
        if name:
            record = runs.get_run(self._store, str(name))
        else:
            latest = partial(runs.latest_run, self._store, period)
            preferred = latest(classification=DEFAULT_CLASSIFICATION) if period and not classification else None
            record = preferred or latest(classification=classification)
        if record is None:
            which = f" --classification {classification}" if classification else ""
            missing = (
                "There is no run" + (f" of {period}" if period else "") + (f" in {classification}" if which else "")
            )
            raise InputError(f"{missing} yet. Make one with `tabua run {period or 'PERIOD'}{which}`.")
        for asked, own in ((period, record.period), (classification, record.classification)):
            if asked and own != asked:
                raise InputError(f"{record} is of {own}, not of {asked}.")
        return Run(self._store, record, self.path)

    def export(
        self,
        what: str,
        *,
        period: str | int | None = None,
        classification: str | None = None,
        published: bool = False,
        kind: str | None = None,
        **asked: Unpack[Asking],
    ) -> pd.DataFrame:
        """Give the rows that `tabua export WHAT` writes. Of a span, the periods that have figures."""
        source = Origin(
            period=str(period) if period else None, classification=classification, published=published, kind=kind
        )
        return select_export(self, what, source, asked).marked_rows

    def publish(
        self, run: RunName, *, at: str | datetime | None = None, reason: str = "", waive: str | None = None
    ) -> Release:
        """Freeze a run as a release, under embargo until `at`, and rebuild the site."""
        return self.publish_all([run], at=at, reason=reason, waive=waive)[0]

    def publish_all(
        self, runs: Sequence[RunName], *, at: str | datetime | None = None, reason: str = "", waive: str | None = None
    ) -> list[Release]:
        """Release all the runs, or none."""
        done = self.freeze(runs, at=at, reason=reason, waive=waive)
        refresh_site(self.opened)
        return [Release(self._store, each.release, self.path) for each in done]

    def freeze(
        self, runs: Sequence[RunName], *, at: str | datetime | None, reason: str, waive: str | None
    ) -> list[Publication]:
        moment = self._hour(at) if at else None
        records = [self.get_run(str(name)).record for name in runs]
        return publishing.publish(self.opened, records, reason=reason, waiver=waive, at=moment)

    def doubts(self, at: str | datetime) -> list[str]:
        return release_time_warnings(str(at), self.plan.office.time_zone, now())

    def _hour(self, at: str | datetime) -> datetime:
        for doubt in self.doubts(at):
            warnings.warn(doubt, TabuaWarning, stacklevel=3)
        return parse_moment(str(at), self.plan.office.time_zone)

    def approve(
        self,
        run: RunName,
        *,
        reason: str = "",
        key: str | os.PathLike[str] | None = None,
        passphrase: str | None = None,
    ) -> str:
        """Approve someone else's run, and give the name that it is recorded under. `key` is an OpenSSH private key."""
        record, path = self.get_run(str(run)).record, Path(key).expanduser() if key else None
        return approval.approve(self._store, record, self.plan, reason=reason, key=path, passphrase=passphrase)

    def reschedule(self, release: ReleaseName, *, at: str | datetime, reason: str) -> Release:
        """Move the hour of a release that is still under embargo."""
        publishing.reschedule_or_cancel(self._store, self.release(release).record.id, at=self._hour(at), reason=reason)
        refresh_site(self.opened)
        return self.release(release)

    def cancel(self, release: ReleaseName, *, reason: str) -> Release:
        """Stop a release that is still under embargo. It stays in the chain, and is never public."""
        publishing.reschedule_or_cancel(self._store, self.release(release).record.id, at=None, reason=reason)
        return self.release(release)

    def resting_on(self, vintage: Vintage) -> list[Release]:
        return [
            Release(self._store, record, self.path) for record in publishing.releases_that_read(self._store, vintage.id)
        ]

    def release(self, name: ReleaseName) -> Release:
        return Release(self._store, releases.get_release(self._store, str(name)), self.path)

    def releases(self) -> list[Release]:
        """Give every release, those under embargo or cancelled too."""
        return [
            Release(self._store, record, self.path) for record in releases.all_releases(self._store, cancelled=True)
        ]

    def tick(
        self, *, today: str | date | None = None, scheduler: str | None = None, prefect: bool | None = None
    ) -> tick.Ticked:
        """Do all that is due: ingest the inbox, run, check and publish."""
        day = str(parse_day(today and str(today), self.plan.office.time_zone)) if today else None
        return Dispatcher(self.path, prefect)(tick.tick, workspace=str(self.path), today=day, scheduler=scheduler)

    def revise(
        self,
        reason: str,
        *,
        publish: bool = False,
        waive: str | None = None,
        period: str | int | None = None,
        at: str | datetime | None = None,
        classification: str | None = None,
        scheduler: str | None = None,
        prefect: bool | None = None,
    ) -> revise.Revised:
        """Rerun every released period whose inputs or plan have changed."""
        start = Dispatcher(self.path, prefect)
        return start(
            revise.revise,
            workspace=str(self.path),
            reason=reason,
            publish=publish,
            waive=waive,
            period=str(period) if period else None,
            at=self._hour(at).isoformat() if at else None,
            classification=classification,
            scheduler=scheduler,
        )

    def compare(self, first: Run | Release | str, second: Run | Release | str) -> Comparison:
        """Split the change from one run or release to another by cause and by age."""
        with runner_for(self.plan) as runner:
            return compare.compare(self._store, self.run_behind(first).record, self.run_behind(second).record, runner)

    def compare_with_file(
        self, runs: Run | Release | str | Sequence[Run | Release | str], figures: Source, **reading: Unpack[Reading]
    ) -> ExternalComparison:
        """Hold runs or releases, one for each period, against a file or frame of figures that were made elsewhere."""
        names = runs if isinstance(runs, Sequence) and not isinstance(runs, str) else [runs]
        results = [self.run_behind(name).results for name in names]
        with as_files([figures], "published") as (path,):
            options = read_options(reading, [figures]).with_aliases(self.plan.aliases)
            return compare_with_external(results, read_published(path, options))

    def run_behind(self, name: Run | Release | str) -> Run:
        if not str(name).startswith(("run-", "release-")):
            raise InputError(f'"{name}" names neither a run nor a release. Write it as run-3 or release-2.')
        return self.get_run(str(name)) if str(name).startswith("run-") else self.release(str(name)).run

    def sensitivity(
        self, period: str | int, vary: str, *, stage: str = "regional", classification: str | None = None
    ) -> pd.DataFrame:
        """Give e0 and e65 under each value of a setting, as closure.omega=110,115. No run is recorded."""
        with runner_for(self.plan) as runner:
            return sensitivity.sensitivity(self.opened, str(period), stage, vary, runner, classification=classification)

    def backtest(self, periods: str | None = None, *, through_months: Sequence[int] = ()) -> Backtest:
        """Hold the provisional estimate against the definitive figure, in a span or in every period that has months."""
        with runner_for(self.plan) as runner:
            return backtest(self.opened, periods, list(through_months), runner)

    def verify(self, release: ReleaseName | None = None) -> verify.Verification:
        """Check files, rows, steps and the chain of releases, and recompute each release, or just one."""
        return verify.verify(
            self._store, self.release(release).record if release else None, workers=self.plan.scale.workers
        )
