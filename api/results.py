"""`Run` and `Release`: the two holders of figures that a `Workspace` returns.

The examples assume the workspace that `Workspace` describes.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from ..flows.trace import trace
from ..outputs.exports.export import Export
from ..outputs.exports.frames import export_frame, export_names
from ..outputs.exports.source import ExportSource
from ..outputs.file_endings import require_ending
from ..outputs.files import replacing, write_file
from ..outputs.report.page import render_report
from ..outputs.text.runs import run_heading
from ..schemas.messages import require_choice
from ..schemas.plan_file import load_plan
from ..schemas.registry import INDICATORS
from ..sql import releases, runs
from ..sql.store import Store
from ..tasks.audit.acknowledgements import acknowledge, with_acknowledgements
from ..tasks.audit.bundle import write_bundle
from ..tasks.audit.trace_items import Trace
from ..tasks.runs.results import RunResults
from .export_options import Ages, ExportOptions, Labels, filter_export
from .indicators import indicator_of_run
from .reading import FileOrFrame


class _Figures(ABC):
    """What runs and releases have in common: a name, a period, and figures that can be exported."""

    def __init__(self, store: Store, record: runs.Run | releases.Release, folder: Path) -> None:
        self._store = store
        self._folder = folder
        self.name = str(record)
        self.period = record.period
        self.stage = record.stage
        self.classification = record.classification
        self.digest = record.digest

    def __str__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Figures) and self.name == other.name and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    @abstractmethod
    def _export_source(self) -> ExportSource: ...

    def _export_rows(self, source: ExportSource, what: str, options: ExportOptions) -> pd.DataFrame:
        return export_frame(source, what)

    def unfiltered_export(self, what: str, options: ExportOptions) -> Export:
        """Return an export with the rows of every region and sex. This is for tabua's own use."""
        source = self._export_source()
        require_choice(what, [*export_names(), *source.indicators], "something to export")
        options.require_suited_to(what, is_release=source.release is not None)
        source = replace(source, ages=options.ages or source.ages)
        return Export(what, self._export_rows(source, what, options), source.plan.office.synthetic, [source])

    def export(
        self,
        what: str,
        *,
        region: Labels | None = None,
        sex: Labels | None = None,
        age: Ages | None = None,
        against: str | int | None = None,
        of_age: int | None = None,
        standard: FileOrFrame | None = None,
    ) -> pd.DataFrame:
        """Return the rows that `tabua export WHAT` writes for this run or release.

        Parameters
        ----------
        what : str
            The export's name, such as "life-tables" or "life-expectancy", or an indicator's, such as "cause-deleted".
        region, sex : str or list of str, optional
            Keep only the rows of these regions, or of these sexes.
        age : int or list of int, optional
            Keep only the age groups that contain these ages. Life expectancy can be had at any age.
        against : str, optional
            For a run's "decomposition": the period, region or sex whose life expectancy is subtracted.
        of_age : int, optional
            For a run's "decomposition": split life expectancy at this age, and not at birth.
        standard : DataFrame or path, optional
            For a run's "standardised-rates": a standard population, with the columns `age` and `population`.

        Returns
        -------
        DataFrame
            A run's figures have full precision. A release's are rounded and suppressed, as they were published.

        Raises
        ------
        InputError
            If there are no such rows, or the release is not public.

        Examples
        --------
        >>> run = tabua.Workspace("office").get_run("run-1")
        >>> run.export("life-expectancy", region="X", sex="female", age=67)[["period", "region", "sex", "age"]]
              period region     sex  age
        0  2017-2019      X  female   67
        """
        options = ExportOptions(region=region, sex=sex, age=age, against=against, of_age=of_age, standard=standard)
        return filter_export(self.unfiltered_export(what, options), options).marked_rows

    @property
    def life_expectancy(self) -> pd.DataFrame:
        """Life expectancy with its interval, for every region and sex, at the ages that the plan publishes."""
        return self.export("life-expectancy")

    @property
    def life_tables(self) -> pd.DataFrame:
        """The life table of every region and sex."""
        return self.export("life-tables")


