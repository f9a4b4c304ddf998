"""Commands that explain and check figures."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import terminal

if TYPE_CHECKING:
    from ..tasks.audit.trace import Node

app = typer.Typer()


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_brief(item)}" for key, item in value.items() if item not in (None, [], {}, ""))
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def _tree(node: "Node", first: str = "", rest: str = "") -> list[str]:
    lines = [f"{first}{node.name.replace('_', ' ') if node.kind == 'step' else node.name}"]
    facts = {name: _brief(value) for name, value in node.facts.items() if name not in ("key", "code")}
    lines += [
        f"{rest}{'│' if node.sources else ' '}   {name.replace('_', ' ')}: {text}"
        for name, text in facts.items()
        if text
    ]
    for source in node.sources:
        last = source is node.sources[-1]
        lines += _tree(source, rest + ("└─ " if last else "├─ "), rest + ("   " if last else "│  "))
    return lines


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
    prov: Annotated[bool, typer.Option("--prov", help="Print W3C PROV-JSON.")] = False,
) -> None:
    """Show a figure's way back to its files, from the period's latest run that has the region."""
    from dataclasses import asdict

    from ..sql.releases import all_releases, get_release
    from ..sql.runs import latest_run
    from ..tasks.audit import trace as tracing
    from ..tasks.lineage.results import Results

    workspace = terminal.workspace_of(context)
    found = terminal.find_run(workspace, period, str(get_release(workspace.store, release).run) if release else run)
    if not (run or release) and region not in set(Results.of(workspace.store, found).layout["region"]):
        found = latest_run(workspace.store, found.period, ("regional",)) or found
    released = next((each for each in all_releases(workspace.store) if each.run_digest == found.digest), None)
    root = tracing.trace(workspace.store, found, released, region, sex, age)
    if prov:
        from ..tasks.audit.provenance import prov_json

        print(prov_json(root))
    elif as_json:
        terminal.show_json(asdict(root))
    else:
        print(*_tree(root), sep="\n")


@app.command(epilog="Example: tabua compare release-3 release-9 --by-age")
def compare(
    context: typer.Context,
    first: Annotated[str, typer.Argument(metavar="A", help="A run or a release, such as run-3 or release-2.")],
    second: Annotated[str, typer.Argument(metavar="B")],
    by_age: Annotated[
        bool, typer.Option("--by-age", help="Split every region's change by age, not only the country's.")
    ] = False,
    as_json: terminal.Json = False,
) -> None:
    """Show what differs between two runs or releases, and split the change by cause and by age."""
    from ..flows import comparison
    from ..outputs.formats import records
    from ..outputs.summaries import aligned
    from ..schemas.errors import InputError, some
    from ..sql.releases import get_release
    from ..sql.runs import get_run
    from ..tasks.lineage.results import Results

    workspace = terminal.workspace_of(context)
    if unclear := [name for name in (first, second) if not name.startswith(("run-", "release-"))]:
        raise InputError(f'"{unclear[0]}" names neither a run nor a release. Write it as run-3 or release-2.')
    store = workspace.store
    a, b = (
        get_run(store, name if name.startswith("run-") else get_release(store, name).run) for name in (first, second)
    )
    with terminal.venue(workspace, direct=True) as venue:
        found = venue.perform("compare", "", lambda engine: comparison.compare(store, a, b, engine))
    synthetic = workspace.plan.office.synthetic
    if as_json:
        terminal.show_json(
            vars(found) | {"by_cause": records(found.by_cause), "by_age": records(found.by_age), "synthetic": synthetic}
        )
        return
    print(f"From {first} ({a.period}, {a.stage}) to {second} ({b.period}, {b.stage}){', SYNTHETIC DATA' * synthetic}")
    differences = [f"  {kind}: {text}" for kind, text in found.inputs.items()]
    differences += [
        f"  {key}: {str(old)[:60]} -> {str(new)[:60]}" for key, (old, new) in (found.settings | found.versions).items()
    ]
    print(*differences or ["  The inputs, the plan and the code are the same."], sep="\n")
    if found.unmatched:
        print(f"Not the same territory in both, so not compared: {some(found.unmatched, 12)}")
    print("\nChange in life expectancy, in years, by cause", aligned(found.by_cause, "  ", 3), sep="\n")
    layout = Results.of(store, b).layout
    shares = (
        found.by_age
        if by_age
        else found.by_age[found.by_age["region"].isin(layout.loc[layout["level"] == 0, "region"])]
    )
    for region, rows in shares.groupby("region"):
        wide = rows.assign(figure="e" + rows["age"].astype(str) + " " + rows["sex"]).pivot(
            index="age_group", columns="figure", values="change"
        )
        print(f"\n{region}, by age", aligned(wide.loc[rows["age_group"].unique()].reset_index(), "  ", 3), sep="\n")


@app.command(epilog="Examples: tabua verify; tabua verify release-3; tabua verify release-3.zip")
def verify(
    context: typer.Context,
    target: Annotated[
        str | None, typer.Argument(metavar="[RELEASE|FILE]", help="The default is the whole store.")
    ] = None,
    as_json: terminal.Json = False,
) -> None:
    """Check files, rows, steps and the chain of releases, and recompute each release."""
    import re

    from ..flows import verification
    from ..sql.releases import get_release
    from ..tasks.audit.bundle import open_bundle
    from ..tasks.lineage.graph import Engine

    is_bundle = bool(target and not re.fullmatch(r"(release-)?[0-9]+", target))
    store = (
        context.with_resource(open_bundle(Path(target or ""))) if is_bundle else terminal.workspace_of(context).store
    )
    with terminal.progress() as progress:
        only = get_release(store, target) if target and not is_bundle else None
        found = verification.verify(store, Engine(progress=progress), only, chained=not is_bundle)
    if as_json:
        verdicts = [
            {"release": str(v.release), "digest": v.release.digest, "verdict": v.verdict, "detail": v.detail}
            for v in found.verdicts
        ]
        terminal.show_json({"passed": found.passed, "faults": found.faults, "releases": verdicts})
    else:
        print(f"Checked {found.vintages} vintages and {found.steps} steps. Faults: {len(found.faults) or 'none'}.")
        print(*(f"FAULT: {fault}\n" for fault in found.faults), sep="", end="")
        for each in found.verdicts:
            release = each.release
            name = f"{release} ({release.period}, {release.stage}{', synthetic data' * release.synthetic})"
            print(f"{name}: {each.verdict}. {each.detail}".rstrip())
            print(*[f"Its digest is {release.digest}. See that the office publishes the same.\n"] * is_bundle, end="")
    raise typer.Exit(0 if found.passed else 1)


@app.command(epilog="Example: tabua bundle release-3 -o release-3.zip")
def bundle(
    context: typer.Context,
    release: str,
    output: Annotated[Path, typer.Option("--output", "-o", help="The archive to write.")],
) -> None:
    """Write one archive that `verify` can check on another machine."""
    from ..outputs.files import replacing
    from ..sql.releases import get_release
    from ..tasks.audit.bundle import write_bundle

    store = terminal.workspace_of(context).store
    with replacing(output) as scratch:
        write_bundle(store, get_release(store, release, embargoed=False), scratch)
    print(f"Wrote {output}. Check it anywhere with `tabua verify {output}`.")


@app.command(epilog="Example: tabua log --json")
def log(context: typer.Context, as_json: terminal.Json = False) -> None:
    """List who did what, when and why."""
    from ..outputs.summaries import aligned
    from ..schemas.frames import Frame
    from ..sql.store import read_log

    entries = read_log(terminal.workspace_of(context).store)
    rows = [entry | {"at": entry["at"].isoformat(timespec="auto" if as_json else "seconds")} for entry in entries]
    if as_json:
        terminal.show_json(rows)
    else:
        print(aligned(Frame(rows).drop(columns="id")) if rows else "Nothing has been done yet.")
