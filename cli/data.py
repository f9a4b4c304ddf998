"""Commands for a workspace and its data."""

import os
from pathlib import Path
from typing import Annotated

import typer

from ..schemas.kinds import KIND_NAMES
from . import reading, terminal

app = typer.Typer()
Preset = Annotated[str, typer.Option(help="portugal or brazil.")]


@app.command(epilog="Example: tabua demo my-demo --preset brazil")
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("demo"),
    preset: Preset = "portugal",
    direct: terminal.Direct = False,
) -> None:
    """Play a year's calendar on synthetic data, in a new workspace."""
    from ..flows.demo import demo_workspace, play
    from ..outputs.exports import Product, export_frame
    from ..outputs.files import write_file
    from ..outputs.formats import FORMATS, Export
    from ..outputs.report import report
    from ..outputs.summaries import headline_table, run_heading
    from ..tasks.lineage.results import Results

    with demo_workspace(folder, preset) as workspace, terminal.venue(workspace, direct) as venue:
        events, run = venue.perform(
            "demo", preset, lambda engine: play(workspace, preset, engine), lambda done: "\n".join(done[0])
        )
        venue.progress("writing the report")
        write_file(folder / "report.html", report(workspace.store, run, []))
        tables = Export("life-tables", export_frame(Product.of_run(workspace.store, run), "life-tables"), True)
        write_file(folder / "life-tables.csv", FORMATS["csv"][0](tables))
        headline = headline_table(Results.of(workspace.store, run))
    print(*events, "", run_heading(run), headline, "", sep="\n")
    print(f"All these figures are synthetic. Try `tabua -w {folder} status`.")
    for label, path in (("Tables:", "life-tables.csv"), ("Site:  ", "site/index.html"), ("Report:", "report.html")):
        print(label, workspace.folder / path)


@app.command(epilog="Example: tabua init office --preset portugal")
def init(
    context: typer.Context,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]")] = None,
    preset: Preset = "portugal",
) -> None:
    """Make a workspace: write its plan, and create its store."""
    from ..schemas import plan_file
    from ..sql.workspace import Workspace

    with Workspace.create(folder or context.obj, plan_file.preset(preset)) as workspace:
        print(f"Plan:  {workspace.folder / plan_file.PLAN_FILE}\nStore: {workspace.store}")
    terminal.tell(f"Next: tabua -w {folder or context.obj} ingest regions FILE")


@app.command(epilog="Example: tabua ingest population ine.csv --reference-day 12-31 --label 'after the census'")
def ingest(
    context: typer.Context,
    kind: Annotated[str, typer.Argument(help=", ".join(KIND_NAMES))],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    label: Annotated[str, typer.Option(help="A note that is kept with the vintage.")] = "",
    region: reading.Region = None,
    sex: reading.Sex = None,
    year: reading.Year = None,
    reference_day: Annotated[
        str | None, typer.Option(metavar="MM-DD", help="The day that a population's year means.")
    ] = None,
    columns: reading.Columns = None,
    aliases: reading.Aliases = None,
    decimal: reading.Decimal = None,
    date_order: Annotated[str | None, typer.Option(metavar="dmy|mdy", help="How to read 03/04/2019.")] = None,
    sheet: reading.SheetName = None,
    age_starts: reading.AgeStarts = False,
    skip_unknown_regions: Annotated[
        bool, typer.Option("--skip-unknown-regions", help="Leave out other regions' rows.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how the files are read, and store nothing.")] = False,
    direct: terminal.Direct = False,
) -> None:
    """Store files as vintages: all of them, or none.

    With PREFECT_API_URL set, this is a flow run on that server.
    """
    from ..tasks.ingest.files import ingest_files

    flags = {"region": region, "sex": sex, "year": year, "reference_day": reference_day, "date_order": date_order}
    options = reading.read_options(
        columns,
        aliases,
        decimal,
        sheet=sheet,
        age_starts=age_starts,
        skip_unknown_regions=skip_unknown_regions,
        **flags,
    )
    workspace = terminal.workspace_of(context)
    with terminal.venue(workspace, direct or dry_run or not os.environ.get("PREFECT_API_URL"), "") as venue:
        if sum(file.stat().st_size for file in files if file.is_file()) > 5_000_000:
            venue.progress(f"reading {kind}")
        receipts = venue.perform(
            "ingest",
            kind,
            lambda _: ingest_files(workspace, kind, files, options, label, dry_run),
            lambda done: "\n".join(map(str, done)),
        )
    for receipt in receipts:
        print(receipt, flush=True)
        terminal.warn(receipt.warnings)


@app.command(epilog="Example: tabua -w office status")
def status(context: typer.Context, today: terminal.Today = None) -> None:
    """Show what data are there, what can be run, and what is due."""
    from ..outputs.status import status_text
    from ..schemas.periods import parse_day

    workspace = terminal.workspace_of(context)
    print(status_text(workspace, parse_day(today, workspace.plan.office.time_zone)))


@app.command(epilog="Example: tabua withdraw vintage-7 --reason 'the sexes were swapped'")
def withdraw(
    context: typer.Context, vintage: str, reason: Annotated[str, typer.Option(help="Why. It goes in the log.")]
) -> None:
    """Take a mistaken file out of use. Nothing is deleted."""
    from ..sql import vintages

    found = vintages.withdraw(terminal.workspace_of(context).store, vintage, reason)
    print(f"{found} ({found.kind}, {found.file_name}) is withdrawn. The rows that it replaced are in use again.")
    terminal.tell("Next: `tabua revise --reason TEXT` shows which releases this changes.")
