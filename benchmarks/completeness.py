"""How far each completeness method is from the truth, in simulated populations with West mortality."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from tabua.methods import completeness as methods
from tabua.methods.arrays import regroup
from tabua.methods.model_tables import west

AGES, GROUPS = np.arange(110), np.arange(0, 85, 5)


def estimates(level: int, completeness: float, *, falling: bool) -> dict[str, float]:
    """Births grow by 2% a year. With `falling` fertility, that has turned into a fall of 1% in the last 50 years."""
    model = west().table("female")
    hazard = -np.log(model.lx[level - 1] / 1e5)
    exact = np.exp(-PchipInterpolator([*model.ages, 110], [*hazard, hazard[-1] + 15])(np.arange(0, 110.5, 0.5)))
    lived, dying = (exact[:-1:2] + 4 * exact[1::2] + exact[2::2]) / 6, -np.diff(exact[::2])
    years = np.arange(-130, 12)
    births = 1e5 * np.exp(np.cumsum(np.interp(years, [-40, 10], [0.02, -0.01 if falling else 0.02])))

    def at(year: int, shares: np.ndarray) -> np.ndarray:
        return regroup(births[year - years[0] - AGES] * shares, AGES, GROUPS)

    first, second, deaths = at(0, lived), at(10, lived), completeness * at(10, dying)
    between = completeness * np.mean([at(year, dying) for year in range(11)], axis=0)
    fitted, apart = methods.fitted_groups(len(GROUPS), 30, 65), np.array(10.0)
    found = {
        "growth-balance": methods.growth_balance(deaths, second, fitted),
        "preston-coale": methods.preston_coale(deaths, second, fitted),
        "courbage-fargues": methods.courbage_fargues(deaths, second, model),
        "ggb": methods.ggb(between, first, second, apart, fitted),
        "seg": methods.seg(between, first, second, apart, fitted),
        "ggb-seg": methods.ggb_seg(between, first, second, apart, fitted),
    }
    return {name: 1 / float(result.factor) for name, result in found.items()}


def main() -> None:
    print("The largest error in completeness, over West levels 13 to 21 and completeness 50% to 100%")
    for falling in (False, True):
        cases = [
            (share, estimates(level, share, falling=falling)) for level in (13, 17, 21) for share in (0.5, 0.75, 1.0)
        ]
        worst = {name: max((found[name] - share for share, found in cases), key=abs) for name in cases[0][1]}
        print("Falling fertility:" if falling else "Stable:", ", ".join(f"{n} {e:+.3f}" for n, e in worst.items()))


if __name__ == "__main__":
    main()
