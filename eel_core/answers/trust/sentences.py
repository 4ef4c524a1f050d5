"""The checks, the reruns and the sensitivity, in plain sentences."""

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.analysis.validation import checks_summary
from eel_core.answers.knowledge import has_candidates, no_candidate
from eel_core.answers.patient.answer import PatientAnswer
from eel_core.answers.root_causes import in_repeats, is_continuous
from eel_core.answers.wording import listed, percent
from eel_core.basics.text import isolate
from eel_core.trust import AlphaSweep, Stability

NOTHING_TO_COMPARE = "With no candidate cause, there are no answers to compare."

_HEADLINES = {
    "pass": "The checks found nothing wrong",
    "caution": "Read these results with some care",
    "fail": "Treat these results as tentative",
}


def checks_headline(analysis: Analysis) -> str:
    if analysis.diagnostics is None:
        return "The assumptions were not checked"
    if not has_candidates(analysis):
        return f"{no_candidate(analysis)[:-1]}, so there is no answer to trust"
    if not analysis.diagnostics.predictive:
        return "The measurements do not predict the outcome, so no causes are named"
    return _HEADLINES[analysis.diagnostics.verdict]


def checks_details(analysis: Analysis) -> list[str]:
    if analysis.diagnostics is None:
        return []
    if not has_candidates(analysis):
        return [checks_summary(analysis)]
    checks = analysis.diagnostics.worst_first
    concerns = [check.concern for check in checks if check.verdict != "pass"]
    if not concerns:
        return [f"All {len(checks)} checks passed."]
    passed = f"{len(checks) - len(concerns)} of {len(checks)} checks passed"
    return [f"{passed}, but {listed(concerns, most=len(checks))}."]


def rerun_sentence(stability: Stability) -> str:
    return (
        f"The analysis was repeated {stability.reruns} times, each time on a random "
        f"{stability.subsample_size:,} of the {stability.cohort_size:,} patients."
    )


def link_table(analysis: Analysis, stability: Stability) -> pd.DataFrame:
    label = analysis.recipe.label
    rows = [
        (label(each.first), label(each.second), in_repeats(stability, each.frequency))
        for each in stability.edges.itertuples()
    ]
    return pd.DataFrame(rows, columns=["Variable", "Linked to", "Found"])


def sweep_sentence(sweep: AlphaSweep, analysis: Analysis) -> str:
    table, who = sweep.table, "patients" if is_continuous(analysis) else "cases"
    sentence = (
        "Two variables count as linked if their p-value is below a threshold, called alpha. "
        f"Thresholds from {table.index[0]:g} to {table.index[-1]:g} were tried."
    )
    changed = 1 - table["same_cause"]
    if analysis.model.predictive_ and changed.any():
        sentence += f" The leading cause changes for at most {percent(changed.max())} of {who}."
    elif analysis.model.predictive_:
        sentence += " No leading cause changes."
    if sweep.patients < analysis.report.rows_used:
        sentence += f" To save time, these runs use {sweep.patients:,} patients drawn at random."
    return sentence


def patient_sweep_sentence(answer: PatientAnswer, sweep: AlphaSweep, row: pd.DataFrame) -> str:
    """Where the cause that was named for the patient in `row` would be another, or none."""
    assert answer.named is not None
    own, moved = {each.name for each in answer.named.variables}, []
    for alpha, model in sweep.models.items():
        if alpha != sweep.chosen and own.isdisjoint(model.root_causes(row)["variables"].iloc[0]):
            moved.append(f"{alpha:g}")
    if not moved:
        return "The same cause is named at every threshold."
    return f"Another cause, or none, would be named at a threshold of {listed(moved, len(moved))}."


def sign_sentence(partner: str) -> str:
    return f"There is a faint sign that it shares a hidden cause with {isolate(partner)}."


def signs_sentence(analysis: Analysis) -> str:
    """Each pair that shows one, and what to do about it. Empty if none does."""
    if (stability := analysis.stability) is None:
        return ""
    pairs = [
        " with ".join(sorted(isolate(analysis.recipe.label(each)) for each in (name, other)))
        for name in stability.doubt.sort_values(ascending=False).index
        if (other := stability.traced_to(name)) is not None
    ]
    if not pairs:
        return ""
    return (
        f"There is a faint sign of a hidden cause that links {listed([*dict.fromkeys(pairs)])}. "
        "If that is plausible, mark it as suspected on the Analysis page."
    )
