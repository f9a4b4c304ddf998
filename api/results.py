"""Runs and releases, and the frames that they hold."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Unpack

import pandas as pd

from ..flows.trace import trace as follow
from ..outputs.exports.export import Export
from ..outputs.exports.frames import EXPORTS, export_frame
from ..outputs.exports.source import ExportSource
from ..outputs.files import replacing, write_file
from ..outputs.report.page import render_report as report_page
from ..outputs.text.runs import run_heading
from ..schemas.messages import require_choice
from ..schemas.plan_file import load_plan
from ..sql import releases, runs
from ..sql.store import Store
from ..tasks.audit.acknowledgements import acknowledge, with_acknowledgements
from ..tasks.audit.bundle import write_bundle
from ..tasks.audit.trace_items import Trace
from ..tasks.runs.results import RunResults
from .export_options import Asking, ages_in, check_asked, decomposition, filtered, standardised_rates


class _Figures(ABC):
    def __init__(self, store: Store, record: runs.Run | releases.Release, folder: Path) -> None:
        self._store, self._folder = store, folder
        self.name, self.period, self.stage, self.digest = str(record), record.period, record.stage, record.digest
        self.classification = record.classification

    def __str__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Figures) and (self.name, self.digest) == (other.name, other.digest)

    def __hash__(self) -> int:
        return hash(self.digest)

    @abstractmethod
    def _product(self) -> ExportSource: ...

    def _rows(self, product: ExportSource, what: str, asked: Asking) -> pd.DataFrame:
        return export_frame(product, what)

    def exported(self, what: str, asked: Asking) -> Export:
        """Give all the rows. Of what is asked, only that which makes them is heeded here."""
        product = self._product()
        check_asked(require_choice(what, EXPORTS, "something to export"), asked, is_release=bool(product.release))
        product = replace(product, ages=ages_in(asked) or product.ages)
        return Export(what, self._rows(product, what, asked), product.plan.office.synthetic, [product])

    def export(self, what: str, **asked: Unpack[Asking]) -> pd.DataFrame:
        """Give the rows that `tabua export WHAT` writes."""
        return filtered(self.exported(what, asked), asked).marked_rows

    @property
    def life_expectancy(self) -> pd.DataFrame:
        return self.export("life-expectancy")

    @property
    def life_tables(self) -> pd.DataFrame:
        return self.export("life-tables")


class Run(_Figures):
    """A period's figures at full precision, with the steps and the files behind them."""

    def __init__(self, store: Store, record: runs.Run, folder: Path) -> None:
        super().__init__(store, record, folder)
        self.record, self.publishable = record, record.publishable
        self.steps_computed, self.steps_reused = record.steps_computed, record.steps_reused

    def __repr__(self) -> str:
        return f"<{run_heading(self.record)}>"

    @cached_property
    def results(self) -> RunResults:
        return RunResults.from_run(self._store, self.record)

    def _product(self) -> ExportSource:
        return ExportSource.from_run(self._store, self.record)

    def _rows(self, product: ExportSource, what: str, asked: Asking) -> pd.DataFrame:
        """Analyses are made when they are asked for, with the causes and the groups of causes that are there today."""
        if not (analyse := {"standardised-rates": standardised_rates, "decomposition": decomposition}.get(what)):
            return export_frame(product, what)
        rows = analyse(self._store, self.record, load_plan(self._folder).analysis, asked).reset_index(drop=True)
        rows.insert(0, "period", self.period)
        return rows

    @property
    def checks(self) -> pd.DataFrame:
        return self.export("checks")

    @property
    def findings(self) -> pd.DataFrame:
        return with_acknowledgements(self._store, self.results.findings)

    def acknowledge(self, check: str, *, reason: str, region: str | None = None, sex: str | None = None) -> int:
        """Record that the warnings of a check were looked into, and count them."""
        return acknowledge(self._store, self.record, check, reason=reason, region=region, sex=sex)

    def trace(self, region: str, sex: str, age: int | str) -> Trace:
        """Follow one figure back to its files. Print it, or read its `summary`."""
        return follow(self._store, self.record, region=region, sex=sex, age=str(age))

    def report(self, path: str | os.PathLike[str], *, regions: Sequence[str] = ()) -> None:
        """Write the reviewer's report, as one HTML file."""
        write_file(Path(path), self.report_page(regions))

    def report_page(self, regions: Sequence[str]) -> bytes:
        return report_page(self._store, self.record, list(regions))


class Release(_Figures):
    """Figures as they were published. None can be had before the release's hour."""

    def __init__(self, store: Store, record: releases.Release, folder: Path) -> None:
        super().__init__(store, record, folder)
        self.record, self.status, self.public_at = record, record.status, record.public_at

    def __repr__(self) -> str:
        return f"<{self.name}: {self.period}, {self.stage}, {self.status}>"

    def public_record(self) -> releases.Release:
        return releases.get_public_release(self._store, self.record.id)

    def _product(self) -> ExportSource:
        return ExportSource.from_release(self._store, self.public_record())

    @property
    def run(self) -> Run:
        return Run(self._store, runs.get_run(self._store, self.record.run), self._folder)

    @property
    def checks(self) -> pd.DataFrame:
        return self.run.checks

    def bundle(self, path: str | os.PathLike[str]) -> None:
        """Write one archive that `verify` can check on another machine."""
        release = self.public_record()
        with replacing(Path(path)) as scratch:
            write_bundle(self._store, release, scratch)
