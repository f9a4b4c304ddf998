"""Commands that write files from the store."""

from pathlib import Path
from typing import Annotated

import typer

from . import terminal

app = typer.Typer()
Format = Annotated[str | None, typer.Option(help="csv, xlsx, parquet, json, json-stat, sdmx-csv, sdmx-dsd or hmd.")]
_WHAT = (
    "life-tables, abridged, life-expectancy, deaths, rates, factors, factor-points, fits, parameters, checks, "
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
    from ..outputs.exports import EXPORTS, Product, current_inputs, export_frame
    from ..schemas.errors import InputError, one_of
    from ..sql.releases import get_release
    from ..sql.vintages import in_use
    from ..tasks.audit.comparison import revision_history
    from ..tasks.select.sources import Sources

    workspace, product = terminal.workspace_of(context), None
    store, filters = workspace.store, {"region": region, "sex": sex and [sex]}
    if one_of(what, [*EXPORTS, "inputs", "revisions"], "something to export") == "inputs":
        if not kind or period or run or release:
            raise InputError("`export inputs` takes --kind, such as --kind deaths, and gives all the rows now in use.")
        rows = current_inputs(Sources(store, in_use(store)), kind)
    elif what == "revisions":
        rows, filters["period"] = revision_history(store), period and [period]
    else:
        if release and run:
            raise InputError("Name a run or a release, not both.")
        if release:
            product = Product.of_release(store, get_release(store, release, embargoed=False))
            filters["period"] = period and [period]
        else:
            found = terminal.find_run(workspace, period, run)
            product = Product.of_run(store, found)
            terminal.warn(
                [f"{found} is not publishable: see `tabua export checks`."]
                * (not found.publishable and what != "checks")
            )
        rows = export_frame(product, what)
    for name, wanted in filters.items():
        if wanted and name in rows and len(rows):
            if absent := set(wanted) - set(rows[name]):
                raise InputError(f'These {what} have no rows for the {name} "{min(absent)}".')
            rows = rows[rows[name].isin(wanted)]
    terminal.deliver_rows(what, rows, (product or workspace).plan.office.synthetic, output, format, product)


@app.command(epilog="Example: tabua report 2017-2019 -o review.html")
def report(
    context: typer.Context,
    period: Annotated[str | None, typer.Argument()] = None,
    run: terminal.RunId = None,
    region: Annotated[list[str] | None, typer.Option(help="Show only this region.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The default is report-PERIOD.html.")] = None,
) -> None:
    """Write the reviewer's report for a run, as one HTML file."""
    from ..outputs import report as reviewing

    workspace = terminal.workspace_of(context)
    found = terminal.find_run(workspace, period, run)
    terminal.deliver(
        reviewing.report(workspace.store, found, region or []), output or Path(f"report-{found.period}.html")
    )


@app.command(epilog="Example: tabua site -o /var/www/life-tables")
def site(
    context: typer.Context,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The default is the workspace's site/.")] = None,
) -> None:
    """Build the public site of all releases."""
    from ..outputs.site.build import build_site

    workspace = terminal.workspace_of(context)
    with terminal.progress() as progress:
        progress("building the site")
        build_site(workspace, folder := output or workspace.folder / "site")
    print(folder / "index.html")
