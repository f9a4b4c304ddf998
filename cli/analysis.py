"""Commands that answer a question, and publish nothing."""

from pathlib import Path
from typing import Annotated

import typer

from . import reading, terminal

app = typer.Typer()
TableRegion = Annotated[
    str | None, typer.Option("--region", help="The region whose table is used. The default is the country.")
]


@app.command(epilog="Example: tabua table counts.csv --sex female --method graduate --set closure.omega=115")
def table(
    file: Annotated[Path, typer.Argument(help="age,deaths,population (person-years), by any of region, year and sex.")],
    method: Annotated[str, typer.Option(help="crude, graduate or heligman-pollard.")] = "crude",
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting of the plan.")
    ] = None,
    region: reading.Region = None,
    sex: reading.Sex = None,
    year: reading.Year = None,
    columns: reading.Columns = None,
    aliases: reading.Aliases = None,
    decimal: reading.Decimal = None,
    sheet: reading.SheetName = None,
    age_starts: reading.AgeStarts = False,
    format: Annotated[str | None, typer.Option(help="csv, xlsx, parquet or json.")] = None,
    output: terminal.Output = None,
) -> None:
    """Make life tables from one file, with no workspace."""
    from ..flows.one_table import METHODS, one_off_tables
    from ..outputs.exports import TABLE_COLUMNS, labelled
    from ..schemas.errors import one_of
    from ..schemas.plan import Plan
    from ..schemas.plan_file import with_settings
    from ..tasks.ingest.files import with_plan_aliases

    # A crude table keeps the file's open group, unless a closure is asked for.
    closes = one_of(method, METHODS, "a method") != "crude" or any(s.startswith("closure.") for s in settings or [])
    plan = with_settings(Plan(), [*["closure.method=none"] * (not closes), *(settings or [])])
    options = reading.read_options(
        columns, aliases, decimal, region=region, sex=sex, year=year, sheet=sheet, age_starts=age_starts
    )
    tables, warnings = one_off_tables(file, with_plan_aliases(options, plan.aliases), plan, method)
    terminal.deliver_rows("life-tables", labelled(tables)[TABLE_COLUMNS], plan.office.synthetic, output, format)
    terminal.warn(warnings)


@app.command(epilog="Example: tabua sensitivity 2017-2019 --vary closure.omega=110,112,120 --stage national")
def sensitivity(
    context: typer.Context,
    period: str,
    vary: Annotated[str, typer.Option(metavar="KEY=A,B,...", help="A setting of the plan, and its values.")],
    stage: terminal.Stage = "regional",
    direct: Annotated[bool, typer.Option("--direct", hidden=True)] = True,
    output: terminal.Output = None,
) -> None:
    """Show e0 and e65 under each value of a setting, side by side."""
    from ..flows.sensitivity import figures_under
    from ..outputs.summaries import aligned

    workspace = terminal.workspace_of(context)
    with terminal.venue(workspace, direct) as venue:
        figures = venue.perform("sensitivity", "", lambda engine: figures_under(workspace, period, stage, vary, engine))
    if output:
        terminal.deliver_rows("sensitivity", figures, workspace.plan.office.synthetic, output)
    else:
        print(*["SYNTHETIC DATA"] * workspace.plan.office.synthetic, aligned(figures, decimals=3), sep="\n")


@app.command(epilog="Example: tabua project release-9 --born 1960 --scale 0.015")
def project(
    context: typer.Context,
    release: str,
    year: Annotated[int | None, typer.Option(min=1800, max=2300, help="Project every age to this year.")] = None,
    born: Annotated[
        int | None, typer.Option(min=1800, max=2300, help="Follow the generation born in this year.")
    ] = None,
    scale: Annotated[
        str | None,
        typer.Option(
            metavar="RATE|FILE",
            help="The yearly fall in q, or a file of age,improvement. The default is estimated from the releases.",
        ),
    ] = None,
    region: TableRegion = None,
    output: terminal.Output = None,
) -> None:
    """Make a projected or a generational table from a release."""
    from ..outputs.exports import labelled
    from ..sql.releases import get_release
    from ..tasks.analysis.pensions import projected_tables

    store = terminal.workspace_of(context).store
    found = get_release(store, release, embargoed=False)
    terminal.deliver_rows(
        "projection", labelled(projected_tables(store, found, region, year, born, scale)), found.synthetic, output
    )


@app.command(epilog="Example: tabua adherence fund.csv --release release-9")
def adherence(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="age,deaths,exposure, and optionally sex and year.")],
    release: Annotated[str | None, typer.Option(metavar="ID", help="Test against this release's table.")] = None,
    table: Annotated[Path | None, typer.Option(help="Test against a file of age,qx and optionally sex.")] = None,
    region: TableRegion = None,
    initial: Annotated[
        bool, typer.Option("--initial", help="Exposure is lives at the start of the age, not person-years.")
    ] = False,
    sex: reading.Sex = None,
    columns: reading.Columns = None,
    decimal: reading.Decimal = None,
    output: terminal.Output = None,
) -> None:
    """Test a fund's deaths against a table: chi-square, mean deviation and mean squared deviation."""
    from ..schemas.errors import InputError
    from ..sql.releases import get_release
    from ..tasks.analysis import pensions

    if bool(release) == bool(table):
        raise InputError("Name the table with --release ID, or with --table FILE.")
    if table:
        tables, synthetic = pensions.tables_in_file(table), False
    else:
        store = terminal.workspace_of(context).store
        found = get_release(store, release or "", embargoed=False)
        tables, synthetic = pensions.released_tables(store, found, region), found.synthetic
    results = pensions.adherence_of(tables, file, reading.read_options(columns, None, decimal, sex=sex), initial)
    terminal.deliver_rows("adherence", results, synthetic, output)
