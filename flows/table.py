"""Life tables from one file of deaths and person-years, with no workspace."""

from pathlib import Path

from pandera.typing import DataFrame

from ..engine.cache import Work
from ..engine.graph import Graph, Scope, all_of, held
from ..outputs.exports.modelled_ages import with_modelled_notes
from ..readers.options import ReadOptions
from ..readers.read import read_file
from ..schemas.errors import InputError
from ..schemas.findings_text import finding_lines
from ..schemas.messages import format_list
from ..schemas.plan import Plan
from ..schemas.rows import Frame, concat_rows
from ..schemas.stages import FileCounts, Findings, LifeTables, ModelledAges
from ..tasks.counts.given import take_counts
from ..tasks.fit.families import Family, Member
from ..tasks.rates.crude import crude_rates
from .life_tables import tables_from_rates
from .runner import Runner

# Steps know a population by region and sex, so a file's region and year together stand for the region.
_JOINT = "\x1f"


def _tables_from_counts(graph: Graph, family: Family, plan: Plan, *, rows: DataFrame[FileCounts]) -> None:
    """Join the DAG at its crude rates."""
    run = Scope(graph, family.batches)
    given = run(take_counts, rows=rows, settings=plan.assembly, limits=plan.checks)
    crude = run(
        crude_rates, counts=given.counts, roster=family.roster, settings=plan.rates, doubtful=plan.checks.old_age_qx
    )
    run.keep(*tables_from_rates(run, family, plan, rates=crude.rates))


def tables_of_file(
    path: Path, options: ReadOptions, plan: Plan, method: str, *, by_single_age: bool
) -> tuple[Frame, list[str]]:
    """Give the tables, with `period` as a column, and the warnings. Raise if any table cannot be made."""
    (reading,) = read_file(path, "table", None, options)
    rows = reading.rows.assign(population_name=reading.rows["region"] + _JOINT + reading.rows["year"])
    names = rows.drop_duplicates("population_name").set_index("population_name")
    counts = FileCounts.coerce_subset(rows.assign(region=rows["population_name"]))
    family = Family(
        dict.fromkeys(names.index, Member(method)), batch_size=len(names), peers=len(names), by_single_age=by_single_age
    )

    graph, work = Graph(), Work(store=None)
    _tables_from_counts(graph, family, plan, rows=all_of(FileCounts, [held(counts, tuple(names.index))]))
    Runner().perform([(graph, work)])

    findings = Findings.coerce(*map(work.load, graph.findings))
    findings["region"] = findings["region"].map((names["region"] + " " + names["year"]).str.strip())
    if len(errors := findings[findings["severity"] == "error"]):
        who = format_list(dict.fromkeys((errors["region"] + " " + errors["sex"]).str.strip()))
        causes = " ".join(errors.drop_duplicates("check")["message"])
        raise InputError(f"{path.name}: there is no table for {who}. {causes}")
    tables, modelled = (
        concat_rows(map(work.load, graph.kept[model.stored_name()])) for model in (LifeTables, ModelledAges)
    )
    tables = with_modelled_notes(tables, modelled)
    tables = tables.assign(region=tables["region"].map(names["region"]), period=tables["region"].map(names["year"]))
    return tables, reading.warnings + finding_lines(findings, "warning")
