"""The commands that answer a question, and neither record a run nor publish anything."""

from pathlib import Path
from typing import Annotated

import typer

from ..schemas.errors import InputError
from . import flags, reading_flags, terminal
from .destinations import ExportDestination
from .progress import show_progress

app = typer.Typer()
TableRegion = Annotated[
    str | None, typer.Option("--region", help="The region whose table is used. The default is the country.")
]


@app.command(epilog="Example: tabua table counts.csv --sex female --method graduate --set closure.omega=115")
def table(
    file: Annotated[
        Path,
        typer.Argument(
            help="age with deaths and population (person-years), or mx, qx or lx; by any of region, year and sex."
        ),
    ],
    method: Annotated[str | None, typer.Option(help="crude, the default, graduate or heligman-pollard.")] = None,
    preset: Annotated[str | None, typer.Option(help="Take this preset's settings, its closure too.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting of the plan.")
    ] = None,
    use: Annotated[
        str | None, typer.Option(help="counts, qx, mx or lx. The default is the first that the file has.")
    ] = None,
    per: Annotated[float | None, typer.Option(metavar="NUMBER", help="1000, if qx or mx are per thousand.")] = None,
    region: reading_flags.Region = None,
    sex: reading_flags.Sex = None,
    year: reading_flags.Year = None,
    columns: reading_flags.Columns = None,
    aliases: reading_flags.Aliases = None,
    decimal: reading_flags.Decimal = None,
    sheet: reading_flags.SheetName = None,
    encoding: reading_flags.Encoding = None,
    age_starts: reading_flags.AgeStarts = False,
    keep: reading_flags.Keep = None,
    skip: reading_flags.Skip = None,
    override: reading_flags.Override = None,
    format: Annotated[str | None, typer.Option(help="csv, xlsx, parquet or json.")] = None,
    output: flags.Output = None,
) -> None:
    """Make life tables from one file, with no workspace."""
    from ..api.reading import ReadingKeywords
    from ..api.table import table_export
    from ..schemas.plan_file import parse_settings

    destination = ExportDestination.from_flags(output, format)
    reading = ReadingKeywords(
        region=region,
        sex=sex,
        year=year,
        columns=reading_flags.parse_columns(columns),
        aliases=reading_flags.parse_aliases(aliases),
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        age_starts=age_starts,
        keep=reading_flags.parse_keep(keep),
        skip=skip,
        override=override,
    )
    changes = parse_settings(settings or [])
    tables = table_export(file, method=method, preset=preset, settings=changes, use=use, per=per, reading=reading)
    destination.write(tables)


@app.command(epilog="Example: tabua sensitivity 2017-2019 --vary closure.omega=110,112,120 --stage national")
def sensitivity(
    context: typer.Context,
    period: str,
    vary: Annotated[str, typer.Option(metavar="KEY=A,B,...", help="A setting of the plan, and its values.")],
    stage: flags.Stage = "regional",
    classification: flags.Classification = None,
    direct: flags.IgnoredDirect = True,
    output: flags.Output = None,
) -> None:
    """Show e0 and e65 under each value of a setting, side by side."""
    from ..outputs.exports.export import Export
    from ..outputs.text.columns import format_columns

    destination = ExportDestination.from_flags(output)
    workspace = flags.open_workspace(context)
    with show_progress():
        figures = workspace.sensitivity(period, vary, stage=stage, classification=classification)
    if output:
        destination.write(Export("sensitivity", figures, workspace.plan.office.synthetic))
    else:
        terminal.print_synthetic_label(workspace)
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
    direct: flags.IgnoredDirect = True,
    output: flags.Output = None,
    as_json: flags.Json = False,
) -> None:
    """Show how far the provisional estimate erred in past periods, and how often its interval was right."""
    from ..outputs.exports.export import Export
    from ..outputs.exports.formats import json_records
    from ..outputs.text.columns import format_columns

    destination = ExportDestination.from_flags(output)
    workspace = flags.open_workspace(context)
    with show_progress():
        result = workspace.backtest(periods, through_months=through_month or ())
    synthetic = workspace.plan.office.synthetic
    if output:
        destination.write(Export("backtest", result.figures, synthetic))
    if as_json:
        tables = {"figures": json_records(result.figures), "summary": json_records(result.summary)}
        terminal.print_json(tables | {"skipped": result.skipped, "synthetic": synthetic})
    else:
        terminal.print_synthetic_label(workspace)
        print(format_columns(result.figures, decimals=3))
        print()
        print(format_columns(result.summary, decimals=3))
    for period, cause in result.skipped.items():
        terminal.print_notes(f"{period} is left out. {cause}")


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
    output: flags.Output = None,
) -> None:
    """Make a projected or a generational table from a release."""
    from ..api.pensions import project_release

    destination = ExportDestination.from_flags(output)
    store = flags.open_workspace(context).opened.store
    destination.write(project_release(store, release, region=region, year=year, born=born, scale=scale))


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
    sex: reading_flags.Sex = None,
    columns: reading_flags.Columns = None,
    aliases: reading_flags.Aliases = None,
    decimal: reading_flags.Decimal = None,
    sheet: reading_flags.SheetName = None,
    encoding: reading_flags.Encoding = None,
    age_starts: reading_flags.AgeStarts = False,
    keep: reading_flags.Keep = None,
    skip: reading_flags.Skip = None,
    override: reading_flags.Override = None,
    output: flags.Output = None,
) -> None:
    """Test a fund's deaths against a table: chi-square, mean deviation and mean squared deviation."""
    from ..api.pensions import adherence_to_file, adherence_to_release
    from ..api.reading import ReadingKeywords

    destination = ExportDestination.from_flags(output)
    reading = ReadingKeywords(
        sex=sex,
        columns=reading_flags.parse_columns(columns),
        aliases=reading_flags.parse_aliases(aliases),
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        age_starts=age_starts,
        keep=reading_flags.parse_keep(keep),
        skip=skip,
        override=override,
    )
    if table and not release:
        results = adherence_to_file(table, file, initial=initial, reading=reading)
    elif release and not table:
        store = flags.open_workspace(context).opened.store
        results = adherence_to_release(store, release, region, file, initial=initial, reading=reading)
    else:
        raise InputError("Name the table with --release ID, or with --table FILE.")
    destination.write(results)
