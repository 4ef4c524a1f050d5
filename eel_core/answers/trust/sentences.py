"""The checks, the reruns and the sensitivity, in plain sentences."""

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.analysis.validation import checks_summary
from eel_core.answers.knowledge import has_candidates, no_candidate
from eel_core.answers.root_causes import in_repeats, is_continuous
from eel_core.answers.wording import listed, percent
from eel_core.basics.text import isolate
from eel_core.trust import AlphaSweep, Stability

NOT_IN_TABLE = (
    "This patient's main cause is probably not in this table. Only the measured ones are compared."
)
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


def patient_sweep_sentence(tops: dict[float, str | None]) -> str:
    """`tops` holds one patient's leading cause at each alpha."""
    answers: dict[str, list[str]] = {}
    for alpha, name in tops.items():
        answers.setdefault(isolate(name or "no clear root cause"), []).append(f"{alpha:g}")
    if len(answers) == 1:
        return f"This patient's leading cause is the same at every alpha: {next(iter(answers))}."
    parts = [f"{name} at {listed(alphas, len(alphas))}" for name, alphas in answers.items()]
    return f"This patient's leading cause depends on alpha: {'; '.join(parts)}."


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
