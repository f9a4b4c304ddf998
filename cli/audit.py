"""The commands that explain figures and check them: trace, compare, revision-note, verify, bundle and log."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..schemas.errors import InputError
from . import flags, reading_flags, terminal
from .destinations import ExportDestination, write_output
from .progress import show_progress

if TYPE_CHECKING:
    from ..api.reading import ReadingKeywords
    from ..api.workspace import Workspace
    from ..flows.recompute import Verdict
    from ..flows.verify import Verification
    from ..outputs.revision_note.pairs import RevisionPair

app = typer.Typer()
_LIST_OF_NAMES = re.compile(r"(\s*(run|release)-[0-9]+\s*,?)+")
_RELEASE_NAME = re.compile(r"(release-)?[0-9]+")
# Unless --by-age is given, a change is split by age for the country and for this many regions.
_REGIONS_SPLIT_BY_AGE = 3
NoteLanguage = Annotated[
    str | None, typer.Option(metavar="CODE", help="Write the note in this language alone, and not a file for each.")
]


@app.command(epilog="Example: tabua trace 2017-2019 PT112 total 65")
def trace(
    context: typer.Context,
    period: str,
    region: str,
    sex: str,
    age: str,
    run: flags.RunId = None,
    release: Annotated[str | None, typer.Option(metavar="ID", help="Trace this release's figure.")] = None,
    as_json: flags.Json = False,
    classification: flags.Classification = None,
    prov: Annotated[bool, typer.Option("--prov", help="Print W3C PROV-JSON.")] = False,
    indicator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Trace this indicator of the release, such as pension-age.")
    ] = None,
) -> None:
    """Follow a figure back to its files, from the period's latest run that has the region."""
    from ..api.auditing import provisional_run_for, run_to_trace

    workspace = flags.open_workspace(context)
    if run is None and release is None:
        run = provisional_run_for(workspace, period, indicator)
    chosen_run = run_to_trace(workspace, period, region, run=run, release=release, classification=classification)
    traced = chosen_run.trace(region, sex, age, indicator=indicator)
    if prov:
        from ..tasks.audit.provenance import prov_json

        print(prov_json(traced.root))
    elif as_json:
        terminal.print_json({"summary": traced.summary} | traced.root.as_tree())
    else:
        print(traced)


def _compare_with_file(
    workspace: "Workspace", names: str, file: Path, reading: "ReadingKeywords", *, output: Path | None, as_json: bool
) -> None:
    from ..api.auditing import split_names
    from ..outputs.exports.export import Export
    from ..outputs.exports.formats import json_records
    from ..outputs.text.comparisons import file_comparison_text

    destination = ExportDestination.from_flags(output)
    comparison = workspace.compare_with_file(split_names(names), file, **reading)
    synthetic = workspace.plan.office.synthetic
    if output:
        destination.write(Export("comparison", comparison.figures, synthetic))
    if as_json:
        tables = {"summary": json_records(comparison.summary), "figures": json_records(comparison.figures)}
        terminal.print_json(tables | {"unmatched": comparison.unmatched, "synthetic": synthetic})
    else:
        terminal.print_synthetic_label(workspace)
        print(file_comparison_text(comparison))


def _pair_as_json(pair: "RevisionPair", *, synthetic: bool) -> dict[str, Any]:
    from ..outputs.exports.formats import json_records

    fields = dict(vars(pair.comparison))
    for name in ("by_cause", "by_age", "steps"):
        fields[name] = json_records(fields[name])
    return fields | {"synthetic": synthetic}


def _print_pair(workspace: "Workspace", pair: "RevisionPair", *, by_age: bool) -> None:
    from ..api.lookup import find_run_behind
    from ..outputs.text.comparisons import comparison_text
    from ..tasks.audit.comparison import regions_that_moved

    old = find_run_behind(workspace.opened, pair.old)
    new = find_run_behind(workspace.opened, pair.new)
    heading = f"From {pair.old} ({old.period}, {old.stage}) to {pair.new} ({new.period}, {new.stage})"
    print(f"{heading}, SYNTHETIC DATA" if workspace.plan.office.synthetic else heading)
    if by_age:
        regions = list(pair.region_names)
    else:
        regions = [pair.country, *regions_that_moved(pair.comparison, _REGIONS_SPLIT_BY_AGE)]
    print(comparison_text(pair.comparison, regions))


