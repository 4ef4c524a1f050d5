"""Compiling the numba kernels before anyone waits for them."""

import numpy as np

from eel_core.estimator import EEL


def warm_up() -> None:
    """Compile the numerical kernels, or load them from the disk cache, by fitting tiny cohorts.

    A fit does that for itself when it must. Call this first to keep the wait out of a timing, or
    on a thread of its own while a server starts.

    Returns
    -------
    None
    """
    rng = np.random.default_rng(0)
    measurements = rng.exponential(size=(60, 3)).cumsum(axis=1)
    # The flexible method comes first, as the usual one.
    flagged = np.column_stack([measurements, measurements[:, 0] + rng.logistic(size=60) > 1])
    EEL("flexible").fit(flagged, np.arange(60) % 2)
    for method in ("refined", "published"):
        EEL(method, suspected=[["x0", "x1"]]).fit(measurements, np.arange(60) % 2)
    EEL("refined").fit(rng.exponential(size=(200, 3)).cumsum(axis=1), np.arange(200) % 2)
