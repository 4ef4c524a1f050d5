"""The sweep operator, which moves one column in or out of a least-squares fit."""

from numba import njit

from eel_core.basics.arrays import Floats
from eel_core.basics.kernel_cache import KERNEL


@njit(**KERNEL)
def sweep(table: Floats, j: int, sign: float) -> None:
    """Bring column j into the regression (sign 1) or take it out again (sign -1)."""
    pivots, inverse = table[j], 1 / table[j, j]
    for place in range(len(table)):
        if place != j:
            row, own = table[place], pivots[place]
            # In this order the table stays exactly symmetric; any asymmetry grows with each sweep.
            for column in range(len(table)):
                row[column] -= own * pivots[column] * inverse
    for column in range(len(table)):
        table[column, j] = pivots[column] = sign * pivots[column] * inverse
    table[j, j] = -inverse
