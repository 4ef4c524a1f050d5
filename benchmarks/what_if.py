"""What-if against the true intervention, and new patients against fitted ones, when simulated.

Run `python -m benchmarks.what_if`. Nothing is left out for being wrongly called causal.
"""

import argparse

import numpy as np
import pandas as pd

from eel_core.analysis import score
from eel_core.answers import top_root_causes
from eel_core.cohort import table_from_frame
from eel_core.simulation.metrics import rank_biased_overlap
from eel_core.simulation.simulator import simulate
from tests.answers.analyses import analysed

FIRST_SEED = 10_000
PATIENTS = 10


def fit_first_half(truth):
    """The analysis of a simulated cohort's first half. The other half are the new patients."""
    frame = truth.measurements.assign(ill=truth.diagnosis)
    return analysed(frame.head(len(frame) // 2), diagnosis="ill")


def interventions(truth, analysis):
    """For some cases, what setting the top root cause to typical changes: predicted, then true."""
    model, top = analysis.model, top_root_causes(analysis, analysis.explanation)
    typical = truth.errors[truth.diagnosis == 0].median()
    totals, followers = [], []
    for row in np.flatnonzero(top.notna() & (analysis.cohort.diagnosis == 1))[:PATIENTS]:
        name, errors = top.iloc[row], truth.errors.iloc[[row]]
        patient = analysis.explanation.measurements.iloc[[row]]
        value = model.intervene(patient, name, model.typical_terms_[name])[name].iloc[0]
        outlook = model.what_if(patient, {name: value})
        moved = (outlook.measurements - patient).iloc[0]
        really = (
            truth.measure(errors.assign(**{name: typical[name]})) - truth.measure(errors)
        ).iloc[0]
        really = really.drop(name)
        followers += zip(moved.reindex(really.index, fill_value=0.0), really, strict=True)
        effect = truth.total_effects[name] * (typical[name] - errors[name].iloc[0])
        totals.append((outlook.log_odds.iloc[0] - model.decision_function(patient)[0], effect))
    return totals, followers


def relative_error(pairs):
    """Root mean square error as a share of the true changes' size: 1 for 'nothing changes'."""
    predicted, true = np.transpose(pairs)
    return np.linalg.norm(predicted - true) / np.linalg.norm(true)


def overlaps(truth, analysis):
    """Rank-biased overlap with the true values: of the fitted patients, then of the others."""
    n = len(analysis.explanation.values)
    new = score(analysis, table_from_frame(truth.measurements.tail(n), "new")).explanation
    values = pd.concat([analysis.explanation.values, new.values]).set_axis(truth.diagnosis.index)
    cases = truth.case_values
    return [
        rank_biased_overlap(values.loc[half.index], half)
        for half in (cases[cases.index < n], cases[cases.index >= n])
    ]


def cell(n, hidden, cohorts):
    totals, followers, scores = [], [], []
    for seed in range(FIRST_SEED, FIRST_SEED + cohorts):
        truth = simulate(2 * n, hidden, seed)
        analysis = fit_first_half(truth)
        own_totals, own_followers = interventions(truth, analysis)
        totals += own_totals
        followers += own_followers
        scores.append(overlaps(truth, analysis))
    fitted, new = np.transpose(scores)
    return {
        "patients": n,
        "hidden": hidden,
        "what-ifs": len(totals),
        "log-odds error": relative_error(totals),
        "downstream error": relative_error(followers),
        "RBO fitted": fitted.mean(),
        "RBO new": new.mean(),
        "SE of difference": pd.Series(new - fitted).sem(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=20)
    count = parser.parse_args().cohorts
    cells = [cell(n, hidden, count) for n in (1000, 10_000) for hidden in (0.0, 0.2)]
    print(pd.DataFrame(cells).round(3).to_string(index=False))
