"""What flows from one patient's root causes to the outcome, under the variables' names."""

import numpy as np
import pandas as pd

from eel_core.extraction.problem import Rules
from eel_core.model.protocol import OUTCOME, Flows, Overview

DATA, ORDER, OPEN, DIRECT = "data", "order", "open", "outcome"

_NOTHING = 1e-13  # of the largest flow


def flow_table(flows: Flows, overview: Overview, rules: Rules) -> pd.DataFrame:
    """As `EEL.pathway` gives it, the largest flow first."""
    names = overview.names
    shape = (len(names) + 1,) * 3
    keys, places = np.unique(np.ravel_multi_index(flows.steps, shape, "wrap"), return_inverse=True)
    values = np.bincount(places, flows.values, len(keys)).astype(float)
    kept = np.argsort(-np.abs(values), kind="stable")
    kept = kept[np.abs(values[kept]) > _NOTHING * np.abs(values).max(initial=0)]
    root, source, target = np.unravel_index(keys[kept], shape)
    named = pd.array([*names, None], dtype="str")
    return pd.DataFrame(
        {
            "root": named[root],
            "source": named[source],
            "target": named[target],
            "value": values[kept],
            "basis": pd.array(_bases(overview, rules)[source, target], dtype="str"),
        }
    )


def _bases(overview: Overview, rules: Rules) -> np.ndarray:
    """Entry [source, target] says what settles that step. The last target is the outcome."""
    count = len(overview.names)
    bases = np.full((count, count + 1), OPEN, dtype=object)
    for pair in overview.directions:
        bases[pair] = DATA
    bases[:, :count][rules.earlier(count).T] = ORDER
    for link in overview.links:
        bases[link.first, link.second] = bases[link.second, link.first] = OPEN
    bases[:, OUTCOME] = DIRECT
    return bases
