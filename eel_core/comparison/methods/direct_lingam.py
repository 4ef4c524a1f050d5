"""DirectLiNGAM (Algorithms 2 and 3), with the pairwise measure of Hyvarinen and Smith."""

from collections.abc import Callable

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress, silent
from eel_core.comparison.methods.base import ErrorMethod


class DirectLiNGAM(ErrorMethod):
    """After fitting, `order_` lists the columns' positions, causes before their effects."""

    def _unmixing(self, design: Floats, cases: Flags, progress: Progress) -> Floats:
        unmixing, self.order_ = extract_from_roots(design, progress)
        return unmixing


def extract_from_roots(
    design: Floats, progress: Progress = silent, keep: Callable[[Floats], Flags] | None = None
) -> tuple[Floats, list[int]]:
    """Find a root, partial it out of the rest, and repeat. Returns the unmixing and the order.

    Before each root is picked, `keep` sees the remaining residuals, one to a row, and may drop
    some for good.
    """
    count = design.shape[1]
    residuals, recipes, remaining = design.T.copy(), np.eye(count), np.arange(count)
    unmixing, order = np.zeros((count, count)), []
    while len(remaining):
        progress(1 - (len(remaining) / count) ** 3, "Ordering the measurements")
        kept = np.ones(len(remaining), dtype=bool) if keep is None else keep(residuals)
        if not kept.any():
            break
        root = np.flatnonzero(kept)[_find_root(residuals[kept])]
        order.append(int(remaining[root]))
        unmixing[:, remaining[root]] = recipes[root]
        kept[root] = False
        slopes = residuals[kept] @ residuals[root] / (residuals[root] @ residuals[root])
        residuals = residuals[kept] - np.outer(slopes, residuals[root])
        recipes = recipes[kept] - np.outer(slopes, recipes[root])
        remaining = remaining[kept]
    return unmixing, order


def _find_root(variables: Floats) -> int:
    """The variable with the least evidence of being any other's effect."""
    standard = variables / variables.std(axis=1, keepdims=True)
    correlations = standard @ standard.T / standard.shape[1]
    # entropies[i, j] = H(i) + H(residual of j on i), which is lower in the causal direction.
    entropies = np.zeros_like(correlations)
    for i, cause in enumerate(standard):
        own = _entropy(cause)
        for j, effect in enumerate(standard):
            if i != j:
                slope = correlations[i, j]
                entropies[i, j] = own + _entropy((effect - slope * cause) / np.sqrt(1 - slope**2))
    return int((np.maximum(entropies - entropies.T, 0) ** 2).sum(axis=1).argmin())


def _entropy(standard: Floats) -> float:
    """The maximum entropy approximation, less the entropy of a normal variable."""
    size = np.abs(standard)
    log_cosh = (size.sum() + np.log1p(np.exp(-2 * size)).sum()) / len(size) - np.log(2)
    skew = standard @ np.exp(-0.5 * size * size) / len(size)
    return -79.047 * (log_cosh - 0.37457) ** 2 - 7.4129 * skew**2
