"""The mean RBO that Strobl and Lasko report in their Table 1, over 120 cohorts a cell."""

from eel_core.benchmark.cells import synthetic_label

_METHODS = ("published", "rci", "grci", "ica", "rcao", "ms")
_ROWS = {
    (1_000, 0.0): (0.850, 0.918, 0.883, 0.713, 0.652, 0.662),
    (10_000, 0.0): (0.962, 0.975, 0.971, 0.779, 0.669, 0.673),
    (100_000, 0.0): (0.980, 0.993, 0.992, 0.796, 0.669, 0.670),
    (1_000, 0.1): (0.806, 0.859, 0.826, 0.678, 0.574, 0.579),
    (10_000, 0.1): (0.931, 0.904, 0.890, 0.738, 0.595, 0.596),
    (100_000, 0.1): (0.961, 0.910, 0.899, 0.756, 0.595, 0.592),
    (1_000, 0.2): (0.781, 0.784, 0.763, 0.624, 0.479, 0.500),
    (10_000, 0.2): (0.892, 0.806, 0.796, 0.677, 0.507, 0.519),
    (100_000, 0.2): (0.938, 0.811, 0.800, 0.695, 0.508, 0.517),
}

PAPER_RBO = {
    (synthetic_label("paper", n, hidden), method): rbo
    for (n, hidden), row in _ROWS.items()
    for method, rbo in zip(_METHODS, row, strict=True)
}
"""By cell label and method."""
