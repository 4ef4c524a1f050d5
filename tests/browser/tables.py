"""Small simulated tables to upload."""

import numpy as np
import pandas as pd

NAMES = ("weight", "insulin", "glucose", "sodium", "urea")


def chain_frame(names=NAMES, ids="P{:03d}", rows=400, seed=0):
    """The first three measurements form a chain into the disease. The other two are noise."""
    random = np.random.default_rng(seed)
    values = random.uniform(-1, 1, (rows, len(NAMES)))
    values[:, 1] += 0.8 * values[:, 0]
    values[:, 2] += 0.8 * values[:, 1]
    frame = pd.DataFrame(np.round(50 + 10 * values, 3), columns=list(names))
    frame.insert(0, "patient_id", [ids.format(row) for row in range(rows)])
    return frame.assign(disease=(3 * values[:, 2] > random.logistic(size=rows)).astype(int))


def chain_table(**options):
    return chain_frame(**options).to_csv(index=False).encode()
