"""How much a cohort says about its outcome, and so how far any effect's size may be off."""

from scipy.special import chdtrc, comb

from eel_core.basics.arrays import Floats

_BY_CHANCE = 1e-4
_SMALL = 1_000


def with_search_error(error: float, patients: int, power: float) -> float:
    """In a small cohort the search errs too, and the more the smaller it is."""
    return float(error * max(_SMALL / (patients or _SMALL), 1.0) ** power)


def beats_chance(totals: Floats, error: float, variables: int, acting: int) -> bool:
    """Wald's test of the whole outcome model, allowing for its choice of the `acting` variables."""
    statistic = totals.var() / error**2
    chosen = chdtrc(max(acting, 1), statistic) * float(comb(variables, acting))
    return bool(min(chosen, chdtrc(variables, statistic)) < _BY_CHANCE)