def _compare_pairs(workspace: "Workspace", old_names: list[str], new_names: list[str]) -> list["RevisionPair"]:
    from ..api.auditing import compare_in_pairs

    with show_progress():
        return compare_in_pairs(workspace, old_names, new_names)


def _write_notes(
    workspace: "Workspace", old_names: list[str], new_names: list[str], output: Path, language: str | None
) -> None:
    """Write the revision note to `output`, and beside it in each of the office's other languages."""
    from ..api.auditing import revision_note
    from ..outputs.language import choose_languages

    main_language, *other_languages = choose_languages(workspace.plan.office, workspace.path, language)
    pairs = _compare_pairs(workspace, old_names, new_names)
    write_output(revision_note(workspace, pairs, main_language), output)
    if output.is_file():  # nothing can be written beside standard output or a pipe
        for other in other_languages:
            write_output(revision_note(workspace, pairs, other), output.with_stem(f"{output.stem}.{other.code}"))


def _print_comparisons(workspace: "Workspace", pairs: list["RevisionPair"], *, by_age: bool, as_json: bool) -> None:
    if as_json:
        described = [_pair_as_json(pair, synthetic=workspace.plan.office.synthetic) for pair in pairs]
        terminal.print_json(described if len(pairs) > 1 else described[0])
    else:
        for pair in pairs:
            _print_pair(workspace, pair, by_age=by_age)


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
    language: NoteLanguage = None,
    as_json: flags.Json = False,
    region: reading_flags.Region = None,
    sex: reading_flags.Sex = None,
    columns: reading_flags.Columns = None,
    aliases: reading_flags.Aliases = None,
    decimal: reading_flags.Decimal = None,
    sheet: reading_flags.SheetName = None,
    encoding: reading_flags.Encoding = None,
    age_starts: reading_flags.AgeStarts = False,
    skip: reading_flags.Skip = None,
) -> None:
    """Show what differs between two runs or releases, and split the change by cause and by age.

    For a series, A and B are lists with commas between. Either may instead be a file of period,region,sex,age and any
    of mx, qx, ax, lx, dx, Lx, Tx and ex, which the flags from --region on are for.
    """
    from ..api.auditing import split_names
    from ..api.reading import ReadingKeywords
    from ..outputs.file_endings import require_ending

    files = [side for side in (first, second) if not _LIST_OF_NAMES.fullmatch(side)]
    if language and (files or not output):
        raise InputError("--language is for the revision note. Compare runs or releases, and name its file with -o.")
    workspace = flags.open_workspace(context)
    if not files and output:
        require_ending(".html", output)
        _write_notes(workspace, split_names(first), split_names(second), output, language)
        return
    if not files:
        pairs = _compare_pairs(workspace, split_names(first), split_names(second))
        _print_comparisons(workspace, pairs, by_age=by_age, as_json=as_json)
        return
    if len(files) > 1 or not Path(files[0]).is_file():
        raise InputError(
            f'"{files[-1]}" names neither a run nor a release. Write it as run-3 or release-2, or compare one '
            "of those with a file."
        )
    reading = ReadingKeywords(
        region=region,
        sex=sex,
        columns=reading_flags.parse_columns(columns),
        aliases=reading_flags.parse_aliases(aliases),
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        age_starts=age_starts,
        skip=skip,
    )
    stored = second if files[0] == first else first
    _compare_with_file(workspace, stored, Path(files[0]), reading, output=output, as_json=as_json)


