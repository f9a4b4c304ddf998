"""`Workspace`, whose methods do from Python what the commands do from a terminal."""

import os
import warnings
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any, Self, Unpack, cast

import pandas as pd

from ..flows.backtest import Backtest, backtest
from ..flows.compare import compare
from ..flows.computation import prepare_all
from ..flows.dispatch import Dispatcher
from ..flows.forecast_backtest import ForecastBacktest, backtest_forecast
from ..flows.ingest import ingest
from ..flows.pull import Pulled, pull
from ..flows.revise import Revised, revise
from ..flows.run import make_requests, run
from ..flows.runners import runner_for
from ..flows.sensitivity import sensitivity
from ..flows.tick import Ticked, tick
from ..flows.verify import Verification, verify
from ..outputs.site.build import refresh_site
from ..outputs.site.chain_heads import published_head
from ..outputs.text.reviews import describe_rule_change
from ..readers.published import read_published
from ..schemas import plan_file
from ..schemas.errors import InputError, TabuaWarning
from ..schemas.periods import Stage, parse_day, parse_moment
from ..schemas.plan import Plan
from ..sql.identifiers import parse_id
from ..sql.pruning import Pruning
from ..sql.releases import all_releases
from ..sql.vintages import Vintage
from ..tasks.audit.comparison import Comparison
from ..tasks.audit.external_comparison import ExternalComparison, compare_with_external
from ..tasks.ingest.receipt import Receipt
from ..tasks.ingest.withdrawal import withdraw
from ..tasks.release.approval import return_runs
from ..tasks.release.pruning import prune
from ..tasks.release.publishing import reschedule_or_cancel
from ..tasks.release.review import review_of
from ..tasks.release.signatures import SigningKey
from ..tasks.workspace import OpenWorkspace
from .export_options import Ages, ExportOptions, Labels
from .export_selection import Selection, select_export
from .forecasts import as_codes, forecast_export
from .lookup import ReleaseName, RunName, find_release, find_run, find_run_behind, find_runs
from .publishing import approve_reviewed, freeze_runs, parse_release_time
from .reading import FileOrFrame, ReadingKeywords, as_files, require_known_keywords, to_read_options
from .results import Release, Run
from .status import status_report


