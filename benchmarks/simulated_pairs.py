"""How often auto orients a simulated pair of each kind, and how often wrongly.

python -m benchmarks.simulated_pairs [FIRST_SEED [PAIRS]]
"""

import sys

import numpy as np
import pandas as pd

from eel_core import EEL

KINDS = ["linear", "additive", "spread", "bent scale", "rounded", "confounded", "hidden only"]
SIZES = (300, 600, 1_000, 2_500)
_ERRORS = [
    lambda rng, n: rng.normal(size=n),
    lambda rng, n: rng.standard_t(5, n),
    lambda rng, n: rng.uniform(size=n),
    lambda rng, n: rng.gamma(1.5, size=n),
    lambda rng, n: rng.gamma(8, size=n),
]
_CAUSES = [
    *_ERRORS,
    lambda rng, n: rng.lognormal(0, 0.7, n),
    lambda rng, n: rng.normal(size=n) + 3 * (rng.random(n) < rng.uniform(0.2, 0.8)),
]


def standardised(values):
    return (values - values.mean()) / values.std()


def curve(rng, x):
    shapes = [
        x,
        np.tanh(1.5 * x),
        np.maximum(x, 0),
        x * (1 + 0.5 * np.minimum(abs(x), 3)),
        np.log(x - x.min() + 0.5),
        np.sin(1.3 * x + rng.uniform(-1, 1)) + 0.4 * x,
    ]
    return standardised(shapes[rng.integers(len(shapes))]) * rng.choice([-1, 1])


def simulate_pair(kind, seed):
    """The cause, then the effect. With a hidden cause only, either direction is wrong."""
    rng, n = np.random.default_rng([seed, KINDS.index(kind)]), SIZES[seed % len(SIZES)]
    cause, error, hidden = (
        standardised(laws[rng.integers(len(laws))](rng, n)) for laws in (_CAUSES, _ERRORS, _ERRORS)
    )
    size = rng.uniform(0.3, 1.5)
    if kind in ("confounded", "hidden only"):
        cause = 0.8 * cause + 0.7 * curve(rng, hidden)
        error += rng.uniform(0.5, 1) * curve(rng, hidden)
    if kind == "spread" or (kind in ("rounded", "confounded") and rng.random() < 0.5):
        error *= np.exp(rng.uniform(0.3, 0.9) * np.tanh(curve(rng, cause)))
    push = 0 if kind == "hidden only" else cause if kind == "linear" else curve(rng, cause)
    effect = standardised(push + size * error)
    if kind == "bent scale":
        skewed = np.exp(rng.uniform(0.3, 0.8) * effect)
        effect = [skewed, np.tanh(0.6 * effect), effect + 0.2 * effect**3][rng.integers(3)]
    if kind == "rounded":
        cause, effect = (np.round(each * rng.uniform(2, 8)) for each in (cause, effect))
    return np.column_stack([cause, effect])


def shuffled(pair, seed):
    """The pair with its columns in a random order, a coin as the outcome, and the cause's name."""
    rng = np.random.default_rng(seed)
    names = rng.permutation(["a", "b"]).tolist()
    table = pd.DataFrame(pair, columns=names)[["a", "b"]]
    return table, rng.integers(2, size=len(table)), names[0]


def orient(method, pair, seed):
    """1 for the true direction, -1 for its reverse, and 0 where none is asserted."""
    table, outcome, cause = shuffled(pair, seed)
    edges = EEL(method, n_jobs=1).fit(table, outcome).causes_.edges
    return sum(1 if first == cause else -1 for first, _ in edges)


def main(first_seed=10_000, pairs=48):
    for kind in KINDS:
        seeds = range(first_seed, first_seed + pairs)
        found = [orient("auto", simulate_pair(kind, seed), seed) for seed in seeds]
        print(f"{kind}: {found.count(1)} forwards and {found.count(-1)} backwards, of {pairs}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:])) if len(sys.argv) <= 3 else sys.exit(__doc__)
