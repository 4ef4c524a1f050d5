"""Compiling the numba kernels before anyone waits for them."""

import numpy as np

from eel_core.estimator import EEL


def warm_up() -> None:
    """Compile every kernel, or load it from the disk cache, by fitting a tiny simulated cohort."""
    rng = np.random.default_rng(0)
    measurements = rng.exponential(size=(60, 3)).cumsum(axis=1)
    for method in ("refined", "published"):
        EEL(method, suspected=[["x0", "x1"]]).fit(measurements, np.arange(60) % 2)
    EEL("refined").fit(rng.exponential(size=(200, 3)).cumsum(axis=1), np.arange(200) % 2)
    flagged = np.column_stack([measurements, measurements[:, 0] + rng.logistic(size=60) > 1])
    model = EEL("flexible").fit(flagged, np.arange(60) % 2)
    model.explain(flagged)
    model.what_if(flagged, {"x0": 1.0})
