"""Commands that answer a question, and publish nothing."""

from pathlib import Path
from typing import Annotated

import typer

from ..schemas.errors import InputError
from . import reading, terminal

app = typer.Typer()
TableRegion = Annotated[
    str | None, typer.Option("--region", help="The region whose table is used. The default is the country.")
]


@app.command(epilog="Example: tabua table counts.csv --sex female --method graduate --set closure.omega=115")
def table(
    file: Annotated[Path, typer.Argument(help="age,deaths,population (person-years), by any of region, year and sex.")],
    method: Annotated[str | None, typer.Option(help="crude, the default, graduate or heligman-pollard.")] = None,
    preset: Annotated[str | None, typer.Option(help="Take this preset's settings, its closure too.")] = None,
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
    keep: reading.Keep = None,
    skip: reading.Skip = None,
    override: reading.Override = None,
    format: Annotated[str | None, typer.Option(help="csv, xlsx, parquet or json.")] = None,
    output: terminal.Output = None,
) -> None:
    """Make life tables from one file, with no workspace."""
    from ..api.table import table_export
    from ..schemas.plan_file import parse_settings

    tables = table_export(
        file,
        method=method,
        preset=preset,
        settings=parse_settings(settings or []),
        reading={
            "region": region,
            "sex": sex,
            "year": year,
            "columns": reading.columns_of(columns),
            "aliases": reading.aliases_of(aliases),
            "decimal": decimal,
            "sheet": sheet,
            "age_starts": age_starts,
            "keep": reading.kept_of(keep),
            "skip": skip,
            "override": override,
        },
    )
    terminal.deliver_export(tables, output, format)


@app.command(epilog="Example: tabua sensitivity 2017-2019 --vary closure.omega=110,112,120 --stage national")
def sensitivity(
    context: typer.Context,
    period: str,
    vary: Annotated[str, typer.Option(metavar="KEY=A,B,...", help="A setting of the plan, and its values.")],
    stage: terminal.Stage = "regional",
    classification: terminal.Classification = None,
    direct: Annotated[bool, typer.Option("--direct", hidden=True)] = True,
    output: terminal.Output = None,
) -> None:
    """Show e0 and e65 under each value of a setting, side by side."""
    from ..outputs.exports.export import Export
    from ..outputs.text.columns import format_columns

    workspace = terminal.workspace_of(context)
    with terminal.progress():
        figures = workspace.sensitivity(period, vary, stage=stage, classification=classification)
    if output:
        terminal.deliver_export(Export("sensitivity", figures, workspace.plan.office.synthetic), output)
    else:
        terminal.mark_synthetic(workspace)
        print(format_columns(figures, decimals=3))


@app.command(epilog="Example: tabua backtest --through-month 10 --through-month 4")
def backtest(
    context: typer.Context,
    periods: Annotated[
        str | None, typer.Argument(metavar="[SPAN]", help="The default is every period that has monthly deaths.")
    ] = None,
    through_month: Annotated[
        list[int] | None, typer.Option(min=0, max=12, help="The last month known. The default is the plan's.")
    ] = None,
    direct: Annotated[bool, typer.Option("--direct", hidden=True)] = True,
    output: terminal.Output = None,
    as_json: terminal.Json = False,
) -> None:
    """Show how far the provisional estimate erred in past periods, and how often its interval held."""
    from ..outputs.exports.export import Export
    from ..outputs.exports.formats import json_records
    from ..outputs.text.columns import format_columns

    workspace = terminal.workspace_of(context)
    with terminal.progress():
        found = workspace.backtest(periods, through_months=through_month or ())
    synthetic = workspace.plan.office.synthetic
    if output:
        terminal.deliver_export(Export("backtest", found.figures, synthetic), output)
    if as_json:
        tables = {"figures": json_records(found.figures), "summary": json_records(found.summary)}
        terminal.show_json(tables | {"skipped": found.skipped, "synthetic": synthetic})
    else:
        terminal.mark_synthetic(workspace)
        print(format_columns(found.figures, decimals=3), format_columns(found.summary, decimals=3), sep="\n\n")
    for period, cause in found.skipped.items():
        terminal.tell(f"{period} is left out. {cause}")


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
    from ..api.pensions import projection

    tables = projection(terminal.workspace_of(context), release, region=region, year=year, born=born, scale=scale)
    terminal.deliver_export(tables, output)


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
    from ..api import pensions

    if bool(release) == bool(table):
        raise InputError("Name the table with --release ID, or with --table FILE.")
    standard = (
        pensions.Standard.in_file(table)
        if table
        else pensions.Standard.released(terminal.workspace_of(context), release or "", region)
    )
    tested = standard.test(file, initial=initial, sex=sex, columns=reading.columns_of(columns), decimal=decimal)
    terminal.deliver_export(tested, output)
