"""Commands that explain and check figures."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..schemas.errors import InputError
from . import reading, terminal

if TYPE_CHECKING:
    from ..api.workspace import Workspace
    from ..tasks.audit.external_comparison import ExternalComparison

app = typer.Typer()


@app.command(epilog="Example: tabua trace 2017-2019 PT112 total 65")
def trace(
    context: typer.Context,
    period: str,
    region: str,
    sex: str,
    age: str,
    run: terminal.RunId = None,
    release: Annotated[str | None, typer.Option(metavar="ID", help="Trace this release's figure.")] = None,
    as_json: terminal.Json = False,
    classification: terminal.Classification = None,
    prov: Annotated[bool, typer.Option("--prov", help="Print W3C PROV-JSON.")] = False,
) -> None:
    """Show a figure's way back to its files, from the period's latest run that has the region."""
    from ..api.auditing import run_to_trace

    traced = run_to_trace(
        terminal.workspace_of(context), period, region, run=run, release=release, classification=classification
    ).trace(region, sex, age)
    if prov:
        from ..tasks.audit.provenance import prov_json

        print(prov_json(traced.root))
    elif as_json:
        terminal.show_json({"summary": traced.summary} | traced.root.as_tree())
    else:
        print(traced)


def _show_parallel(workspace: "Workspace", found: "ExternalComparison", output: Path | None, *, as_json: bool) -> None:
    from ..outputs.exports.export import Export
    from ..outputs.exports.formats import json_records
    from ..outputs.text.comparisons import file_comparison_text

    synthetic = workspace.plan.office.synthetic
    if output:
        terminal.deliver_export(Export("comparison", found.figures, synthetic), output)
    if as_json:
        tables = {"summary": json_records(found.summary), "figures": json_records(found.figures)}
        terminal.show_json(tables | {"unmatched": found.unmatched, "synthetic": synthetic})
    else:
        terminal.mark_synthetic(workspace)
        print(file_comparison_text(found))


@app.command(
    epilog="Examples: tabua compare release-3 release-9; tabua compare release-1,release-2 run-7,run-8 -o note.html; "
    "tabua compare run-3 old-system.csv"
)
def compare(
    context: typer.Context,
    first: Annotated[str, typer.Argument(metavar="A", help="A run or a release, such as run-3 or release-2.")],
    second: Annotated[str, typer.Argument(metavar="B", help="Another, or a file of figures that were made elsewhere.")],
    by_age: Annotated[
        bool, typer.Option("--by-age", help="Split every region's change by age, not only the largest.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the revision note, or every figure beside a file's.")
    ] = None,
    as_json: terminal.Json = False,
    region: reading.Region = None,
    sex: reading.Sex = None,
    columns: reading.Columns = None,
    aliases: reading.Aliases = None,
    decimal: reading.Decimal = None,
    sheet: reading.SheetName = None,
    age_starts: reading.AgeStarts = False,
) -> None:
    """Show what differs between two runs or releases, and split the change by cause and by age.

    For a series, A and B are lists with commas between. Either may instead be a file of period,region,sex,age and any
    of mx, qx, ax, lx, dx, Lx, Tx and ex, which the flags from --region on are for.
    """
    from ..api.auditing import note_of, pairs_of
    from ..outputs.exports.formats import json_records
    from ..outputs.text.comparisons import comparison_text
    from ..tasks.audit.comparison import regions_that_moved

    workspace = terminal.workspace_of(context)
    if files := [side for side in (first, second) if not re.fullmatch(r"(\s*(run|release)-[0-9]+\s*,?)+", side)]:
        if len(files) > 1 or not Path(files[0]).is_file():
            raise InputError(
                f'"{files[-1]}" names neither a run nor a release. Write it as run-3 or release-2, or hold one '
                "of those against a file."
            )
        found = workspace.compare_with_file(
            [name.strip() for name in (second if files[0] == first else first).split(",")],
            Path(files[0]),
            region=region,
            sex=sex,
            columns=reading.columns_of(columns),
            aliases=reading.aliases_of(aliases),
            decimal=decimal,
            sheet=sheet,
            age_starts=age_starts,
        )
        _show_parallel(workspace, found, output, as_json=as_json)
        return
    with terminal.progress():
        pairs = pairs_of(workspace, first, second)
    synthetic = workspace.plan.office.synthetic
    if output:
        terminal.deliver(note_of(workspace, pairs), output)
    elif as_json:
        described = [
            vars(pair.comparison)
            | {name: json_records(getattr(pair.comparison, name)) for name in ("by_cause", "by_age", "steps")}
            | {"synthetic": synthetic}
            for pair in pairs
        ]
        terminal.show_json(described if pairs[1:] else described[0])
    else:
        for pair in pairs:
            a, b = workspace.run_behind(pair.old), workspace.run_behind(pair.new)
            heading = f"From {pair.old} ({a.period}, {a.stage}) to {pair.new} ({b.period}, {b.stage})"
            print(f"{heading}, SYNTHETIC DATA" if synthetic else heading)
            regions = list(pair.region_names) if by_age else [pair.country, *regions_that_moved(pair.comparison, 3)]
            print(comparison_text(pair.comparison, regions))


@app.command(epilog="Examples: tabua verify; tabua verify release-3; tabua verify release-3.zip")
def verify(
    context: typer.Context,
    target: Annotated[
        str | None, typer.Argument(metavar="[RELEASE|FILE]", help="The default is the whole store.")
    ] = None,
    as_json: terminal.Json = False,
) -> None:
    """Check files, rows, steps and the chain of releases, and recompute each release."""
    from ..api.auditing import verify_bundle

    is_bundle = bool(target and not re.fullmatch(r"(release-)?[0-9]+", target))
    with terminal.progress():
        found = verify_bundle(Path(target or "")) if is_bundle else terminal.workspace_of(context).verify(target)
    if as_json:
        verdicts = [
            {
                "release": str(v.release),
                "digest": v.release.digest,
                "verdict": v.verdict,
                "detail": v.detail,
                "approved_by": v.approvals,
            }
            for v in found.verdicts
        ]
        terminal.show_json(
            {"passed": found.passed, "faults": found.faults, "unchecked": found.unchecked, "releases": verdicts}
        )
    else:
        print(f"Checked {found.vintages} vintages and {found.steps} steps. Faults: {len(found.faults) or 'none'}.")
        for fault in found.faults:
            print(f"FAULT: {fault}")
        for sentence in found.unchecked:
            print(f"Not checked: {sentence}")
        for each in found.verdicts:
            release = each.release
            name = f"{release} ({release.period}, {release.stage}{', synthetic data' if release.synthetic else ''})"
            print(f"{name}: {each.verdict}. {each.detail}".rstrip())
            if each.approvals:
                print(f"Approved by {'; '.join(each.approvals)}.")
            if is_bundle:
                print(f"Its digest is {release.digest}. See that the office publishes the same.")
    raise typer.Exit(0 if found.passed else 1)


@app.command(epilog="Example: tabua bundle release-3 -o release-3.zip")
def bundle(
    context: typer.Context,
    release: str,
    output: Annotated[Path, typer.Option("--output", "-o", help="The archive to write.")],
) -> None:
    """Write one archive that `verify` can check on another machine."""
    terminal.workspace_of(context).release(release).bundle(output)
    print(f"Wrote {output}. Check it anywhere with `tabua verify {output}`.")


@app.command(epilog="Example: tabua log --json")
def log(context: typer.Context, as_json: terminal.Json = False) -> None:
    """List who did what, when and why."""
    from ..outputs.text.columns import format_columns
    from ..schemas.rows import Frame
    from ..sql.log import read_log

    entries = read_log(terminal.workspace_of(context).opened.store)
    rows = [entry | {"at": entry["at"].isoformat(timespec="auto" if as_json else "seconds")} for entry in entries]
    if as_json:
        terminal.show_json(rows)
    else:
        print(format_columns(Frame(rows).drop(columns="id")) if rows else "Nothing has been done yet.")