class Run(_Figures):
    """One computation of a period's tables, at full precision, with the steps and the files behind them.

    `Workspace.run` makes one, and `Workspace.get_run` finds one.

    Attributes
    ----------
    name : str
        Its identifier, such as "run-3".
    period, stage, classification : str
        What it covers.
    digest : str
        A digest of its inputs, its plan, its steps and its results. An approval signs this.
    publishable : bool
        Whether it passed every check that is an error.
    steps_computed, steps_reused : int
        How many of its steps had to be computed, and how many were found in the store.

    Examples
    --------
    >>> run = tabua.Workspace("office").get_run("run-1")
    >>> run.period, run.stage, run.publishable
    ('2017-2019', 'regional', True)
    """

    def __init__(self, store: Store, record: runs.Run, folder: Path) -> None:
        super().__init__(store, record, folder)
        self.record = record
        self.publishable = record.publishable
        self.steps_computed = record.steps_computed
        self.steps_reused = record.steps_reused

    def __repr__(self) -> str:
        return f"<{run_heading(self.record)}>"

    @cached_property
    def results(self) -> RunResults:
        """The stored frames. This is for tabua's own use."""
        return RunResults.from_run(self._store, self.record)

    def _export_source(self) -> ExportSource:
        return ExportSource.from_run(self._store, self.record)

    def _export_rows(self, source: ExportSource, what: str, options: ExportOptions) -> pd.DataFrame:
        if what not in INDICATORS:
            return export_frame(source, what)
        rows = indicator_of_run(self._store, self.record, INDICATORS[what], load_plan(self._folder), options)
        rows = rows.reset_index(drop=True)
        rows.insert(0, "period", self.period)
        return rows

    @property
    def checks(self) -> pd.DataFrame:
        """The errors, warnings and notes that its checks found. `export("check-details")` has each region's."""
        return self.export("checks")

    @property
    def findings(self) -> pd.DataFrame:
        """The findings as they are stored, with any acknowledgements. This is for tabua's own use."""
        return with_acknowledgements(self._store, self.results.findings)

    def acknowledge(self, check: str, *, reason: str, region: str | None = None, sex: str | None = None) -> int:
        """Record that a check's warnings have been looked into. They stay quiet until the data behind them change.

        Parameters
        ----------
        check : str
            The check's identifier, as in the column `check` of `checks`.
        reason : str
            What was found. It appears in the log and in the report.
        region, sex : str, optional
            Acknowledge only the warnings about this region, or this sex.

        Returns
        -------
        int
            The number of warnings that were acknowledged.

        Examples
        --------
        >>> run = tabua.Workspace("office").get_run("run-1")
        >>> run.acknowledge("closure", reason="The rates above 95 rest on very few people.") > 0
        True
        """
        return acknowledge(self._store, self.record, check, reason=reason, region=region, sex=sex)

    def trace(self, region: str, sex: str, age: int | str, *, indicator: str | None = None) -> Trace:
        """Follow one life expectancy back through the steps that made it, to the rows of the ingested files.

        Parameters
        ----------
        region : str
            The region's code.
        sex : str
            "male", "female" or "total".
        age : int
            The age.
        indicator : str, optional
            Follow this indicator, and not life expectancy. The run's plan must have it in `analysis.in_release`.

        Returns
        -------
        Trace
            Print it to see every step. Its `summary` is a list of a few sentences.

        Examples
        --------
        >>> run = tabua.Workspace("office").get_run("run-1")
        >>> "synthetic-deaths.csv" in str(run.trace("X111", "total", 65))
        True
        """
        return trace(self._store, self.record, region=region, sex=sex, age=str(age), indicator=indicator)

    def report(self, path: str | os.PathLike[str], *, regions: Sequence[str] = ()) -> None:
        """Write the reviewer's report, as one HTML file.

        Parameters
        ----------
        path : path
            The file to write. An ending that names another format, such as .pdf, is refused.
        regions : list of str, optional
            Show only these regions.

        Examples
        --------
        >>> tabua.Workspace("office").get_run("run-1").report("review.html", regions=["X11"])
        >>> Path("review.html").exists()
        True
        """
        require_ending(".html", Path(path))
        write_file(Path(path), self.report_page(regions))

    def report_page(self, regions: Sequence[str]) -> bytes:
        """Return the report's HTML. This is for tabua's own use."""
        return render_report(self._store, self.record, list(regions))


class Release(_Figures):
    """A run's figures, rounded and frozen for publication. They cannot be exported while it is under embargo.

    `Workspace.publish` makes one, and `Workspace.release` finds one.

    Attributes
    ----------
    name : str
        Its identifier, such as "release-3".
    period, stage, classification : str
        What it covers.
    digest : str
        A digest of its figures, of its run, and of the release before it.
    status : str
        "provisional", "definitive" or "revised".
    public_at : datetime
        When it becomes public, in UTC.

    Examples
    --------
    >>> release = tabua.Workspace("office").release("release-1")
    >>> release.status, release.run.name
    ('definitive', 'run-1')
    """

    def __init__(self, store: Store, record: releases.Release, folder: Path) -> None:
        super().__init__(store, record, folder)
        self.record = record
        self.status = record.status
        self.public_at = record.public_at

    def __repr__(self) -> str:
        return f"<{self.name}: {self.period}, {self.stage}, {self.status}>"

    def _public_record(self) -> releases.Release:
        """Read the record again, since it may have been rescheduled or cancelled, and refuse it unless it is public."""
        return releases.get_public_release(self._store, self.record.id)

    def _export_source(self) -> ExportSource:
        return ExportSource.from_release(self._store, self._public_record())

    @property
    def run(self) -> Run:
        """The run from which it was published."""
        return Run(self._store, runs.get_run(self._store, self.record.run), self._folder)

    @property
    def checks(self) -> pd.DataFrame:
        """The errors and warnings that the checks found in its run."""
        return self.run.checks

    def bundle(self, path: str | os.PathLike[str]) -> None:
        """Write one ZIP archive with the release and everything that it was made from.

        `tabua verify FILE` checks the archive on any machine, with no workspace.

        Parameters
        ----------
        path : path
            The file to write. An ending that names another format, such as .pdf, is refused.

        Examples
        --------
        >>> tabua.Workspace("office").release("release-1").bundle("release-1.zip")
        >>> Path("release-1.zip").exists()
        True
        """
        require_ending(".zip", Path(path))
        release = self._public_record()
        with replacing(Path(path)) as scratch:
            write_bundle(self._store, release, scratch)