class Workspace:
    """A folder with a plan, and the store that goes with it.

    The store is a SQLite file in the folder, or Postgres if TABUA_DATABASE_URL is set. Use the workspace in a `with`
    statement to close its connections at the end.

    Parameters
    ----------
    path : path, default "."
        The folder, which must hold a `tabua.toml`. `Workspace.create` makes a new one.

    Attributes
    ----------
    path : Path
        The folder, as an absolute path.

    Examples
    --------
    The examples of the methods assume a workspace "office" with a synthetic country X. Its deaths and population are
    ingested from 2011 to 2019, and 2017-2019 has been run as run-1 and published as release-1.

    >>> with tabua.Workspace("office") as workspace:
    ...     workspace.releases()
    [<release-1: 2017-2019, regional, definitive>]
    """

    def __init__(self, path: str | os.PathLike[str] = ".") -> None:
        opened = OpenWorkspace.open(Path(path))
        self.path = opened.folder
        self._store = opened.store

    @classmethod
    def create(
        cls, path: str | os.PathLike[str], preset: str = "portugal", *, settings: Mapping[str, Any] | None = None
    ) -> Self:
        """Make a new workspace: write its plan, and create its store.

        Parameters
        ----------
        path : path
            The folder. It is created if necessary, and must not be a workspace already.
        preset : str, default "portugal"
            The ready-made plan to start from: "basic", "portugal", "brazil", "hmd", "ons" or "eurostat".
        settings : mapping of str to any, optional
            Settings to change from the preset's.

        Returns
        -------
        Workspace
            The new workspace, with no data.

        Examples
        --------
        >>> workspace = tabua.Workspace.create("new-office", "portugal", settings={"intervals.draws": 200})
        >>> workspace.plan.intervals.draws
        200
        """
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
        """The plan, as `tabua.toml` has it now."""
        return plan_file.load_plan(self.path)

    @property
    def opened(self) -> OpenWorkspace:
        """The folder, the current plan and the store, as the inner layers take them. This is for tabua's own use."""
        return OpenWorkspace(self.path, self.plan, self._store)

    # Data

    def ingest(
        self,
        kind: str,
        *sources: FileOrFrame,
        label: str = "",
        reason: str = "",
        dry_run: bool = False,
        prefect: bool | None = None,
        **reading: Unpack[ReadingKeywords],
    ) -> list[Receipt]:
        """Store files or frames as vintages. If any of them is refused, none is stored.

        Parameters
        ----------
        kind : str
            What they hold, such as "regions", "deaths" or "population".
        *sources : DataFrame or path
            The files or frames. A frame is kept as a CSV file, so it is traced and verified like any other.
        label : str, optional
            A note that is kept with each vintage.
        reason : str, optional
            With `cells`, why the cells are corrected.
        dry_run : bool, default False
            Read and check them, but store nothing.
        prefect : bool, optional
            As in `run`.
        **reading : keywords
            How to read them. These match the flags of `tabua ingest`, and any other keyword is a TypeError.

            - `region`, `sex`, `year`: the value of a column that the rows lack.
            - `reference_day`: the day that a population's year means, as "12-31".
            - `columns`: which column each of your headers is, as ``{"Falecidos": "deaths"}``.
            - `aliases`: which region, sex or age each of your labels means, as ``{"AML": "PT17"}``.
            - `decimal`: "point" or "comma". `date_order`: "dmy" or "mdy". `sheet`: the name of a workbook's sheet.
            - `encoding`: the encoding of a text or DBF file, as "windows-1250".
            - `age_starts`: each age is the start of a group, and the last group is open.
            - `keep`: the one value to take of each further dimension, as ``{"citizen": "TOTAL"}``.
            - `skip`: the labels of rows or columns to leave out.
            - `skip_unknown_regions`: leave out the rows of regions that have not been ingested.
            - `cells`: the rows correct single cells, and the other ages stay as they are stored.
            - `whole_blocks`: the rows replace the stored ones, although they look like only a part of them.
            - `add`: the counts are added to the stored ones, as a quarter's or late registrations are.
            - `covers`: the months that an addition with no dates is for, as "2020-Q1".
            - `census`: the dates of this population are those of censuses.
            - `override`: the reason for accepting a file that seems to be something else.
            - `classification`: for regions, the name of their tree; for counts, the tree whose codes they use.
            - `level_names`: for regions, the name of each level from the country down.

        Returns
        -------
        list of Receipt
            One for each source. Print it to see how the source was read. It has `vintage`, `totals` and
            `warnings`.

        Raises
        ------
        InputError
            If a source cannot be read. The message names the row, the cause and what to do.

        Examples
        --------
        >>> births = pd.DataFrame({"sex": ["male", "female"], "Nascimentos": [10_250, 9_800]})
        >>> workspace = tabua.Workspace("office")
        >>> receipts = workspace.ingest("births", births, region="X", year=2019, columns={"Nascimentos": "births"})
        >>> receipts[0].vintage
        5
        """
        require_known_keywords("ingest", reading)
        if not sources:
            raise InputError(f"Give a frame or a file of {kind}.")
        options = to_read_options(reading, sources).model_dump(mode="json", exclude_defaults=True)
        if dry_run and prefect is None:
            prefect = False
        dispatch = Dispatcher(self.path, prefect)
        with as_files(sources, kind) as paths:
            outcome = dispatch(
                ingest,
                workspace=str(self.path),
                kind=kind,
                files=[str(path) for path in paths],
                label=label,
                reason=reason,
                options=options,
                dry_run=dry_run,
            )
        return outcome.receipts

    def pull(self, name: str | None = None, *, dry_run: bool = False, prefect: bool | None = None) -> Pulled:
        """Run the plan's SQL sources, and store each result that has changed. One that fails stops no other.

        Parameters
        ----------
        name : str, optional
            The one source to pull. The default is all of them.
        dry_run : bool, default False
            Read and check the results, but store nothing.
        prefect : bool, optional
            As in `run`.

        Returns
        -------
        Pulled
            The outcome. It has `receipts`, and `failed` says why each source that failed did so.

        Examples
        --------
        >>> tabua.Workspace("office").pull()  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        tabua.schemas.errors.InputError: The plan has no sources. Add a table [sources.NAME] with kind, ...
        """
        if dry_run and prefect is None:
            prefect = False
        return Dispatcher(self.path, prefect)(pull, workspace=str(self.path), name=name, dry_run=dry_run)

    def withdraw(self, vintage: str | int, *, reason: str) -> Vintage:
        """Take a mistaken file out of use. Nothing is deleted, and any rows that it replaced are in use again.

        If an added file was stored as several vintages, such as deaths by age and by month, all are withdrawn.

        Parameters
        ----------
        vintage : str or int
            Its name, such as "vintage-4", or its number.
        reason : str
            Why. It goes in the log.

        Returns
        -------
        Vintage
            Its record, with `kind` and `file_name`.

        Examples
        --------
        >>> tabua.Workspace("office").withdraw("vintage-4", reason="It was a draft.").kind
        'monthly-deaths'
        """
        return withdraw(self._store, str(vintage), reason)[0]

    def prune(self, *runs: RunName, before: str | None = None, dry_run: bool = False) -> Pruning:
        """Delete the stored results of runs that were never approved or released. This cannot be undone.

        The log and the audit chain keep each run's record. Cached steps that no remaining run uses are deleted too.

        Parameters
        ----------
        *runs : Run, str or int
            The runs to prune. By default they are all that were never approved or released, except the latest of each
            period, stage and classification, which may yet be published.
        before : str, optional
            An ISO date or time. Only runs that finished before it are pruned.
        dry_run : bool, default False
            Whether only to say what would be deleted.

        Returns
        -------
        Pruning
            What was deleted, with `runs` and `megabytes`.

        Examples
        --------
        >>> tabua.Workspace("office").prune(before="2020-01-01", dry_run=True).runs
        []
        """
        moment = parse_moment(before, self.plan.office.time_zone) if before else None
        numbers = [parse_id(str(run), "run") for run in runs]
        return prune(self._store, self.plan, numbers, moment, dry_run=dry_run)

    # Runs

    def run(
        self,
        period: str | int,
        *,
        stage: str = "regional",
        as_of: str | None = None,
        through_month: int | None = None,
        classification: str | None = None,
        trial: bool = False,
        scheduler: str | None = None,
        prefect: bool | None = None,
    ) -> Run:
        """Make and check a period's tables. Steps that have been computed before are reused.

        Parameters
        ----------
        period : str or int
            The period, such as "2017-2019" or 2000.
        stage : str, default "regional"
            "provisional", "national", or "regional" for all levels.
        as_of : str, optional
            Use only the vintages that were in use at this time, such as "2020-09-01".
        through_month : int, optional
            For the provisional stage, the last month whose deaths are known. The default is the plan's.
        classification : str, optional
            The tree of regions, if the store has several.
        trial : bool, default False
            Only try something out, so that the run is not shown as waiting for approval. `as_of` implies this.
        scheduler : str, optional
            The address of a Dask scheduler that will compute the steps.
        prefect : bool, optional
            True makes this a Prefect flow run, and False a plain call. By default it is a flow run if PREFECT_API_URL
            is set or `tabua serve` is running.

        Returns
        -------
        Run
            The stored run. One that fails a check is stored and returned too, but it is not `publishable`.

        Raises
        ------
        MissingData
            If the period needs data that have not been ingested.

        Examples
        --------
        >>> run = tabua.Workspace("office").run("2016-2018", stage="national")
        >>> run.name, run.publishable
        ('run-2', True)
        """
        if ".." in str(period):
            raise InputError(f"{period} is a span of periods. Give it to run_all.")
        (only_run,) = self.run_all(
            period,
            stage=stage,
            as_of=as_of,
            through_month=through_month,
            classification=classification,
            trial=trial,
            scheduler=scheduler,
            prefect=prefect,
        )
        return only_run

    def run_all(
        self,
        period: str | int,
        *,
        stage: str = "regional",
        as_of: str | None = None,
        through_month: int | None = None,
        classification: str | None = None,
        trial: bool = False,
        scheduler: str | None = None,
        prefect: bool | None = None,
    ) -> list[Run]:
        """Make and check the tables of each period in a span.

        Parameters
        ----------
        period : str or int
            The span, written as its first and last periods, such as "2008-2010..2018-2020". One period will do too.
        stage, as_of, through_month, classification, trial, scheduler, prefect : optional
            As in `run`.

        Returns
        -------
        list of Run
            One for each period, in order.

        Examples
        --------
        >>> runs = tabua.Workspace("office").run_all("2016-2018..2017-2019", stage="national")
        >>> [run.period for run in runs]
        ['2016-2018', '2017-2019']
        """
        dispatch = Dispatcher(self.path, prefect)
        if dispatch.starts_a_server:
            # Report any missing data now, and not after the wait for Prefect to start.
            requests = make_requests(
                self.opened, str(period), stage, as_of=as_of, through_month=through_month, classification=classification
            )
            prepare_all(self._store, requests)
        outcome = dispatch(
            run,
            workspace=str(self.path),
            period=str(period),
            stage=cast(Stage, stage),
            as_of=as_of,
            through_month=through_month,
            classification=classification,
            trial=trial,
            scheduler=scheduler,
        )
        return [Run(self._store, record, self.path) for record in outcome.runs]

    def get_run(
        self, name: RunName | None = None, *, period: str | int | None = None, classification: str | None = None
    ) -> Run:
        """Find a stored run.

        Parameters
        ----------
        name : str or int, optional
            Its name, such as "run-3", or its number. The default is the latest run.
        period : str or int, optional
            The period that it must be of.
        classification : str, optional
            The classification that it must be of. Without this, a period's run in the default one is preferred.

        Returns
        -------
        Run
            The run.

        Examples
        --------
        >>> tabua.Workspace("office").get_run(period="2017-2019").name
        'run-1'
        """
        return find_run(self.opened, name, period=period, classification=classification)

    def export(
        self,
        what: str,
        *,
        period: str | int | None = None,
        run: RunName | None = None,
        release: ReleaseName | None = None,
        published: bool = False,
        classification: str | None = None,
        kind: str | None = None,
        region: Labels | None = None,
        sex: Labels | None = None,
        age: Ages | None = None,
        against: str | int | None = None,
        of_age: int | None = None,
        standard: FileOrFrame | None = None,
    ) -> pd.DataFrame:
        """Return the rows that `tabua export WHAT` writes.

        Unless `release` or `published` is given, the rows come from a run. They then have full precision and no
        suppression, and may not have been published.

        Parameters
        ----------
        what : str
            The export's name, such as "life-tables" or "life-expectancy". "inputs", "registration-delays" and
            "revisions" come from the whole store, and not from a run or a release.
        period : str or int, optional
            Take the latest run of this period, or of each period in a span that has one. The default is the latest run.
        run : Run or str or int, optional
            Take this run.
        release : Release or str or int, optional
            Take this release's figures, as they were published.
        published : bool, default False
            Take each period's current release, and any figures of `ingest published` that no release has replaced.
        classification : str, optional
            The tree of regions, if the store has several.
        kind : str, optional
            For "inputs": the kind whose rows are wanted, such as "deaths".
        region, sex, age, against, of_age, standard : optional
            As in `Run.export`.

        Returns
        -------
        DataFrame
            The rows.

        Raises
        ------
        InputError
            If there are no such rows, or the release is not public.

        Examples
        --------
        >>> workspace = tabua.Workspace("office")
        >>> published = workspace.export("life-expectancy", release="release-1", region="X")
        >>> unrounded = workspace.export("life-expectancy", run="run-1", region="X")
        >>> published["ex"].equals(unrounded["ex"].round(2))
        True
        """
        selection = Selection(
            period=str(period) if period else None,
            run=run,
            release=release,
            published=published,
            classification=classification,
            kind=kind,
        )
        options = ExportOptions(region=region, sex=sex, age=age, against=against, of_age=of_age, standard=standard)
        return select_export(self.opened, what, selection, options).marked_rows

    # Releases

    def approve(
        self,
        run: RunName,
        *,
        reason: str = "",
        key: str | os.PathLike[str] | None = None,
        passphrase: str | None = None,
    ) -> str:
        """Approve a run that someone else has made.

        If the plan has `calendar.lead_days`, the last approval of a delivery's run also schedules its release.

        Parameters
        ----------
        run : Run or str or int
            The run.
        reason : str, optional
            A remark for the log.
        key : path, optional
            Your OpenSSH private key. It is needed if the plan lists the approvers' public keys.
        passphrase : str, optional
            The key's passphrase, if it has one.

        Returns
        -------
        str
            The name under which the approval is recorded.

        Raises
        ------
        Refused
            If you made the run, or the plan does not accept your key.

        Examples
        --------
        >>> os.environ["TABUA_USER"] = "director"
        >>> tabua.Workspace("office").approve("run-1", reason="I have read the report.")
        'director'
        """
        return self.approve_all([run], reason=reason, key=key, passphrase=passphrase)

    def approve_all(
        self,
        runs: Sequence[RunName],
        *,
        reason: str = "",
        key: str | os.PathLike[str] | None = None,
        passphrase: str | None = None,
    ) -> str:
        """Approve several runs. If any of them is refused, none is approved.

        Parameters
        ----------
        runs : list of Run or str or int
            The runs. An item may be a range, such as "run-3..run-9".
        reason, key, passphrase : optional
            As in `approve`.

        Returns
        -------
        str
            The name under which the approvals are recorded.

        Examples
        --------
        >>> workspace = tabua.Workspace("office")
        >>> runs = workspace.run_all("2015-2017..2016-2018", stage="national")
        >>> os.environ["TABUA_USER"] = "director"
        >>> workspace.approve_all(["run-2..run-3"])
        'director'
        """
        opened = self.opened
        signing_key = SigningKey(Path(key).expanduser(), passphrase) if key else None
        reviews = [review_of(self._store, record, opened.plan) for record in find_runs(self._store, runs)]
        for review in reviews:
            if review.new_rule:
                warnings.warn(describe_rule_change(review), TabuaWarning, stacklevel=2)
        who, publications = approve_reviewed(opened, reviews, reason=reason, key=signing_key)
        if publications:
            refresh_site(opened)
        return who

    def return_run(self, run: RunName, *, reason: str) -> None:
        """Send a run back to its maker. Its approvals lapse, and it cannot be published until it is approved.

        Parameters
        ----------
        run : Run or str or int
            The run, or a range such as "run-3..run-9".
        reason : str
            What is wrong with it. It goes in the log, and `tabua status` shows it.

        Raises
        ------
        Refused
            If the run has already been released. Cancel or revise that release.

        Examples
        --------
        >>> workspace = tabua.Workspace("office")
        >>> workspace.return_run(workspace.run("2016-2018", stage="national"), reason="The population is a draft.")
        """
        return_runs(self._store, find_runs(self._store, [run]), reason)

    def publish(
        self, run: RunName, *, at: str | datetime | None = None, reason: str = "", waive: str | None = None
    ) -> Release:
        """Freeze a run as a release, and rebuild the site.

        Parameters
        ----------
        run : Run or str or int
            The run.
        at : str or datetime, optional
            Keep the release under embargo until this time, which is in the office's time zone unless it names another.
            If you omit it and another release of the same period is under embargo, this one gets the same time.
        reason : str, optional
            Why it is published. A release that revises another needs one, and shows it to the public.
        waive : str, optional
            The reason for publishing in spite of failed checks.

        Returns
        -------
        Release
            The new release, or the existing one if the same figures have been published already.

        Raises
        ------
        Refused
            If the run has failed a check, lacks an approval, or rests on data that have since been replaced.

        Examples
        --------
        >>> workspace = tabua.Workspace("office")
        >>> workspace.publish(workspace.run("2016-2018", stage="national"))
        <release-2: 2016-2018, national, definitive>
        """
        return self.publish_all([run], at=at, reason=reason, waive=waive)[0]

    def publish_all(
        self, runs: Sequence[RunName], *, at: str | datetime | None = None, reason: str = "", waive: str | None = None
    ) -> list[Release]:
        """Freeze several runs as releases, and rebuild the site. If any of them is refused, none is published.

        Parameters
        ----------
        runs : list of Run or str or int
            The runs.
        at, reason, waive : optional
            As in `publish`.

        Returns
        -------
        list of Release
            One for each run.

        Examples
        --------
        >>> workspace = tabua.Workspace("office")
        >>> runs = workspace.run_all("2015-2017..2016-2018", stage="national")
        >>> [release.name for release in workspace.publish_all(runs)]
        ['release-2', 'release-3']
        """
        publications = freeze_runs(self.opened, runs, at=at, reason=reason, waive=waive)
        refresh_site(self.opened)
        return [Release(self._store, publication.release, self.path) for publication in publications]

    def reschedule(self, release: ReleaseName, *, at: str | datetime, reason: str) -> Release:
        """Change the time at which a release that is still under embargo becomes public.

        Parameters
        ----------
        release : Release or str or int
            The release.
        at : str or datetime
            Its new time.
        reason : str
            Why. It goes in the log.

        Returns
        -------
        Release
            The release, with its new `public_at`.

        Examples
        --------
        >>> workspace = tabua.Workspace("office")
        >>> release = workspace.publish(workspace.run("2016-2018", stage="national"), at="2100-05-28T11:00Z")
        >>> print(workspace.reschedule(release, at="2100-05-31T11:00Z", reason="It is a public holiday.").public_at)
        2100-05-31 11:00:00+00:00
        """
        number = self.release(release).record.id
        reschedule_or_cancel(self._store, number, at=parse_release_time(at, self.plan), reason=reason)
        refresh_site(self.opened)
        return self.release(number)

    def cancel(self, release: ReleaseName, *, reason: str) -> Release:
        """Stop a release that is still under embargo. Its record stays in the store, but it never becomes public.

        Parameters
        ----------
        release : Release or str or int
            The release.
        reason : str
            Why. It goes in the log.

        Returns
        -------
        Release
            The cancelled release.

        Examples
        --------
        >>> workspace = tabua.Workspace("office")
        >>> release = workspace.publish(workspace.run("2016-2018", stage="national"), at="2100-05-28T11:00Z")
        >>> workspace.cancel(release, reason="The population was a draft.").name
        'release-2'
        """
        number = self.release(release).record.id
        reschedule_or_cancel(self._store, number, at=None, reason=reason)
        return self.release(number)

    def release(self, name: ReleaseName) -> Release:
        """Find a release, whether or not it is public.

        Parameters
        ----------
        name : str or int
            Its name, such as "release-3", or its number.

        Returns
        -------
        Release
            The release.

        Examples
        --------
        >>> tabua.Workspace("office").release(1)
        <release-1: 2017-2019, regional, definitive>
        """
        return find_release(self.opened, name)

    def releases(self) -> list[Release]:
        """List every release, including those that are under embargo or were cancelled.

        Returns
        -------
        list of Release
            The releases, the oldest first.

        Examples
        --------
        >>> [release.name for release in tabua.Workspace("office").releases()]
        ['release-1']
        """
        return [Release(self._store, record, self.path) for record in all_releases(self._store, cancelled=True)]

    def status(self, *, today: str | date | None = None) -> dict[str, Any]:
        """Report what data are there, what can be run, what is due, and what needs a person.

        Parameters
        ----------
        today : str or date, optional
            Take this as today's date.

        Returns
        -------
        dict
            What `tabua status --json` prints. Its list `needs_person` is empty when all is well.

        Examples
        --------
        >>> status = tabua.Workspace("office").status(today="2020-06-01")
        >>> status["needs_person"][-1]["message"]
        '2017-2019 national was due on 2020-05-28. `tabua tick` publishes it, or says why it cannot.'
        """
        return status_report(self.opened, today).to_dict()

    def tick(
        self, *, today: str | date | None = None, scheduler: str | None = None, prefect: bool | None = None
    ) -> Ticked:
        """Do whatever the release calendar has due: ingest the inbox, pull the sources, run, check and publish.

        Parameters
        ----------
        today : str or date, optional
            Take this as today's date.
        scheduler, prefect : optional
            As in `run`.

        Returns
        -------
        Ticked
            The outcome. `summary` says what was done and what is waiting, and `went_well` whether nothing failed.

        Examples
        --------
        >>> tabua.Workspace("office").tick(today="2020-10-01").went_well
        True
        """
        day = str(parse_day(str(today), self.plan.office.time_zone)) if today else None
        dispatch = Dispatcher(self.path, prefect)
        return dispatch(tick, workspace=str(self.path), today=day, scheduler=scheduler)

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
    ) -> Revised:
        """Rerun every released period whose inputs or plan have changed, as they do after a census.

        Parameters
        ----------
        reason : str
            Why. Each revised release shows it to the public.
        publish : bool, default False
            Publish every rerun whose figures have moved. If any of them is refused, none is published.
        waive : str, optional
            As in `publish`.
        period : str or int, optional
            Revise only this period, or this span of periods.
        at : str or datetime, optional
            As in `publish`.
        classification : str, optional
            Revise only the releases in this classification.
        scheduler, prefect : optional
            As in `run`.

        Returns
        -------
        Revised
            The outcome. `summary` shows how each figure moved, and `went_well` whether every rerun can be published.

        Examples
        --------
        >>> workspace = tabua.Workspace("office")
        >>> population = workspace.export("inputs", kind="population")
        >>> census = population[["region", "date", "sex", "age"]].assign(population=population["population"] * 1.01)
        >>> receipts = workspace.ingest("population", census, label="after the census")
        >>> workspace.revise("The census raised the population.", publish=True).went_well
        True
        >>> workspace.releases()[-1]
        <release-2: 2017-2019, regional, revised>
        """
        dispatch = Dispatcher(self.path, prefect)
        return dispatch(
            revise,
            workspace=str(self.path),
            reason=reason,
            publish=publish,
            waive=waive,
            period=str(period) if period else None,
            at=parse_release_time(at, self.plan).isoformat() if at else None,
            classification=classification,
            scheduler=scheduler,
        )

    # Analysis and audit

    def compare(self, first: Run | Release | str, second: Run | Release | str) -> Comparison:
        """Explain the change in life expectancy from one run or release to another.

        Parameters
        ----------
        first, second : Run or Release or str
            The earlier and the later figures. A name must be written in full, as "run-3" or "release-2".

        Returns
        -------
        Comparison
            It has three frames. `by_cause` splits each change between deaths, population, the plan and the code.
            `by_age` splits it between age groups. `steps` lists the steps whose results differ.

        Examples
        --------
        >>> workspace = tabua.Workspace("office")
        >>> earlier = workspace.run("2016-2018", stage="national")
        >>> list(workspace.compare(earlier, "release-1").by_age.columns)
        ['region', 'sex', 'age', 'age_group', 'change']
        """
        first_run = find_run_behind(self.opened, first)
        second_run = find_run_behind(self.opened, second)
        with runner_for(self.plan) as runner:
            return compare(self._store, first_run.record, second_run.record, runner)

    def compare_with_file(
        self,
        runs: Run | Release | str | Sequence[Run | Release | str],
        figures: FileOrFrame,
        **reading: Unpack[ReadingKeywords],
    ) -> ExternalComparison:
        """Compare runs or releases with figures that were made elsewhere, such as by an office's earlier system.

        Parameters
        ----------
        runs : Run or Release or str, or a list of them
            One run or release for each period.
        figures : DataFrame or path
            The columns `period`, `region`, `sex` and `age`, and any of mx, qx, ax, lx, dx, Lx, Tx and ex.
        **reading : keywords
            How to read the figures, as in `ingest`.

        Returns
        -------
        ExternalComparison
            The frame `figures` has each figure from both sides, and `summary` the sizes of the differences.
            `unmatched` describes the rows that have no counterpart.

        Examples
        --------
        >>> theirs = pd.DataFrame({"period": "2017-2019", "region": "X", "sex": "total", "age": [0], "ex": [81.0]})
        >>> len(tabua.Workspace("office").compare_with_file("release-1", theirs).figures)
        1
        """
        require_known_keywords("compare_with_file", reading)
        names = [runs] if isinstance(runs, Run | Release | str) else runs
        results = [find_run_behind(self.opened, name).results for name in names]
        options = to_read_options(reading, [figures]).with_aliases(self.plan.aliases)
        with as_files([figures], "published") as (path,):
            return compare_with_external(results, read_published(path, options))

    def sensitivity(
        self, period: str | int, vary: str, *, stage: str = "regional", classification: str | None = None
    ) -> pd.DataFrame:
        """Compute life expectancy at birth and at 65 under each of several values of one setting. No run is recorded.

        Parameters
        ----------
        period : str or int
            The period.
        vary : str
            A setting of the plan and its values, as in "closure.omega=110,115".
        stage, classification : str, optional
            As in `run`.

        Returns
        -------
        DataFrame
            One row for each region, sex and age, with a column for each value.

        Examples
        --------
        >>> figures = tabua.Workspace("office").sensitivity("2017-2019", "closure.omega=110,115", stage="national")
        >>> len(figures)
        6
        """
        with runner_for(self.plan) as runner:
            return sensitivity(self.opened, str(period), stage, vary, runner, classification=classification)

    def backtest(self, periods: str | None = None, *, through_months: Sequence[int] = ()) -> Backtest:
        """Compare the provisional estimate with the definitive figure in past periods. No run is recorded.

        Parameters
        ----------
        periods : str, optional
            A period, or a span of periods. The default is every period that has monthly deaths.
        through_months : list of int, optional
            Make each estimate as if deaths were known only to the end of each of these months. The default is the
            plan's month.

        Returns
        -------
        Backtest
            The frame `figures` has each estimate with its error, and `summary` the mean errors and how often the
            interval contained the definitive figure. `skipped` says why any period was left out.

        Examples
        --------
        >>> backtest = tabua.Workspace("office").backtest("2017-2019", through_months=[10])
        >>> bool(backtest.figures["error"].abs().max() < 0.5)
        True
        """
        with runner_for(self.plan) as runner:
            return backtest(self.opened, periods, list(through_months), runner)

    def forecast(
        self,
        fit: str,
        to: int,
        *,
        method: str = "li-lee",
        region: str | Sequence[str] | None = None,
        classification: str | None = None,
        chart: str | os.PathLike[str] | None = None,
        language: str | None = None,
    ) -> pd.DataFrame:
        """Forecast death rates and life expectancy from the stored deaths and population. No run is recorded.

        Parameters
        ----------
        fit : str
            The years to fit, such as "1990..2019". Those in the plan's `forecast.leave_out` are skipped.
        to : int
            The last year to forecast, at most 100 years after them.
        method : str, default "li-lee"
            "li-lee" gives the sexes and the regions the country's trend. "lee-carter" fits each of them alone.
        region : str or list of str, optional
            The regions' codes. The default is the country.
        classification : str, optional
            The tree of regions, where there are several.
        chart : path, optional
            Also write fan charts of life expectancy to this HTML file.
        language : str, optional
            The charts' language, which must be one of the office's. The default is English, if the office has it.

        Returns
        -------
        DataFrame
            A row for each region, sex, year and age. It has the death rate `mx`, period life expectancy `ex` and cohort
            life expectancy `cohort_ex`. The columns that end in `_lower` and `_upper` are their 95% limits.

        Examples
        --------
        >>> rows = tabua.Workspace("office").forecast("2011..2019", to=2025)
        >>> list(rows.columns[:9])
        ['year', 'region', 'sex', 'age', 'mx', 'ex', 'ex_lower', 'ex_upper', 'cohort_ex']
        """
        export = forecast_export(
            self.opened,
            fit,
            to,
            method=method,
            region=region,
            classification=classification,
            chart=chart,
            language=language,
        )
        return export.marked_rows

    def backtest_forecast(
        self,
        *,
        origins: Sequence[int] = (),
        horizons: Sequence[int] = (),
        fit_years: int = 30,
        method: str = "li-lee",
        region: str | Sequence[str] | None = None,
        classification: str | None = None,
    ) -> ForecastBacktest:
        """Forecast from past years, and compare e0 and e65 with what was then observed. No run is recorded.

        Parameters
        ----------
        origins : list of int, optional
            The last fitted year of each forecast. The default is every fifth year that the data allow.
        horizons : list of int, optional
            The years ahead at which forecasts are scored. The default is 5, 10 and 20.
        fit_years : int, default 30
            The number of years that each forecast is fitted to.
        method : str, default "li-lee"
            "li-lee" or "lee-carter".
        region : str or list of str, optional
            The regions' codes. The default is the country.
        classification : str, optional
            The tree of regions, where there are several.

        Returns
        -------
        ForecastBacktest
            The frame `figures` has each forecast with its error, which is the forecast less the observed value.
            `summary` has the mean errors by horizon, and how many of the 95% intervals contained the observed value.

        Examples
        --------
        >>> backtest = tabua.Workspace("office").backtest_forecast(fit_years=7, horizons=[2])
        >>> backtest.figures[["origin", "year"]].drop_duplicates().to_numpy().tolist()
        [[2017, 2019]]
        """
        with runner_for(self.plan) as runner:
            return backtest_forecast(
                self.opened,
                runner,
                origins=origins,
                horizons=horizons,
                fit_years=fit_years,
                method=method,
                regions=as_codes(region),
                classification=classification,
            )

    def verify(self, release: ReleaseName | None = None, *, head: str | None = None) -> Verification:
        """Check that the stored files, rows, steps and releases are unaltered, and compute each release again.

        Parameters
        ----------
        release : Release or str or int, optional
            Check only this release, and what it was made from. The default is the whole store.
        head : str, optional
            A head of the audit chain that you have kept from earlier. The chain must still contain it.

        Returns
        -------
        Verification
            `passed` is the overall result. `faults` has a sentence for each alteration, and `verdicts` says how each
            recomputed release compares with what was published.

        Examples
        --------
        >>> verification = tabua.Workspace("office").verify("release-1")
        >>> verification.passed, verification.verdicts[0].verdict
        (True, 'identical')
        """
        only = self.release(release).record if release else None
        heads = {"the site": published_head(self.path / "site"), "--head": head}
        known_heads = {source: digest for source, digest in heads.items() if digest}
        return verify(self._store, only, known_heads=known_heads, workers=self.plan.scale.workers)
