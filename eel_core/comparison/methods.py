"""Every method in the comparison, behind EEL's `fit` and `shapley_values`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from eel_core.comparison.error_terms import EE, GRCI, RCI, DirectLiNGAM, Logistic, Method
from eel_core.comparison.scores import ICA, MS, RCAO, OwnErrorsRCAO
from eel_core.estimator import EEL


@dataclass(frozen=True)
class Entry:
    title: str
    build: Callable[[], EEL | Method]
    assumes: str


def eel_entry(method: str, assumes: str) -> Entry:
    return Entry(f"EEL, {method}", partial(EEL, method=method, n_jobs=1), assumes)


_LINEAR = "Linear effects and non-Gaussian errors. Allows hidden causes;"
_LINGAM = "Linear effects, non-Gaussian errors and no hidden cause."
_OUTLIER = "No hidden cause, and disease as an extreme score."

METHODS = {
    "refined": eel_entry("refined", f"{_LINEAR} needs evidence for each direction."),
    "published": eel_entry("published", f"{_LINEAR} needs a large cohort."),
    "flexible": eel_entry(
        "flexible",
        "Effects that add up, linear or curved. Allows categories and hidden causes; averages "
        "over the directions that stay open.",
    ),
    "rci": Entry("RCI", RCI, f"{_LINGAM} Skips what seems unrelated to the diagnosis."),
    "grci": Entry("GRCI", GRCI, f"{_LINGAM} Works from effects back to causes."),
    "ica": Entry(
        "ICA",
        ICA,
        "One independent non-Gaussian source for each measurement. Ranks them in a random forest.",
    ),
    "rcao": Entry("RCAO", RCAO, f"{_OUTLIER} Sees only the patient's total score."),
    "ms": Entry("MS", MS, "No hidden cause, and the same root causes in every patient."),
    "rcao-own": Entry(
        "RCAO, own errors", OwnErrorsRCAO, f"{_OUTLIER} Sees each of the patient's errors."
    ),
    "directlingam": Entry(
        "DirectLiNGAM", DirectLiNGAM, f"{_LINGAM} Puts every measurement in causal order."
    ),
    "ee": Entry("EE", EE, f"{_LINGAM} Tests one pair at a time."),
    "logistic": Entry(
        "Logistic regression",
        Logistic,
        "No measurement affects another, so a symptom can outrank its source. The usual practice.",
    ),
}
