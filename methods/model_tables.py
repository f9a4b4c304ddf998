"""Families of model life tables, which supply a typical age pattern of mortality where the data have none.

A family is a series of abridged tables for each sex, numbered by *level*. A higher level has lower mortality. Coale and
Demeny's West family is built in, and `family_from_rows` makes any other.
"""

import pkgutil
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from .arrays import Array, MethodError
from .life_table import LifeTable, abridged_ages, life_table, survivors, widths_of
from .rates import coale_demeny_a, infant_rate

# The boys born for each girl, by convention. It weights the sexes in a model table for both together.
SEX_RATIO_AT_BIRTH = 1.05

# In alphabetical order, which is how `family_from_rows` sorts them.
_SEXES: tuple[str, ...] = ("female", "male")


@dataclass(frozen=True)
class Family:
    """A family of model life tables.

    In the methods, `sex` is "female", "male", or "total" for both sexes together.

    Attributes
    ----------
    levels : ndarray, shape (n_levels,)
        The levels' numbers, from the highest mortality to the lowest.
    ages : ndarray, shape (n_ages,)
        The first age of each group: 0, 1, 5, 10 and so on. The last group is open.
    qx : dict of str to ndarray of shape (n_levels, n_ages - 1)
        For "female" and "male", the probability of dying in each closed group.
    last_ex : dict of str to ndarray of shape (n_levels,)
        For "female" and "male", life expectancy at the start of the open group.

    Examples
    --------
    Find the level at which 10% of children die before age 5, and read girls' q0 and 4q1 at that level.

    >>> import numpy as np
    >>> from tabua.methods.model_tables import west
    >>> level = west().level_of(np.array(0.1), age=5, sex="total")
    >>> print(level.round(1))
    17.6
    >>> np.round(west().under_five(level, "female"), 3)
    array([0.065, 0.029])
    """

    levels: Array
    ages: Array
    qx: dict[str, Array]
    last_ex: dict[str, Array]

    def survivors(self, sex: str) -> Array:
        """Return the share alive at each of `ages`.

        Parameters
        ----------
        sex : str
            "female", "male" or "total".

        Returns
        -------
        ndarray, shape (n_levels, n_ages)
            The shares, which begin at 1.
        """
        if sex in self.qx:
            return survivors(self.qx[sex])
        alive_for_each_girl_born = SEX_RATIO_AT_BIRTH * self.survivors("male") + self.survivors("female")
        return alive_for_each_girl_born / (1 + SEX_RATIO_AT_BIRTH)

    def table(self, sex: str) -> LifeTable:
        """Return the life tables of all the levels.

        Under age 5, ax follows Coale and Demeny's rule. In the other closed groups it is half the width.

        Parameters
        ----------
        sex : str
            "female", "male" or "total".

        Returns
        -------
        LifeTable
            A table with a row for each level.
        """
        lx = self.survivors(sex)
        n_levels = len(lx)
        px = np.append(lx[:, 1:] / lx[:, :-1], np.zeros((n_levels, 1)), axis=1)
        qx = 1 - px

        ax = np.tile(widths_of(self.ages) / 2, (n_levels, 1))
        ax[:, 0], ax[:, 1] = coale_demeny_a(infant_rate(qx[:, 0], sex), sex)
        if sex in self.last_ex:
            ax[:, -1] = self.last_ex[sex]
        else:
            ax[:, -1] = (self.last_ex["male"] + self.last_ex["female"]) / 2
        return life_table(qx, ax, self.ages)

    def dead_by(self, age: float, sex: str) -> Array:
        """Return the probability of dying before an age, at each level.

        Parameters
        ----------
        age : float
            An age of 1 or more. Between the tables' ages, survivors are taken to be linear in the logarithm of age.
        sex : str
            "female", "male" or "total".

        Returns
        -------
        ndarray, shape (n_levels,)
            The probabilities.
        """
        log_ages = np.log(self.ages[1:])
        alive = [np.interp(np.log(age), log_ages, lx[1:]) for lx in self.survivors(sex)]
        return 1 - np.array(alive)

    def level_of(self, dead: Array, age: float, sex: str) -> Array:
        """Return the level that has a certain probability of dying before an age.

        Parameters
        ----------
        dead : ndarray
            The probability of dying before `age`.
        age : float
            An age of 1 or more.
        sex : str
            "female", "male" or "total".

        Returns
        -------
        ndarray
            The level, which may be fractional, or NaN if the probability is outside the family's range.
        """
        # np.interp needs rising values, and mortality falls with the level, so the signs are reversed.
        return np.interp(-dead, -self.dead_by(age, sex), self.levels, left=np.nan, right=np.nan)

    @cached_property
    def _dead_by_1_and_5(self) -> dict[str, tuple[Array, Array]]:
        """Return each level's probabilities of dying before ages 1 and 5, by sex. Thousands of areas may ask."""
        return {sex: (self.dead_by(1, sex), self.dead_by(5, sex)) for sex in (*_SEXES, "total")}

    def under_five(self, level: Array, sex: str) -> tuple[Array, Array]:
        """Return the probabilities of dying in infancy and at ages 1 to 4.

        Parameters
        ----------
        level : ndarray
            The level, which may be fractional.
        sex : str
            "female", "male" or "total".

        Returns
        -------
        q0 : ndarray
            The probability of dying before age 1.
        q1_to_4 : ndarray
            The probability that a child who reaches age 1 dies before age 5, which is written 4q1.
        """
        dead_by_1, dead_by_5 = (np.interp(level, self.levels, dead) for dead in self._dead_by_1_and_5[sex])
        return dead_by_1, (dead_by_5 - dead_by_1) / (1 - dead_by_1)

    def infant_share(self, dead_by_5: Array, sex: str) -> Array:
        """Return infants' share of the deaths under age 5.

        Parameters
        ----------
        dead_by_5 : ndarray
            The probability of dying before age 5. Outside the family's range, the nearest level is used.
        sex : str
            "female", "male" or "total".

        Returns
        -------
        ndarray
            The share of those deaths that occur before age 1.
        """
        dead_by_5_at_levels = self.dead_by(5, sex)
        share_at_levels = self.dead_by(1, sex) / dead_by_5_at_levels
        return np.interp(-dead_by_5, -dead_by_5_at_levels, share_at_levels)


