"""The commands that forecast mortality, and that test such forecasts on the past."""

from pathlib import Path
from typing import Annotated

import typer

from ..schemas.messages import require_choice
from . import flags, terminal
from .destinations import ExportDestination
from .progress import show_progress

app = typer.Typer()
_FORMATS = ("csv", "xlsx", "parquet", "json")
Method = Annotated[
    str, typer.Option(help="li-lee gives the sexes and regions the country's trend. lee-carter fits each alone.")
]
Regions = Annotated[
    list[str] | None, typer.Option("--region", help="A region's code. It can be repeated. The default is the country.")
]


@app.command(epilog="Example: tabua forecast --fit 1990..2019 --to 2060 -o forecast.csv --chart forecast.html")
def forecast(
    context: typer.Context,
    fit: Annotated[str, typer.Option(metavar="FIRST..LAST", help="The years to fit.")],
    to: Annotated[int, typer.Option(metavar="YEAR", help="The last year to forecast.")],
    method: Method = "li-lee",
    region: Regions = None,
    classification: flags.Classification = None,
    chart: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write fan charts to this HTML file.")] = None,
    language: Annotated[
        str | None, typer.Option(metavar="CODE", help="The charts' language, which is one of the office's.")
    ] = None,
    format: Annotated[str | None, typer.Option(help="csv, xlsx, parquet or json.")] = None,
    direct: flags.IgnoredDirect = True,
    output: flags.Output = None,
) -> None:
    """Forecast death rates, and period and cohort life expectancy with their limits."""
    from ..api.forecasts import forecast_export

    destination = ExportDestination.from_flags(output, format)
    require_choice(destination.format, _FORMATS, "a format for a forecast")
    workspace = flags.open_workspace(context).opened
    with show_progress():
        export = forecast_export(
            workspace,
            fit,
            to,
            method=method,
            region=region,
            classification=classification,
            chart=chart,
            language=language,
        )
    if chart:
        terminal.print_notes(f"Wrote {chart}.")
    destination.write(export)


@app.command("backtest-forecast", epilog="Example: tabua backtest-forecast --fit-years 20 --horizon 5 --horizon 10")
def backtest_forecast(
    context: typer.Context,
    origin: Annotated[
        list[int] | None,
        typer.Option(metavar="YEAR", help="A forecast's last fitted year. The default is every fifth that can be."),
    ] = None,
    horizon: Annotated[
        list[int] | None, typer.Option(metavar="YEARS", help="How far ahead to score. The default is 5, 10 and 20.")
    ] = None,
    fit_years: Annotated[int, typer.Option(metavar="YEARS", help="How many years each forecast is fitted to.")] = 30,
    method: Method = "li-lee",
    region: Regions = None,
    classification: flags.Classification = None,
    direct: flags.IgnoredDirect = True,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Also write each forecast and its error to this file.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Show how far forecasts from past years erred, and how often their intervals were right."""
    from ..outputs.exports.export import Export
    from ..outputs.exports.formats import json_records
    from ..outputs.text.columns import format_columns

    destination = ExportDestination.from_flags(output)
    workspace = flags.open_workspace(context)
    with show_progress():
        result = workspace.backtest_forecast(
            origins=origin or (),
            horizons=horizon or (),
            fit_years=fit_years,
            method=method,
            region=region,
            classification=classification,
        )
    synthetic = workspace.plan.office.synthetic
    if output:
        destination.write(Export("backtest-forecast", result.figures, synthetic))
    if as_json:
        tables = {"figures": json_records(result.figures), "summary": json_records(result.summary)}
        terminal.print_json(tables | {"synthetic": synthetic})
        return
    terminal.print_synthetic_label(workspace)
    print(format_columns(result.summary, decimals=2))
    origins = ", ".join(map(str, sorted(set(result.figures["origin"]))))
    terminal.print_notes(
        f"The forecasts were fitted to the {fit_years} years up to: {origins}.",
        "An error is the forecast life expectancy less the observed one, in years.",
        'The column "inside" counts the 95% intervals that contained the observed value.',
    )
