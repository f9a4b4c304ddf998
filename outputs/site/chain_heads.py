"""Publish the head of the audit chain on the site, and read it back.

A copy of the head that is kept outside the database shows whether the chain has since been cut short or written anew.
"""

import json
from pathlib import Path

from .published_releases import PublishedRelease

CHAIN_FILE = "audit-chain.json"


def write_chain_heads(releases: list[PublishedRelease], site: Path) -> None:
    """Write the chain's head as it was when each release became public. `head` is the latest of them."""
    heads = {release: release.chain_head for release in releases if release.chain_head}
    if not heads:
        return
    latest = max(heads.values(), key=lambda link: link.id)
    by_release = {release.name: {"digest": release.record.digest, "head": heads[release].digest} for release in heads}
    text = json.dumps({"head": latest.digest, "releases": by_release}, indent=2)
    (site / CHAIN_FILE).write_bytes(text.encode())


def published_head(site: Path) -> str | None:
    """Return the head that a site shows, or None if there is no such site, or it shows none."""
    try:
        return str(json.loads((site / CHAIN_FILE).read_bytes())["head"])
    except (OSError, ValueError, LookupError, TypeError):
        return None