def family_from_rows(level: Array, sex: Array, age: Array, qx: Array, ex: Array) -> Family:
    """Build a family of model tables from columns with a row for each level, sex and age, in any order.

    Parameters
    ----------
    level : ndarray, shape (n_rows,)
        The level's number. Infant mortality must fall as it rises.
    sex : ndarray of str, shape (n_rows,)
        "female" or "male".
    age : ndarray, shape (n_rows,)
        The first age of the group: 0, 1, 5, 10 and so on, to 80 or more.
    qx : ndarray, shape (n_rows,)
        The probability of dying in the group. It is not used at the last age.
    ex : ndarray, shape (n_rows,)
        Life expectancy. It is used only at the last age.

    Returns
    -------
    Family
        The family.

    Raises
    ------
    MethodError
        If there are fewer than two levels, a row is missing or repeated, the ages are not as above, a probability is
        not between 0 and 1, or infant mortality does not fall as the level rises.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.model_tables import family_from_rows
    >>> axes = np.meshgrid([1, 2], ["female", "male"], [0, 1, *range(5, 85, 5)])
    >>> level, sex, age = (axis.ravel() for axis in axes)
    >>> family = family_from_rows(level, sex, age, qx=0.1 / level, ex=np.full(len(age), 6.0))
    >>> family.dead_by(5, "female").round(4)
    array([0.19  , 0.0975])
    """
    levels = np.unique(level)
    ages = np.unique(age).astype(int)
    shape = (len(_SEXES), len(levels), len(ages))

    distinct_rows = set(zip(sex.tolist(), level.tolist(), age.tolist(), strict=True))
    has_each_row_once = set(sex) == set(_SEXES) and len(distinct_rows) == len(age) == np.prod(shape)
    if not has_each_row_once or len(levels) < 2 or not _are_abridged_to_80(ages):
        raise MethodError(
            "a family needs both sexes at 2 or more levels, each with ages 0, 1, 5, 10, ... to 80 or more"
        )

    by_sex_level_and_age = np.lexsort((age, level, sex))
    closed_qx = qx[by_sex_level_and_age].reshape(shape)[..., :-1]
    last_ex = ex[by_sex_level_and_age].reshape(shape)[..., -1]
    are_probabilities = ((closed_qx > 0) & (closed_qx < 1)).all()
    q0_falls = (np.diff(closed_qx[..., 0], axis=1) < 0).all()
    if not (are_probabilities and q0_falls):
        raise MethodError("a family's qx must lie between 0 and 1, and q0 must fall as the level rises")

    qx_by_sex = dict(zip(_SEXES, closed_qx, strict=True))
    last_ex_by_sex = dict(zip(_SEXES, last_ex, strict=True))
    return Family(levels, ages, qx_by_sex, last_ex_by_sex)


def _are_abridged_to_80(ages: Array) -> bool:
    """Return whether the ages are 0, 1, 5, 10 and so on, to 80 or more."""
    return ages[-1] >= 80 and np.array_equal(ages, abridged_ages(ages[-1]))


@cache
def west() -> Family:
    """Return Coale and Demeny's West family.

    Returns
    -------
    Family
        Levels 1 to 25, at which women's life expectancy is 20 to 80 years. The open group is 95+.

    References
    ----------
    .. [1] Coale and Demeny (1983), Regional Model Life Tables and Stable Populations.

    Examples
    --------
    >>> from tabua.methods.model_tables import west
    >>> west().table("female").ex[[0, 12, 24], 0].round()
    array([20., 50., 80.])
    """
    # The file is read through the package's loader, as code is, so that the step cache's key covers the bytes in use.
    content = pkgutil.get_data(str(__package__), "west.csv")
    if content is None:
        raise FileNotFoundError("The model life tables, west.csv, cannot be read from the installed package.")

    # After two lines of comments and a header, the columns are sex, level, each closed group's q, and e95.
    cells = np.loadtxt(content.decode().splitlines(), str, delimiter=",", skiprows=3)
    numbers_by_sex = {sex: cells[cells[:, 0] == sex, 1:].astype(float) for sex in _SEXES}
    qx = {sex: numbers[:, 1:-1] for sex, numbers in numbers_by_sex.items()}
    last_ex = {sex: numbers[:, -1] for sex, numbers in numbers_by_sex.items()}
    return Family(levels=numbers_by_sex["male"][:, 0], ages=abridged_ages(95), qx=qx, last_ex=last_ex)
