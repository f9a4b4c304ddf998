"""Commands for a workspace and its data."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from . import reading, terminal

app = typer.Typer()


@app.command(epilog="Example: tabua demo my-demo --preset brazil")
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("demo"),
    preset: Annotated[str, typer.Option(help="portugal or brazil.")] = "portugal",
    direct: terminal.Direct = False,
    prefect: terminal.Prefect = False,
) -> None:
    """Play a year's calendar on synthetic data, in a new workspace."""
    from ..api.demo import play_demo

    with terminal.progress():
        played = play_demo(
            folder, preset, prefect=terminal.through_prefect(direct=direct, prefect=prefect) is not False
        )
    print(played, "", f"All these figures are synthetic. Try `tabua -w {folder} status`.", sep="\n")
    for label, path in (("Tables:", "life-tables.csv"), ("Site:  ", "site/index.html"), ("Report:", "report.html")):
        print(label, folder.resolve() / path)


@app.command(epilog="Example: tabua init office --preset portugal")
def init(
    context: typer.Context,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]")] = None,
    preset: Annotated[str, typer.Option(help="basic, portugal, brazil, hmd or ons.")] = "portugal",
) -> None:
    """Make a workspace: write its plan, and create its store."""
    from ..api.workspace import Workspace

    with Workspace.create(folder or context.obj, preset) as workspace:
        print(f"Plan:  {workspace.path / 'tabua.toml'}\nStore: {workspace.opened.store}")
    terminal.tell(f"Next: tabua -w {folder or context.obj} ingest regions FILE")


class _ListsKinds(TyperCommand):
    """The kinds are looked up only when this command's help is shown, since that imports pandas."""

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        from ..schemas.kinds import kind_names

        super().format_help_text(ctx, formatter)
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(f"KIND is one of: {', '.join(kind_names())}.")


@app.command(
    cls=_ListsKinds, epilog="Example: tabua ingest population ine.csv --reference-day 12-31 --label 'after the census'"
)
def ingest(
    context: typer.Context,
    kind: Annotated[str, typer.Argument()],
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
    keep: reading.Keep = None,
    skip: reading.Skip = None,
    override: reading.Override = None,
    classification: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of regions: the tree's name. Of counts: whose codes they have.")
    ] = None,
    level_names: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Of regions: each level's name, from the country down.")
    ] = None,
    skip_unknown_regions: Annotated[
        bool, typer.Option("--skip-unknown-regions", help="Leave out other regions' rows.")
    ] = False,
    cells: Annotated[bool, typer.Option("--cells", help="Correct only these cells, and keep the other ages.")] = False,
    reason: Annotated[str, typer.Option(help="Why the cells are corrected. It is kept with the vintage.")] = "",
    whole_blocks: Annotated[
        bool, typer.Option("--whole-blocks", help="Ages that the file lacks had no deaths, whatever is stored.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how the files are read, and store nothing.")] = False,
    direct: terminal.Direct = False,
    prefect: terminal.Prefect = False,
) -> None:
    """Store files as vintages: all of them, or none."""
    is_large = sum(file.stat().st_size for file in files if file.is_file()) > 5_000_000
    workspace = terminal.workspace_of(context)
    with terminal.progress(f"reading {kind}" if is_large else ""):
        receipts = workspace.ingest(
            kind,
            *files,
            label=label,
            reason=reason,
            cells=cells,
            whole_blocks=whole_blocks,
            dry_run=dry_run,
            prefect=terminal.through_prefect(direct=direct, prefect=prefect),
            region=region,
            sex=sex,
            year=year,
            reference_day=reference_day,
            columns=reading.columns_of(columns),
            aliases=reading.aliases_of(aliases),
            decimal=decimal,
            date_order=date_order,
            sheet=sheet,
            age_starts=age_starts,
            keep=reading.kept_of(keep),
            skip=skip,
            override=override,
            classification=classification,
            level_names=level_names,
            skip_unknown_regions=skip_unknown_regions,
        )
    for receipt in receipts:
        print(receipt, flush=True)
        terminal.warn(receipt.warnings)


@app.command(epilog="Example: tabua -w office status")
def status(context: typer.Context, today: terminal.Today = None) -> None:
    """Show what data are there, what can be run, and what is due."""
    from ..outputs.text.status import status_text
    from ..schemas.periods import parse_day

    workspace = terminal.workspace_of(context)
    print(status_text(workspace.opened, parse_day(today, workspace.plan.office.time_zone)))


@app.command(epilog="Example: tabua withdraw vintage-7 --reason 'the sexes were swapped'")
def withdraw(
    context: typer.Context, vintage: str, reason: Annotated[str, typer.Option(help="Why. It goes in the log.")]
) -> None:
    """Take a mistaken file out of use. Nothing is deleted."""
    from ..outputs.text.releases import release_line

    workspace = terminal.workspace_of(context)
    found = workspace.withdraw(vintage, reason=reason)
    print(f"{found} ({found.kind}, {found.file_name}) is withdrawn. The rows that it replaced are in use again.")
    if resting := workspace.resting_on(found):
        print("These releases rest on it:", *(release_line(release.record) for release in resting), sep="\n  ")
        terminal.tell(
            "Next: `tabua cancel` stops one that is under embargo, and `tabua revise --reason TEXT` reruns them."
        )
    else:
        print("No current release rests on it.")
