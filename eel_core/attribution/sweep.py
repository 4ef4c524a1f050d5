"""The sweep operator, which moves one column in or out of a least-squares fit."""

from numba import njit

from eel_core.arrays import Floats


@njit(cache=True, nogil=True, error_model="numpy")
def sweep(table: Floats, j: int, sign: float) -> None:
    """Bring column j into the regression (sign 1) or take it out again (sign -1)."""
    pivot = table[j, j]
    for row in range(len(table)):
        if row != j:
            factor = table[row, j] / pivot
            for column in range(len(table)):
                table[row, column] -= factor * table[j, column]
            table[row, j] = sign * factor
    for column in range(len(table)):
        table[j, column] = table[column, j]
    table[j, j] = -1 / pivot
