"""How often each test rejects a true step, over all nine pairs of the paper's error laws."""

from itertools import product

import numpy as np
from scipy.stats import chi2

from eel_core.extraction.moments import DEGREES_OF_FREEDOM
from tests.extraction.test_independence import hoeffding
from tests.extraction.test_moments import LAWS, compiled_statistic
from tests.planted import standardised

DRAWS = 1000


def main():
    rng = np.random.default_rng(10_000)
    for n in (300, 1000, 10_000):
        p_values = []
        for of_cause, of_error in list(product(LAWS.values(), repeat=2)) * DRAWS:
            cause = of_cause(rng, n)
            pair = standardised(np.column_stack([0.6 * cause + of_error(rng, n), cause]))
            statistic, residual = compiled_statistic(pair)
            refined = chi2.sf(statistic, DEGREES_OF_FREEDOM)
            p_values.append((refined, hoeffding(residual, cause)[1]))
        for alpha in (0.05, 0.01):
            refined, published = (np.array(p_values) <= alpha).mean(axis=0)
            print(f"n = {n:,}, alpha {alpha}: refined {refined:.2%}, Hoeffding {published:.2%}")


if __name__ == "__main__":
    main()
