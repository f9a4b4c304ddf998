"""The commands that make a workspace, put data into it, and show what it holds."""

import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from ..schemas.shell import shell_quote
from ..web.settings import DEFAULT_PORT
from . import flags, reading_flags, terminal
from .progress import show_progress

if TYPE_CHECKING:
    from ..api.status import StatusReport

app = typer.Typer()
# Files that are larger than this in all take long enough to deserve a line of progress.
_LARGE_BYTES = 5_000_000


def _own_command() -> str:
    """Return what to type in order to start tabua. After `make demo`, it is not yet on the PATH."""
    is_script = Path(sys.argv[0]).stem == "tabua"
    return shell_quote(sys.argv[0]) if is_script and not shutil.which("tabua") else "tabua"


@app.command(epilog="Example: tabua demo my-demo --preset brazil")
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("demo"),
    preset: Annotated[str, typer.Option(help="portugal or brazil.")] = "portugal",
    direct: flags.Direct = False,
    prefect: flags.Prefect = False,
) -> None:
    """Run a year of the release calendar on synthetic data, in a new workspace."""
    from ..api.demo import give_demo_accounts, has_waiting_run, play_demo

    # Unlike the other commands, the demo uses Prefect unless it is told not to.
    uses_prefect = flags.prefect_choice(direct=direct, prefect=prefect) is not False
    with show_progress():
        summary = play_demo(folder, preset, prefect=uses_prefect)
    print(summary)
    print(f"\nAll these figures are synthetic. Try `tabua -w {shell_quote(folder)} status`.")
    print("Tables:", folder.resolve() / "life-tables.csv")
    print("Site:  ", folder.resolve() / "site" / "index.html")
    print("Report:", folder.resolve() / "report.html")

    if has_waiting_run(folder):
        print("\nA revision is waiting for approval. To review and sign it in a browser, run:")
    else:
        print("\nTo open the staff's pages in a browser, run:")
    print(f"  {_own_command()} -w {shell_quote(folder)} web")
    print(f"Then open http://localhost:{DEFAULT_PORT}, and log in as one of these:")
    for name, password in give_demo_accounts(folder).items():
        print(f"  {name:<9} {password}")


@app.command(epilog="Example: tabua init office --preset portugal")
def init(
    context: typer.Context,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]")] = None,
    preset: Annotated[
        str | None,
        typer.Option(help="basic, portugal, brazil, eurostat, hmd or ons. The default is Portugal's methods."),
    ] = None,
) -> None:
    """Make a workspace: write its plan, and create its store."""
    from ..api.workspace import Workspace

    path = folder or context.obj
    # An office that has not asked for Portugal's preset must not publish Portugal's pension age.
    settings = {} if preset else {"analysis.in_release": []}
    with Workspace.create(path, preset or "portugal", settings=settings) as workspace:
        if not preset:
            terminal.print_notes(
                "No --preset was given, so the plan has Portugal's methods, without its pension rules."
            )
        print(f"Plan:  {workspace.path / 'tabua.toml'}")
        print(f"Store: {workspace.opened.store}")
    terminal.print_notes(f"Next: tabua -w {path} ingest regions FILE")


class _CommandThatListsKinds(TyperCommand):
    """Add the input kinds to a command's help. They are looked up only then, because that imports pandas."""

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        from ..schemas.kinds import kind_names

        super().format_help_text(ctx, formatter)
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(f"KIND is one of: {', '.join(kind_names())}.")


