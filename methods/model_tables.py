"""Families of model life tables. Coale and Demeny's West is built in."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from .arrays import Array, MethodError
from .life_table import LifeTable, abridged_ages, life_table, survivors, widths_of
from .rates import coale_demeny_a, infant_rate

# Boys born for each girl, for a model table of both sexes.
SEX_RATIO_AT_BIRTH = 1.05


@dataclass(frozen=True)
class Family:
    """Abridged tables by sex, one row for each level, from the highest mortality to the lowest."""

    levels: Array
    ages: Array
    qx: dict[str, Array]
    last_ex: dict[str, Array]

    def survivors(self, sex: str) -> Array:
        """Give the share alive at each of `ages`."""
        if sex in self.qx:
            return survivors(self.qx[sex])
        return (SEX_RATIO_AT_BIRTH * self.survivors("male") + self.survivors("female")) / (1 + SEX_RATIO_AT_BIRTH)

    def table(self, sex: str) -> LifeTable:
        lx = self.survivors(sex)
        qx = 1 - np.append(lx[:, 1:] / lx[:, :-1], np.zeros((len(lx), 1)), axis=1)
        ax = np.tile(widths_of(self.ages) / 2, (len(qx), 1))
        ax[:, 0], ax[:, 1] = coale_demeny_a(infant_rate(qx[:, 0], sex), sex)
        ax[:, -1] = self.last_ex.get(sex, (self.last_ex["male"] + self.last_ex["female"]) / 2)
        return life_table(qx, ax, self.ages)

    def dead_by(self, age: float, sex: str) -> Array:
        """Give each level's share dead by `age`. Between tabulated ages, survivors are linear in ln(age)."""
        return 1 - np.array([np.interp(np.log(age), np.log(self.ages[1:]), lx[1:]) for lx in self.survivors(sex)])

    def level_of(self, dead: Array, age: float, sex: str) -> Array:
        """Give the level at which the share `dead` die by `age`, or NaN outside the family."""
        return np.interp(-dead, -self.dead_by(age, sex), self.levels, left=np.nan, right=np.nan)

    def under_five(self, level: Array, sex: str) -> tuple[Array, Array]:
        """Give q0 and 4q1 at a level, which may be fractional."""
        by_1, by_5 = (np.interp(level, self.levels, self.dead_by(age, sex)) for age in (1, 5))
        return by_1, (by_5 - by_1) / (1 - by_1)

    def infant_share(self, dead_by_5: Array, sex: str) -> Array:
        """Give infants' share of deaths under five. Beyond the family it stays at that of the nearest level."""
        return np.interp(-dead_by_5, -self.dead_by(5, sex), self.dead_by(1, sex) / self.dead_by(5, sex))


def family_from_rows(level: Array, sex: Array, age: Array, qx: Array, ex: Array) -> Family:
    """Build a family from long rows, with ages 0, 1, 5, 10, ... for both sexes at every level."""
    levels, ages = np.unique(level), np.unique(age).astype(int)
    order = np.lexsort((age, level, sex))
    cells = set(zip(sex.tolist(), level.tolist(), age.tolist(), strict=True))
    whole = set(sex) == {"female", "male"} and len(cells) == len(order) == 2 * len(levels) * len(ages)
    if not whole or len(levels) < 2 or ages[-1] < 80 or not np.array_equal(ages, abridged_ages(ages[-1])):
        raise MethodError(
            "a family needs both sexes at 2 or more levels, each with ages 0, 1, 5, 10, ... to 80 or more"
        )
    q, e = (values[order].reshape(2, len(levels), len(ages)) for values in (qx, ex))
    if not ((q[..., :-1] > 0) & (q[..., :-1] < 1)).all() or (np.diff(q[..., 0], axis=1) >= 0).any():
        raise MethodError("a family's qx must lie between 0 and 1, and q0 must fall as the level rises")
    return Family(
        levels, ages, {"female": q[0, :, :-1], "male": q[1, :, :-1]}, {"female": e[0, :, -1], "male": e[1, :, -1]}
    )


@cache
def west() -> Family:
    """Coale and Demeny's West family, levels 1 to 25."""
    cells = np.loadtxt(Path(__file__).with_name("west.csv"), str, delimiter=",", skiprows=3)
    by_sex = {sex: cells[cells[:, 0] == sex, 1:].astype(float) for sex in ("female", "male")}
    qx = {sex: rows[:, 1:-1] for sex, rows in by_sex.items()}
    return Family(by_sex["male"][:, 0], abridged_ages(95), qx, {sex: rows[:, -1] for sex, rows in by_sex.items()})
