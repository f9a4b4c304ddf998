"""Warnings that a person has looked into. One stays quiet, in any run, while its message and evidence stand."""

import pandas as pd

from ...schemas.ages import SEXES
from ...schemas.digests import digest
from ...schemas.errors import InputError
from ...schemas.messages import format_list, require_choice
from ...schemas.rows import Frame
from ...sql import acknowledgements
from ...sql.runs import Run
from ...sql.store import Store
from ..runs.results import RunResults


def _digests(findings: Frame) -> list[str]:
    return [digest(row) for row in findings[["check", "region", "sex", "message", "evidence"]].to_numpy().tolist()]


def with_acknowledgements(store: Store, findings: Frame) -> Frame:
    """Add the column `acknowledged`: who looked into each warning, when, and what they found."""
    known = {
        each.finding: f"{each.who}, {each.at:%Y-%m-%d}: {each.reason}"
        for each in acknowledgements.all_acknowledgements(store)
    }
    said = pd.Series([known.get(name, "") for name in _digests(findings)] if known else "", findings.index, dtype=str)
    return findings.assign(acknowledged=said.where(findings["severity"] == "warning", ""))


def acknowledge(store: Store, run: Run, check: str, *, reason: str, region: str | None, sex: str | None) -> int:
    if not reason.strip():
        raise InputError("An acknowledgement needs a reason. Give one with --reason.")
    results = RunResults.from_run(store, run)
    findings, shares = results.findings, dict(results.regions[["region", "shares"]].to_numpy())
    if findings.empty:
        raise InputError(f"{run} has no findings.")
    findings = findings[
        findings["check"] == require_choice(check, findings["check"].unique(), f"among the findings of {run}")
    ]
    if region:
        findings = findings[findings["region"] == shares.get(region, region)]
    if sex:
        findings = findings[findings["sex"] == require_choice(sex, SEXES, "a sex")]
    warned = findings[findings["severity"] == "warning"]
    if warned.empty and len(findings):
        raise InputError(f"{check} is an error. Mend the data or the plan, or publish with --waive REASON.")
    if warned.empty:
        raise InputError(
            f"{run} has no {check} warning for {' '.join(filter(None, [region, sex]))}. See `tabua export checks`."
        )
    subject = f"{check} in {format_list(warned['region'].unique())}, of {run}"
    acknowledgements.add_acknowledgements(store, _digests(warned), subject=subject, reason=reason)
    return len(warned)
