"""What a benchmark can run: the compared methods, and the choice between two of them."""

from functools import partial

from eel_core.comparison.methods import METHODS, Entry
from eel_core.estimator import EEL

BENCHMARKED = {
    "auto": Entry(
        "EEL, auto",
        partial(EEL, method="auto", n_jobs=1),
        "What the refined method assumes where that holds, and the flexible method elsewhere.",
        any_column=True,
    ),
    **METHODS,
}
# Wherever the flexible method matters, auto takes it.
DEFAULT_METHODS = tuple(name for name in BENCHMARKED if name != "flexible")
