"""Every public version of each figure."""

from collections.abc import Iterator

from ...schemas.regions import Hierarchy
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import BY_AGE
from ...sql.releases import all_releases, content_of
from ...sql.store import Store
from .comparison import headline_of

_KEYS = list(BY_AGE)
_COLUMNS = [
    "period",
    *_KEYS,
    "release",
    "status",
    "ex",
    "revision",
    "mean_revision",
    "mean_absolute_revision",
    "reason",
]


def _versions(store: Store, classification: str) -> Iterator[Frame]:
    """Give each release's e0 and e65. `ground` tells apart the territories that one code has meant."""
    trees: dict[str, Hierarchy] = {}
    grounds: dict[str, dict[str, int]] = {}
    for release in (release for release in all_releases(store) if release.is_public):
        if release.classification != classification and release.stage == "regional":
            continue
        content = content_of(store, release.id)
        tree, rows = Hierarchy(content.regions), headline_of(content)
        before, ground = trees.setdefault(release.period, tree), grounds.setdefault(release.period, {})
        ground |= dict.fromkeys((tree.name.keys() & before.name.keys()) - tree.same_territory(before), release.id)
        if len(tree.name) > 1:
            trees[release.period] = tree
        described = {
            "period": release.period,
            "release": str(release),
            "stage": release.stage,
            "status": release.status,
            "reason": release.reason,
        }
        yield rows.assign(**described, ground=[ground.get(region, 0) for region in rows["region"]])


def revision_history(store: Store, classification: str) -> Frame:
    """Give every public version of each e0 and e65, with the mean and the mean absolute revision over all periods."""
    history = concat_rows(_versions(store, classification))
    if history.empty:
        return Frame(columns=_COLUMNS)
    history = history.sort_values(["period", *_KEYS], kind="stable")
    history["revision"] = history.groupby(["period", *_KEYS, "ground"])["ex"].diff().round(10)
    # The national and regional stages repeat each other's figures for the country, which is no further revision.
    follows_provisional = history.groupby(["period", *_KEYS])["status"].shift() == "provisional"
    repeats = history.groupby(["period", *_KEYS])["stage"].shift().fillna(history["stage"]) != history["stage"]
    history = history[(history["revision"] != 0) | follows_provisional | ~repeats]
    figures = history.assign(size=history["revision"].abs()).groupby(_KEYS)
    history["mean_revision"] = figures["revision"].transform("mean").round(10)
    history["mean_absolute_revision"] = figures["size"].transform("mean").round(10)
    return history[_COLUMNS]
