"""What must hold of any what-if, checked against the table and not against the controls."""

import numpy as np
import pandas as pd
import pytest

from eel_core.answers.what_if.scenario import imagine, levers, own_values


def settings_at(analysis, patient_id, shares):
    """For each variable, the setting at this share of the way along its control."""
    own, changes = own_values(analysis, analysis.explanation, patient_id), {}
    for name, share in shares.items():
        lever = levers(analysis).each[name]
        if lever.levels:
            changes[name] = list(lever.levels)[round(share * (len(lever.levels) - 1))]
        else:
            changes[name] = float(np.interp(share, (0, 1), lever.ends(own[name])))
    return changes


def possible_scenario(analysis, patient_id, shares):
    explanation, known = analysis.explanation, levers(analysis)
    changes = settings_at(analysis, patient_id, shares)
    scenario = imagine(analysis, explanation, patient_id, changes)
    own, values = own_values(analysis, explanation, patient_id), scenario.values
    table = analysis.recipe.original_units(explanation.measurements)
    listed = {move.lever.name for move in (*scenario.changed, *scenario.followers)}
    assert listed == {name for name in values if values[name] != own[name]}
    assert listed.isdisjoint(known.given)
    for name in listed:
        column, value = table[name], values[name]
        if column.nunique() <= 7 or isinstance(value, str):
            assert value in set(column), name
        else:
            slack = 1e-9 * np.ptp(column) + 0.5 * 10.0 ** -known.each[name].decimals
            assert column.min() - slack <= value <= column.max() + slack, name
            assert value >= 0 or column.min() < 0, name
            assert value % 1 == 0 or (column % 1).any(), name
    for lesser, greater in known.ordered:
        assert values[lesser] <= values[greater] or own[lesser] > own[greater]
    if not scenario.stopped_by:
        for name, value in changes.items():
            assert known.each[name].rounded(values[name]) == known.each[name].rounded(value)
    shown = analysis.recipe.model_units(pd.DataFrame([values]))
    assert scenario.after == pytest.approx(analysis.model.decision_function(shown)[0], abs=1e-6)
    assert scenario.low <= scenario.after <= scenario.high
    return scenario