@app.command(
    cls=_CommandThatListsKinds,
    epilog='Example: tabua ingest population ine.csv --reference-day 12-31 --label "after the census"',
)
def ingest(
    context: typer.Context,
    kind: Annotated[str, typer.Argument()],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    label: Annotated[str, typer.Option(help="A note that is kept with the vintage.")] = "",
    region: reading_flags.Region = None,
    sex: reading_flags.Sex = None,
    year: reading_flags.Year = None,
    reference_day: Annotated[
        str | None, typer.Option(metavar="MM-DD", help="The day that a population's year means.")
    ] = None,
    columns: reading_flags.Columns = None,
    aliases: reading_flags.Aliases = None,
    decimal: reading_flags.Decimal = None,
    date_order: Annotated[str | None, typer.Option(metavar="dmy|mdy", help="How to read 03/04/2019.")] = None,
    sheet: reading_flags.SheetName = None,
    encoding: reading_flags.Encoding = None,
    age_starts: reading_flags.AgeStarts = False,
    keep: reading_flags.Keep = None,
    skip: reading_flags.Skip = None,
    override: reading_flags.Override = None,
    classification: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="For regions, the name of their tree. For counts, the tree whose codes they use."
        ),
    ] = None,
    level_names: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="For regions, the name of each level from the country down.")
    ] = None,
    skip_unknown_regions: Annotated[
        bool, typer.Option("--skip-unknown-regions", help="Leave out other regions' rows.")
    ] = False,
    cells: Annotated[bool, typer.Option("--cells", help="Correct only these cells, and keep the other ages.")] = False,
    reason: Annotated[str, typer.Option(help="Why the cells are corrected. It is kept with the vintage.")] = "",
    whole_blocks: Annotated[
        bool, typer.Option("--whole-blocks", help="Replace the stored counts, although the file looks like a part.")
    ] = False,
    add: Annotated[
        bool, typer.Option("--add", help="Add these counts to the stored ones: a quarter, or late registrations.")
    ] = False,
    covers: Annotated[
        str | None, typer.Option(metavar="MONTHS", help="The months that an addition with no dates is for, as 2020-Q1.")
    ] = None,
    census: Annotated[
        bool, typer.Option("--census", help="For population, mark its dates as those of censuses.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how the files are read, and store nothing.")] = False,
    direct: flags.Direct = False,
    prefect: flags.Prefect = False,
) -> None:
    """Store files as vintages. If one is refused, none is stored."""
    is_large = sum(file.stat().st_size for file in files if file.is_file()) > _LARGE_BYTES
    workspace = flags.open_workspace(context)
    with show_progress(f"reading {kind}" if is_large else ""):
        receipts = workspace.ingest(
            kind,
            *files,
            label=label,
            reason=reason,
            cells=cells,
            whole_blocks=whole_blocks,
            add=add,
            covers=covers,
            census=census,
            dry_run=dry_run,
            prefect=flags.prefect_choice(direct=direct, prefect=prefect),
            region=region,
            sex=sex,
            year=year,
            reference_day=reference_day,
            columns=reading_flags.parse_columns(columns),
            aliases=reading_flags.parse_aliases(aliases),
            decimal=decimal,
            date_order=date_order,
            sheet=sheet,
            encoding=encoding,
            age_starts=age_starts,
            keep=reading_flags.parse_keep(keep),
            skip=skip,
            override=override,
            classification=classification,
            level_names=level_names,
            skip_unknown_regions=skip_unknown_regions,
        )
    for receipt in receipts:
        print(receipt, flush=True)
        terminal.print_warnings(receipt.warnings)


@app.command(epilog="Examples: tabua pull; tabua pull register --dry-run")
def pull(
    context: typer.Context,
    name: Annotated[str | None, typer.Argument(help="One of the plan's sources. The default is all of them.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would change, and store nothing.")] = False,
    direct: flags.Direct = False,
    prefect: flags.Prefect = False,
) -> None:
    """Fetch data from the office's own databases, with the queries in the plan."""
    workspace = flags.open_workspace(context)
    with show_progress("pulling"):
        outcome = workspace.pull(name, dry_run=dry_run, prefect=flags.prefect_choice(direct=direct, prefect=prefect))
    for receipt in outcome.receipts:
        print(receipt, flush=True)
        terminal.print_warnings(receipt.warnings)
    for line in outcome.failed:
        terminal.print_notes(f"error: {line}")
    raise typer.Exit(1 if outcome.failed else 0)


def _print_status(report: "StatusReport") -> None:
    from ..api.status import BAD_SCHEDULE
    from ..outputs.text.status import status_text

    print(status_text(report.status), flush=True)
    if report.next_tick:
        print(f"\nUnder `tabua serve`, the next tick is at {report.next_tick:%Y-%m-%d %H:%M}.")
    terminal.print_warnings(alert.message for alert in report.alerts if alert.kind == BAD_SCHEDULE)
    if report.alerts and report.status.classifications:
        print("\nSomething needs a person. `tabua status --check` says what.")


@app.command(epilog="Examples: tabua -w office status; tabua status --check --json")
def status(
    context: typer.Context,
    today: flags.Today = None,
    as_json: flags.Json = False,
    check: Annotated[
        bool, typer.Option("--check", help="List what needs a person, and exit with 1 if anything does.")
    ] = False,
) -> None:
    """Show what data are there, what can be run, and what is due."""
    from ..api.status import status_report

    report = status_report(flags.open_workspace(context).opened, today)
    if as_json:
        terminal.print_json(report.to_dict())
    elif check:
        print("\n".join(alert.message for alert in report.alerts) or "Nothing needs a person.")
    else:
        _print_status(report)
    if check and report.alerts:
        raise typer.Exit(1)


@app.command(epilog='Example: tabua withdraw vintage-7 --reason "the sexes were swapped"')
def withdraw(context: typer.Context, vintage: str, reason: flags.Reason) -> None:
    """Take a mistaken file out of use. Nothing is deleted."""
    from ..outputs.text.releases import release_line
    from ..tasks.ingest.withdrawal import withdraw as withdraw_vintage
    from ..tasks.release.changed_inputs import releases_that_read

    workspace = flags.open_workspace(context)
    store = workspace.opened.store
    withdrawn = withdraw_vintage(store, vintage, reason)
    for each in withdrawn:
        outcome = "Its counts are no longer added" if each.is_addition else "The rows that it replaced are in use again"
        print(f"{each} ({each.kind}, {each.file_name}) is withdrawn. {outcome}.")
    affected = releases_that_read(store, {each.id for each in withdrawn})
    if not affected:
        print("No current release rests on it.")
        return
    print("These releases rest on it:")
    for release in affected:
        print(f"  {release_line(release)}")
    terminal.print_notes(
        "Next: `tabua cancel` stops one that is under embargo, and `tabua revise --reason TEXT` reruns them."
    )
