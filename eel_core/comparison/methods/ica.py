"""Independent components, ranked for each patient by their importance in a random forest."""

import warnings

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.decomposition import FastICA
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress
from eel_core.comparison.methods.base import Method

_TREES = 100
_ROWS_PER_TREE = 2000


class ICA(Method):
    """A value is the fall in the forest's risk when one source is taken from other patients."""

    def _fit(self, design: Floats, cases: Flags, progress: Progress) -> None:
        progress(0.0, "Separating independent components")
        with warnings.catch_warnings():
            # Nearly Gaussian components never settle, and any rotation of them serves.
            warnings.simplefilter("ignore", ConvergenceWarning)
            components = FastICA(random_state=self.random_state).fit(design).components_
        # A variable's own source is one in which it weighs heavily, as in ICA-LiNGAM.
        _, matched = linear_sum_assignment(1 / (np.abs(components.T) + 1e-12))
        self._unmixing = components[matched].T
        sources = design @ self._unmixing

        progress(0.3, "Growing a random forest")
        self._forest = RandomForestClassifier(
            _TREES,
            min_samples_leaf=5,
            max_samples=min(len(design), _ROWS_PER_TREE),
            random_state=self.random_state,
        ).fit(sources, cases)
        # Each tree swaps in one quantile of a source: together, a permutation without its noise.
        self._swaps = np.quantile(sources, (np.arange(_TREES) + 0.5) / _TREES, axis=0)

    def _values(self, design: Floats) -> Floats:
        sources = np.ascontiguousarray(design @ self._unmixing, dtype=np.float32)
        swapped, falls = sources.copy(), np.zeros(design.shape, order="F")
        for estimator, swaps in zip(self._forest.estimators_, self._swaps, strict=True):
            tree = estimator.tree_
            leaf_risks = tree.value[:, 0, 1]
            risks = leaf_risks[tree.apply(sources)]
            for source, swap in enumerate(swaps):
                swapped[:, source] = swap
                falls[:, source] += risks - leaf_risks[tree.apply(swapped)]
                swapped[:, source] = sources[:, source]
        return falls / _TREES