@app.command(epilog="Example: tabua revision-note release-9 -o census.html")
def revision_note(
    context: typer.Context,
    revision: Annotated[
        str, typer.Argument(metavar="ID", help="Any release or run of the revision, such as release-9.")
    ] = "latest",
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path("revision-note.html"),
    language: NoteLanguage = None,
) -> None:
    """Write a note on all the periods of a revision: what changed, by how much, and why."""
    from ..api.auditing import names_in_revision
    from ..outputs.file_endings import require_ending

    require_ending(".html", output)
    workspace = flags.open_workspace(context)
    _write_notes(workspace, *names_in_revision(workspace, revision), output, language)


def _verdict_as_json(verdict: "Verdict") -> dict[str, Any]:
    return {
        "release": str(verdict.release),
        "digest": verdict.release.digest,
        "verdict": verdict.verdict,
        "detail": verdict.detail,
        "approved_by": verdict.approvals,
    }


def _print_verification(result: "Verification", *, is_bundle: bool) -> None:
    print(f"Checked {result.vintages} vintages and {result.steps} steps. Faults: {len(result.faults) or 'none'}.")
    for fault in result.faults:
        print(f"FAULT: {fault}")
    for sentence in result.unchecked:
        print(f"Not checked: {sentence}")
    for verdict in result.verdicts:
        release = verdict.release
        synthetic = ", synthetic data" if release.synthetic else ""
        print(f"{release} ({release.period}, {release.stage}{synthetic}): {verdict.verdict}. {verdict.detail}".rstrip())
        if verdict.approvals:
            print(f"Approved by {'; '.join(verdict.approvals)}.")
        if is_bundle:
            print(f"Its digest is {release.digest}. Check that the office publishes the same digest.")
    if result.chain_head:
        print(f"The head of the audit chain is {result.chain_head}.")


@app.command(epilog="Examples: tabua verify; tabua verify release-3; tabua verify release-3.zip")
def verify(
    context: typer.Context,
    target: Annotated[
        str | None, typer.Argument(metavar="[RELEASE|FILE]", help="The default is the whole store.")
    ] = None,
    head: Annotated[
        str | None, typer.Option(metavar="DIGEST", help="An earlier head of the audit chain, which it must contain.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Check files, rows, runs and the audit chain, and recompute each release."""
    from ..api.auditing import verify_bundle

    bundle_file = Path(target) if target and not _RELEASE_NAME.fullmatch(target) else None
    with show_progress():
        if bundle_file:
            result = verify_bundle(bundle_file, head)
        else:
            result = flags.open_workspace(context).verify(target, head=head)
    if as_json:
        summary = {
            "passed": result.passed,
            "faults": result.faults,
            "unchecked": result.unchecked,
            "chain_head": result.chain_head,
        }
        terminal.print_json(summary | {"releases": [_verdict_as_json(verdict) for verdict in result.verdicts]})
    else:
        _print_verification(result, is_bundle=bundle_file is not None)
    raise typer.Exit(0 if result.passed else 1)


@app.command(epilog="Example: tabua bundle release-3 -o release-3.zip")
def bundle(
    context: typer.Context,
    release: str,
    output: Annotated[Path, typer.Option("--output", "-o", help="The archive to write.")],
) -> None:
    """Write one archive that `verify` can check on another machine."""
    flags.open_workspace(context).release(release).bundle(output)
    print(f"Wrote {output}. Check it anywhere with `tabua verify {output}`.")


@app.command(epilog="Example: tabua log --json")
def log(context: typer.Context, as_json: flags.Json = False) -> None:
    """List who did what, when and why."""
    from ..outputs.text.columns import format_columns
    from ..schemas.rows import Frame
    from ..sql.log import read_log

    entries = read_log(flags.open_workspace(context).opened.store)
    precision = "auto" if as_json else "seconds"
    rows = [entry | {"at": entry["at"].isoformat(timespec=precision)} for entry in entries]
    if as_json:
        terminal.print_json(rows)
    elif rows:
        print(format_columns(Frame(rows).drop(columns="id")))
    else:
        print("Nothing has been done yet.")
