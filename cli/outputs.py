"""Commands that write files from the store."""

from pathlib import Path
from typing import Annotated

import typer

from . import terminal

app = typer.Typer()
Format = Annotated[str | None, typer.Option(help="csv, xlsx, parquet, json, json-stat, sdmx-csv, sdmx-dsd or hmd.")]
_WHAT = (
    "life-tables, abridged, life-expectancy, deaths, ledger, rates, factors, factor-points, fits, parameters, checks, "
    "survival-ratios, male-excess, force-of-mortality, inputs or revisions."
)


@app.command(epilog="Example: tabua export life-tables --period 2017-2019 -o tables.xlsx")
def export(
    context: typer.Context,
    what: Annotated[str, typer.Argument(help=_WHAT)],
    period: Annotated[str | None, typer.Option(help="Take this period's latest run.")] = None,
    run: terminal.RunId = None,
    release: Annotated[str | None, typer.Option(metavar="ID", help="Take this release's published figures.")] = None,
    kind: Annotated[str | None, typer.Option(help="For inputs: the kind of file.")] = None,
    region: Annotated[list[str] | None, typer.Option(help="Keep only this region.")] = None,
    sex: Annotated[str | None, typer.Option(help="Keep only this sex.")] = None,
    format: Format = None,
    output: terminal.Output = None,
) -> None:
    """Write a run's results at full precision, or a release's as published."""
    from ..api.exporting import select_export
    from ..api.figures import filtered

    rows = select_export(terminal.workspace_of(context), what, period=period, run=run, release=release, kind=kind)
    terminal.deliver_export(filtered(rows, region=region, sex=sex), output, format)


@app.command(epilog="Example: tabua report 2017-2019 -o review.html")
def report(
    context: typer.Context,
    period: Annotated[str | None, typer.Argument()] = None,
    run: terminal.RunId = None,
    region: Annotated[list[str] | None, typer.Option(help="Show only this region.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The default is report-PERIOD.html.")] = None,
) -> None:
    """Write the reviewer's report for a run, as one HTML file."""
    found = terminal.workspace_of(context).get_run(run, period=period)
    terminal.deliver(found.report_page(region or []), output or Path(f"report-{found.period}.html"))


@app.command(epilog="Example: tabua site -o /var/www/life-tables")
def site(
    context: typer.Context,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The default is the workspace's site/.")] = None,
) -> None:
    """Build the public site of all releases."""
    from ..outputs.site.build import build_site

    workspace = terminal.workspace_of(context)
    folder = output or workspace.path / "site"
    with terminal.progress("building the site"):
        build_site(workspace.opened, folder)
    print(folder / "index.html")
