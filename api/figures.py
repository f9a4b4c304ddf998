"""Runs and releases, and the frames that they hold."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from ..flows.trace import trace as follow
from ..outputs.exports import EXPORTS, Product, export_frame
from ..outputs.files import replacing, write_file
from ..outputs.formats import Export
from ..outputs.report import report as report_page
from ..outputs.summaries import run_heading
from ..schemas.errors import InputError, one_of
from ..sql import releases, runs
from ..sql.store import Store
from ..tasks.audit.acknowledging import acknowledge, with_acknowledgements
from ..tasks.audit.bundle import write_bundle
from ..tasks.audit.items import Trace
from ..tasks.lineage.results import Results

OneOrMore = str | Sequence[str] | None


def filtered(export: Export, **wanted: OneOrMore) -> Export:
    """Keep the rows of some regions, sexes or periods."""
    rows = export.rows
    for name, values in wanted.items():
        if values and name in rows and len(rows):
            values = [values] if isinstance(values, str) else values
            if absent := set(values) - set(rows[name]):
                raise InputError(f'These {export.what} have no rows for the {name} "{min(absent)}".')
            rows = rows[rows[name].isin(values)]
    return replace(export, rows=rows.reset_index(drop=True))


class _Figures(ABC):
    def __init__(self, store: Store, record: runs.Run | releases.Release) -> None:
        self._store = store
        self.name, self.period, self.stage, self.digest = str(record), record.period, record.stage, record.digest

    def __str__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Figures) and (self.name, self.digest) == (other.name, other.digest)

    def __hash__(self) -> int:
        return hash(self.digest)

    @abstractmethod
    def _product(self) -> Product: ...

    def exported(self, what: str) -> Export:
        product = self._product()
        rows = export_frame(product, one_of(what, EXPORTS, "something to export"))
        return Export(what, rows, product.plan.office.synthetic, product)

    def export(self, what: str, *, region: OneOrMore = None, sex: OneOrMore = None) -> pd.DataFrame:
        """Give the rows that `tabua export WHAT` writes."""
        return filtered(self.exported(what), region=region, sex=sex).marked

    @property
    def life_expectancy(self) -> pd.DataFrame:
        return self.export("life-expectancy")

    @property
    def life_tables(self) -> pd.DataFrame:
        return self.export("life-tables")


class Run(_Figures):
    """A period's figures at full precision, with the steps and the files behind them."""

    def __init__(self, store: Store, record: runs.Run) -> None:
        super().__init__(store, record)
        self.record, self.publishable = record, record.publishable
        self.steps_computed, self.steps_reused = record.steps_computed, record.steps_reused

    def __repr__(self) -> str:
        return f"<{run_heading(self.record)}>"

    @cached_property
    def results(self) -> Results:
        return Results.of(self._store, self.record)

    def _product(self) -> Product:
        return Product.of_run(self._store, self.record)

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

    def __init__(self, store: Store, record: releases.Release) -> None:
        super().__init__(store, record)
        self.record, self.status, self.public_at = record, record.status, record.public_at

    def __repr__(self) -> str:
        return f"<{self.name}: {self.period}, {self.stage}, {self.status}>"

    def public_record(self) -> releases.Release:
        return releases.get_release(self._store, self.record.id, embargoed=False)

    def _product(self) -> Product:
        return Product.of_release(self._store, self.public_record())

    @property
    def run(self) -> Run:
        return Run(self._store, runs.get_run(self._store, self.record.run))

    @property
    def checks(self) -> pd.DataFrame:
        return self.run.checks

    def bundle(self, path: str | os.PathLike[str]) -> None:
        """Write one archive that `verify` can check on another machine."""
        release = self.public_record()
        with replacing(Path(path)) as scratch:
            write_bundle(self._store, release, scratch)
