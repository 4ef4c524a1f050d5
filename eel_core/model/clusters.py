"""How much less a survey's patients say of the outcome for having been sampled in clusters."""

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.basics.survey import Survey
from eel_core.model.encoding import column_numbers
from eel_core.model.plan import Plan
from eel_core.outcome.design import design_of, joined, outcome_of

_FARTHEST = 3.0  # mean deviations, so that no one value decides it


def with_inflation(y: Floats, frame: pd.DataFrame, plan: Plan) -> Floats:
    """`y` with the mean design effect that its clusters have on each variable's score test.

    Dividing a likelihood by that is the first-order correction of Rao and Scott.
    """
    design = {name: each for name, each in design_of(y).items() if name != "inflation"}
    if "cluster" not in design:
        return y
    survey, excess = Survey.of(len(y), design), plan.outcome.as_one_number(y)
    shares, scores = survey.weights / survey.weights.sum(), np.empty((len(plan.names), len(y)))
    for name, own in zip(plan.names, scores, strict=True):
        if pd.api.types.is_numeric_dtype(column := frame[name]):
            values = column_numbers(column)
        else:
            values = (column == next(iter(column.mode()), None)).to_numpy(float, na_value=0.0)
        values = values - shares @ values
        own[:] = values / (np.abs(values).mean() or 1.0)
    scores.clip(-_FARTHEST, _FARTHEST, out=scores)
    scores *= shares * (excess - shares @ excess)
    scores -= scores.sum(axis=1, keepdims=True) * shares
    inflation = np.full(len(y), survey.cluster_effect(scores.T))
    return joined(outcome_of(y), design | {"inflation": inflation})
