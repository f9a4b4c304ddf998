"""The commands that write files from the store: exports, the report and the site."""

from pathlib import Path
from typing import Annotated

import typer

from . import flags
from .destinations import ExportDestination, write_output
from .progress import show_progress

app = typer.Typer()
Format = Annotated[
    str | None, typer.Option(help="csv, xlsx, parquet, json, json-stat, sdmx-csv, sdmx-dsd, hmd or hmd-zip.")
]
_OUTPUT_HELP = (
    "Write to this file, not to standard output. With --format hmd, a .zip file or a folder, such as tables/, "
    "gets a file for each table."
)
_EXPORT_NAMES = (
    "A run's results: life-tables, abridged, life-expectancy, differences, deaths, ledger, rates, factors, "
    "factor-points, fits, parameters, checks, survival-ratios, male-excess or force-of-mortality. "
    "An indicator: standardised-rates, decomposition, cause-deleted, healthy-life-expectancy, inequality, pension-age, "
    "forecast, or a plug-in's. From the whole store: inputs, registration-delays or revisions."
)


@app.command(
    epilog="Examples: tabua export life-tables --period 2017-2019 -o tables.xlsx; "
    "tabua export life-expectancy --period 2004-2006..2018-2020 --age 67; "
    "tabua export inputs --kind deaths --format hmd -o deaths/"
)
def export(
    context: typer.Context,
    what: Annotated[str, typer.Argument(help=_EXPORT_NAMES)],
    period: Annotated[
        str | None, typer.Option(metavar="SPAN", help="Take the latest run of this period, or of each in FIRST..LAST.")
    ] = None,
    run: flags.RunId = None,
    release: Annotated[str | None, typer.Option(metavar="ID", help="Take this release's published figures.")] = None,
    published: Annotated[bool, typer.Option("--published", help="Take each period's current release.")] = False,
    classification: flags.Classification = None,
    kind: Annotated[str | None, typer.Option(help="For inputs: the kind of file, such as deaths.")] = None,
    region: Annotated[list[str] | None, typer.Option(help="Keep only this region.")] = None,
    sex: Annotated[str | None, typer.Option(help="Keep only this sex.")] = None,
    age: Annotated[list[str] | None, typer.Option(help="Keep only this age. Life expectancy can be at any.")] = None,
    against: Annotated[
        str | None, typer.Option(metavar="PERIOD|REGION|SEX", help="For a decomposition: the side that is subtracted.")
    ] = None,
    of_age: Annotated[
        int | None, typer.Option(min=0, help="For a decomposition: split ex at this age, not at 0.")
    ] = None,
    standard: Annotated[Path | None, typer.Option(help="For standardised rates: a file of age,population.")] = None,
    format: Format = None,
    output: Annotated[str | None, typer.Option("--output", "-o", metavar="PATH", help=_OUTPUT_HELP)] = None,
) -> None:
    """Write a run's results at full precision, a release's as published, or the inputs in use."""
    from ..api.export_options import ExportOptions
    from ..api.export_selection import Selection, select_export

    destination = ExportDestination.from_flags(output, format)
    selection = Selection(
        period=period, run=run, release=release, published=published, classification=classification, kind=kind
    )
    options = ExportOptions(region=region, sex=sex, age=age, against=against, of_age=of_age, standard=standard)
    destination.write(select_export(flags.open_workspace(context).opened, what, selection, options))


@app.command(epilog="Example: tabua report 2017-2019 -o review.html")
def report(
    context: typer.Context,
    period: Annotated[str | None, typer.Argument()] = None,
    run: flags.RunId = None,
    classification: flags.Classification = None,
    region: Annotated[list[str] | None, typer.Option(help="Show only this region.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The default is report-PERIOD.html.")] = None,
) -> None:
    """Write the reviewer's report for a run, as one HTML file."""
    from ..outputs.file_endings import require_ending

    require_ending(".html", output)
    chosen_run = flags.open_workspace(context).get_run(run, period=period, classification=classification)
    write_output(chosen_run.report_page(region or []), output or Path(f"report-{chosen_run.period}.html"))


@app.command(epilog="Example: tabua site -o /var/www/life-tables")
def site(
    context: typer.Context,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The default is the workspace's site/.")] = None,
) -> None:
    """Build the public site of all releases."""
    from ..outputs.file_endings import require_folder_name
    from ..outputs.site.build import build_site

    workspace = flags.open_workspace(context)
    folder = output or workspace.path / "site"
    require_folder_name(folder)
    with show_progress("building the site"):
        build_site(workspace.opened, folder)
    print(folder / "index.html")
